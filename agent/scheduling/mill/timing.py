"""The timing rule of a mill, event by event. `kernels/timing.py` is its compiled copy.

Each operation starts as soon as its piece and its machine are free. A changeover begins when the machine's last piece
has left. A finished piece moves to the rack as soon as a slot is free, unless it is held for its threader.
"""

from collections import deque
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from agent.scheduling.mill.model import ANY, Mill, MillMachine, WorkOrder
from agent.scheduling.stops import TOLERANCE_S


@dataclass(slots=True)
class Visit:
    """A piece on one machine."""

    machine: int
    start_s: float
    end_s: float
    leave_s: float
    changeover_s: float
    changeover_start_s: float


class MillTimes(NamedTuple):
    visits: list[list[Visit]]  # by piece, then by stage
    haul_starts_s: list[float | None]  # by tube, as are the next two
    finishes_s: list[float]
    late_costs: list[float]
    penalties: list[float]  # by piece

    @property
    def makespan_s(self) -> float:
        return max(self.finishes_s, default=0.0)

    @property
    def objective(self) -> float:
        return self.makespan_s + sum(self.penalties) + sum(self.late_costs)


@dataclass(slots=True)
class _RunningMachine:
    fixed: MillMachine
    free_s: float
    product: str | None
    booked_s: float  # when it should be done with the pieces that chose it
    booked_product: str | None
    queue: deque[int] = field(default_factory=deque)
    piece: int | None = None  # the piece that it has, or is about to start
    has_started: bool = False
    is_blocked: bool = False


def time_order(mill: Mill, order: WorkOrder) -> MillTimes:
    """Turn an order of work into times."""
    run = _MillRun(mill, order)
    run.finish()
    visits, tubes, threading = run.visits, mill.problem.tubes, mill.threading
    finishes_s = [max([visits[piece][-1].end_s for piece in mill.pieces_of(tube)]) for tube in range(len(tubes))]
    late_costs = [
        0.0 if tube.due_s is None else tube.late_weight * max(0.0, finish_s - tube.due_s)
        for tube, finish_s in zip(tubes, finishes_s, strict=True)
    ]
    penalties = [
        fee if own[threading].start_s > own[threading - 1].leave_s + TOLERANCE_S else 0.0
        for fee, own in zip(mill.fees, visits, strict=True)
    ]
    return MillTimes(visits, run.haul_starts_s, finishes_s, late_costs, penalties)


class _MillRun:
    """An event is a time and a machine's number. Numbers past the machines stand for earlier work leaving a rack."""

    def __init__(self, mill: Mill, order: WorkOrder) -> None:
        self.mill, self.order = mill, order
        self.machines = [_RunningMachine(m, m.free_s, m.product, m.free_s, m.product) for m in mill.machines]
        self.visits: list[list[Visit]] = [[] for _ in mill.pieces]
        self.next_stages = [0] * len(mill.pieces)
        self.in_rack = [False] * len(mill.pieces)
        self.room = [
            (len(mill.pieces) + len(leaves_s) if slots is None else slots) - len(leaves_s)
            for slots, leaves_s in zip(mill.slots, mill.rack_leaves_s, strict=True)
        ]
        self.events = sorted(
            (leave_s, len(self.machines) + stage)
            for stage, leaves_s in enumerate(mill.rack_leaves_s)
            for leave_s in leaves_s
        )
        self._haul()
        for stage, queue in enumerate(order.queues):
            for piece in queue or ():
                self.machines[order.machines[piece][stage]].queue.append(piece)

    def finish(self) -> None:
        for number in self.mill.at_stage[0]:
            self._take_next(number, 0.0)
        while self.events:
            now_s, number = heappop(self.events)
            if number >= len(self.machines):
                self._free_slot(number - len(self.machines), now_s)
            elif self.machines[number].has_started:
                self._end(number, now_s)
            else:
                self._start(number, now_s)

    def _haul(self) -> None:
        tubes, free_s = self.mill.problem.tubes, self.mill.vehicle_free_s
        self.arrivals_s = [tube.ready_s for tube in tubes]
        self.haul_starts_s: list[float | None] = [None] * len(tubes)
        for index in self.order.tubes:
            if (tube := tubes[index]).haul_s is not None:
                start_s, end_s = self.mill.vehicle_stops.fit(max(free_s, tube.ready_s), tube.haul_s)
                self.haul_starts_s[index], self.arrivals_s[index] = start_s, end_s
                free_s = end_s + (tube.return_s or 0.0)

    def _take_next(self, number: int, now_s: float) -> None:
        """If a free machine's next piece is ready for it, fix when that piece starts."""
        machine, mill = self.machines[number], self.mill
        stage = machine.fixed.stage
        if machine.piece is not None or not machine.queue or self.next_stages[machine.queue[0]] != stage:
            return
        machine.piece = piece = machine.queue.popleft()
        tube = mill.tube_of[piece]
        change_s = machine.fixed.changeovers.between_s(machine.product, mill.products[tube])
        from_s = max(machine.free_s + change_s, now_s if stage else self.arrivals_s[tube])
        start_s, end_s = machine.fixed.stops.fit(from_s, mill.times_s[piece][stage] / machine.fixed.speed)
        self.visits[piece].append(Visit(number, start_s, end_s, end_s, change_s, machine.free_s))
        machine.product, machine.has_started = mill.products[tube] or machine.product, stage == 0
        heappush(self.events, (start_s if stage else end_s, number))

    def _start(self, number: int, now_s: float) -> None:
        machine = self.machines[number]
        piece, stage = machine.piece, machine.fixed.stage
        assert piece is not None
        machine.has_started = True
        heappush(self.events, (self.visits[piece][stage].end_s, number))
        if self.in_rack[piece]:
            self.in_rack[piece] = False
            self._free_slot(stage, now_s)
        else:
            self._release(self.visits[piece][stage - 1].machine, now_s)

    def _end(self, number: int, now_s: float) -> None:
        machine = self.machines[number]
        piece, stage = machine.piece, machine.fixed.stage + 1
        assert piece is not None
        self.next_stages[piece] = stage
        if stage == len(self.mill.stages):
            self._release(number, now_s)
            return
        taker = self.order.machines[piece][stage]
        if self.order.queues[stage] is None:
            taker = self._book(piece, stage, now_s) if taker == ANY else taker
            self.machines[taker].queue.append(piece)
        self._take_next(taker, now_s)
        machine.is_blocked = not (stage == self.mill.threading and self.order.holds[piece])
        if machine.is_blocked and self.room[stage] > 0:
            self._put_in_rack(number, piece, stage, now_s)

    def _free_slot(self, stage: int, now_s: float) -> None:
        """The piece that has been blocked longest takes the slot."""
        self.room[stage] += 1
        blocked = [
            (self.visits[machine.piece][stage - 1].end_s, number, machine.piece)
            for number in self.mill.at_stage[stage - 1]
            if (machine := self.machines[number]).is_blocked and machine.piece is not None
        ]
        if stage and blocked and self.room[stage] > 0:
            self._put_in_rack(*min(blocked)[1:], stage, now_s)

    def _put_in_rack(self, number: int, piece: int, stage: int, now_s: float) -> None:
        self.room[stage] -= 1
        self.in_rack[piece] = True
        self._release(number, now_s)

    def _release(self, number: int, now_s: float) -> None:
        machine = self.machines[number]
        assert machine.piece is not None
        self.visits[machine.piece][machine.fixed.stage].leave_s = machine.free_s = now_s
        machine.piece, machine.is_blocked = None, False
        self._take_next(number, now_s)

    def _book(self, piece: int, stage: int, now_s: float) -> int:
        """Choose the machine that should finish the piece first."""
        product = self.mill.products[self.mill.tube_of[piece]]
        offers = []
        for number in self.mill.able[product][stage]:
            machine = self.machines[number]
            change_s = machine.fixed.changeovers.between_s(machine.booked_product, product)
            from_s = max(max(machine.booked_s, machine.free_s) + change_s, now_s)
            offers.append(
                (machine.fixed.stops.fit(from_s, self.mill.times_s[piece][stage] / machine.fixed.speed)[1], number)
            )
        end_s, number = min(offers)
        machine = self.machines[number]
        machine.booked_s, machine.booked_product = end_s, product or machine.booked_product
        return number
