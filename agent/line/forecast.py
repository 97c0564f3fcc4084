"""When the work on the line will happen, given what has happened and what has been ordered.

This runs the line forward event by event. On a line with no history it gives the times of the solver's timing rule.
It adds what a problem can't state: half-done tubes, interrupted pieces, "not before" times and machines that are down.
"""

import math
from collections import deque
from collections.abc import Iterable
from heapq import heappop, heappush

from agent.line.model.line import Line
from agent.line.model.state import OperationState, PieceState, SetupChange, TubeState, Work
from agent.line.model.topology import VEHICLE, LineMachine
from agent.line.repairs import expected_repair

NEVER = math.inf


class Timed:
    """An operation's times. They are `NEVER` until the run gets to them."""

    __slots__ = ("before", "changeover", "end", "following", "left", "queue", "racked", "ready", "start", "work")

    def __init__(self, work: Work, queue: "MachineQueue") -> None:
        self.work = work
        self.queue = queue
        self.ready = self.start = self.end = self.left = NEVER
        self.changeover: SetupChange | None = None
        """The changeover before it, unless that has begun."""
        self.before: Timed | None = None
        self.following: list[Timed] = []
        """What can start once it ends: the piece's next stage, or a haul's cuts."""
        self.racked = False


class MachineQueue:
    """A machine while the line is run forward."""

    __slots__ = ("current", "free_at", "machine", "number", "product", "stopping", "waiting", "wake_at")

    def __init__(self, line: Line, machine: LineMachine, number: int) -> None:
        state = line.machines[machine.name]
        self.machine, self.number = machine, number
        self.product, self.free_at = state.product, state.free_at
        self.stopping = machine.name in line.calendar.stopping
        self.waiting: deque[Timed] = deque()
        self.current: Timed | None = None
        """The operation in hand, or the finished one whose piece hasn't left."""
        self.wake_at = NEVER


class Forecast:
    """Times some tubes from the front of the sequence. Whatever is overdue happens at `now`.

    Of the tubes in `hauls`, only the haul is timed.
    """

    def __init__(self, line: Line, tubes: Iterable[TubeState], now: float, hauls: Iterable[TubeState] = ()) -> None:
        self.line, self.now = line, now
        self.timed: dict[OperationState, Timed] = {}
        self.queues = {
            name: MachineQueue(line, machine, number)
            for number, (name, machine) in enumerate(line.topology.machines.items())
        }
        self.sliding = False
        """Whether some time moves on with the clock."""
        self._numbered = list(self.queues.values())
        self._in_rack = [0] * len(line.topology.stages)
        self._blocking: list[Timed] = []
        self._wakes: list[tuple[float, int]] = []
        for tube in line.aside:
            self._add_under_way(tube)
        for tube in tubes:
            self._add(tube)
        for tube in hauls:
            self._add_haul(tube)
        self._blocking.sort(key=lambda timed: timed.end)
        for queue in self._numbered:
            self._prepare(queue)

    def run(self, until: float = NEVER) -> float:
        """Run up to a time, and return when the next thing happens after it."""
        wakes, numbered = self._wakes, self._numbered
        while wakes and (at := wakes[0][0]) <= until:
            free = []
            while wakes and wakes[0][0] <= at:
                queue = numbered[heappop(wakes)[1]]
                if queue.wake_at <= at:
                    queue.wake_at = NEVER
                timed = queue.current
                if timed is None:
                    free.append(queue)
                elif timed.end <= at and timed not in self._blocking:
                    self._end(timed, at, free)
            # A piece goes straight to a machine that can take it, and only otherwise into the rack.
            while free or (self._blocking and self._unload(at, free)):
                self._start_next(free.pop(), at, free)
            if not wakes and self._blocking:
                self._break_deadlock(at)
        return wakes[0][0] if wakes else NEVER

    def finish_at(self, tube: TubeState) -> float:
        ends = (piece.gone_at if piece.gone else self.times(piece.operations[-1])[1] for piece in tube.pieces)
        return max(ends)

    def times(self, operation: OperationState) -> tuple[float, float, float]:
        """When an operation starts and ends and its piece leaves, as fact or as forecast."""
        if timed := self.timed.get(operation):
            return timed.start, timed.end, timed.left
        return operation.started_at or NEVER, operation.ended_at or NEVER, operation.left_at or NEVER

    def repaired_at(self, machine: str) -> float:
        return expected_repair(self.line, machine, self.now)

    def _ordered_from(self, timed: Timed) -> float:
        """When the machine may turn to an operation, and to the changeover before it."""
        order = timed.work.tube.orders.get(timed.queue.machine.name)
        self.sliding |= order is not None and order.confirmed_at is None
        return order.start_at if order else 0

    def _may_start(self, timed: Timed, at: float) -> bool:
        self.sliding |= at == self.now and timed.work.operation.not_before_at is not None
        return True

    def _ends_at(self, timed: Timed, expected: float) -> float:
        self.sliding |= expected < self.now
        return max(expected, self.now)

    def _break_deadlock(self, at: float) -> None:
        """Work done out of turn can leave a piece where nobody will take it. The crew then lifts it off."""
        timed = self._blocking[0]
        self._leave(timed, at, [])
        self._wake(timed.queue, at)

    def _add(self, tube: TubeState) -> None:
        haul = self._add_haul(tube)
        for piece in tube.pieces:
            if piece.gone or piece.operations[-1].ended_at is not None:
                continue
            before = None
            for stage, operation in enumerate(piece.operations):
                if operation.ended_at is None:
                    timed = self._add_operation(Work(tube, piece, operation))
                    if before:
                        before.following.append(timed)
                        timed.before = before
                    elif operation.started_at is None:
                        self._place(timed, piece, stage, haul)
                    before = timed

    def _add_haul(self, tube: TubeState) -> Timed | None:
        if tube.haul is None or tube.haul.ended_at is not None:
            return None
        timed = self._add_operation(Work(tube, None, tube.haul))
        timed.ready = tube.ready_at
        return timed

    def _add_under_way(self, tube: TubeState) -> None:
        for stage in range(-1, len(self._in_rack)) if tube.place_fixed else ():
            for work in tube.work_at(stage):
                if work.operation.under_way:
                    self._add_operation(work)

    def _add_operation(self, work: Work) -> Timed:
        operation = work.operation
        queue = self.queues[operation.machine]
        self.timed[operation] = timed = Timed(work, queue)
        if operation.started_at is not None:
            timed.start, queue.current = operation.started_at, timed
        elif not _joins_on_arrival(timed):
            queue.waiting.append(timed)
        return timed

    def _place(self, timed: Timed, piece: PieceState, stage: int, haul: Timed | None) -> None:
        """Put a piece where it waits for its next operation."""
        tube = timed.work.tube
        if stage == 0 and haul:
            haul.following.append(timed)
            return
        timed.ready = self.line.supplied_at(timed.queue.machine, timed.work) or tube.ready_at
        if stage == 0:
            return
        if _joins_on_arrival(timed):
            timed.queue.waiting.append(timed)
        last = piece.operations[stage - 1]
        if last.left_at is not None:
            timed.racked = not piece.aside
            self._in_rack[stage] += timed.racked
            return
        self.timed[last] = timed.before = before = Timed(Work(tube, piece, last), self.queues[last.machine])
        before.start, before.end, before.following = last.started_at or 0, timed.ready, [timed]
        before.queue.current = before.queue.current or before
        self._blocking.append(before)

    def _prepare(self, queue: MachineQueue) -> None:
        line, name, timed = self.line, queue.machine.name, queue.current
        if queue.machine.as_they_come:
            ordered = [each for each in queue.waiting if not _joins_on_arrival(each)]
            ordered.sort(key=lambda each: order.seq if (order := each.work.tube.orders.get(name)) else 0)
            queue.waiting = deque(
                ordered + sorted(filter(_joins_on_arrival, queue.waiting), key=lambda each: each.ready)
            )
        down_at = line.machines[name].down_at
        if down_at is not None:
            self.sliding = True
            queue.free_at = self.repaired_at(name) + max(queue.free_at - down_at, 0)
        if timed and timed.end == NEVER:
            since, left_s = line.remaining_s(timed.work)
            if down_at is not None:
                left_s = max(left_s - max(down_at - since - line.calendar.stopped_s(name, since, down_at), 0), 0)
                since = line.calendar.fit(name, self.repaired_at(name), left_s)
            timed.end = self._ends_at(timed, line.calendar.end_of(name, since, left_s))
        self._wake(queue, self.now if timed is None or timed in self._blocking else max(timed.end, self.now))

    def _wake(self, queue: MachineQueue, at: float) -> None:
        if at != queue.wake_at and at < NEVER:
            queue.wake_at = at
            heappush(self._wakes, (at, queue.number))

    def _start_next(self, queue: MachineQueue, at: float, free: list[MachineQueue]) -> None:
        if queue.current or not queue.waiting:
            return None
        line, name, timed = self.line, queue.machine.name, queue.waiting[0]
        tube, _, operation = timed.work
        if (earliest := max(queue.free_at, self._ordered_from(timed))) > at:
            return self._wake(queue, earliest)
        if tube.product != queue.product and tube.product is not None:
            before, queue.product = queue.product, tube.product
            if before is not None and (change_s := line.changeover_s(name, before, tube.product)):
                timed.changeover = SetupChange(name, before, tube.product, at, at + change_s)
                queue.free_at = at + change_s
                return self._wake(queue, queue.free_at)
        if timed.ready == NEVER:
            return None
        duration_s = operation.work_s * line.factor(name, tube.product)
        earliest = max(at, timed.ready, operation.not_before_at or 0)
        if queue.stopping:
            earliest = line.calendar.fit(name, earliest, duration_s)
        if earliest > at:
            return self._wake(queue, earliest)
        if not self._may_start(timed, at):
            return None
        queue.current = queue.waiting.popleft()
        if timed.racked:
            self._in_rack[queue.machine.index] -= 1
        elif timed.before and timed.before.left == NEVER:
            self._leave(timed.before, at, free)
        # With no link back, a long forecast is freed at once instead of piling up for the garbage collector.
        timed.start, timed.before = at, None
        expected = line.calendar.end_of(name, at, duration_s) if queue.stopping else at + duration_s
        timed.end = self._ends_at(timed, expected)
        queue.wake_at = NEVER
        return self._wake(queue, timed.end)

    def _end(self, timed: Timed, at: float, free: list[MachineQueue]) -> None:
        for following in timed.following:
            following.ready = timed.end
            free.append(following.queue)
            if _joins_on_arrival(following):
                following.queue.waiting.append(following)
        self._blocking.append(timed)
        if timed.queue.machine.name == VEHICLE:
            self._leave(timed, at, free)
            timed.queue.free_at = at + timed.work.tube.return_s
        elif not timed.following:
            self._leave(timed, at, free)

    def _leave(self, timed: Timed, at: float, free: list[MachineQueue]) -> None:
        self._blocking.remove(timed)
        timed.left = at = max(at, timed.end)
        if timed.queue.current is timed:
            timed.queue.current = None
        timed.queue.free_at = max(timed.queue.free_at, at)
        free.append(timed.queue)

    def _unload(self, at: float, free: list[MachineQueue]) -> bool:
        """Roll the piece that has waited longest into the next rack, if that has room and the piece isn't held."""
        topology = self.line.topology
        for timed in self._blocking:
            piece, stage = timed.work.piece, timed.queue.machine.index + 1
            slots = topology.slots[stage]
            held = piece is not None and piece.hold and stage == topology.threading
            if not held and (slots is None or self._in_rack[stage] < slots):
                timed.following[0].racked = True
                self._in_rack[stage] += 1
                self._leave(timed, at, free)
                return True
        return False


def _joins_on_arrival(timed: Timed) -> bool:
    """Whether an operation gets its place in the machine's queue only when its piece is there."""
    return timed.queue.machine.as_they_come and timed.work.operation.not_before_at is None


def forecast(line: Line, tubes: Iterable[TubeState], now: float, hauls: Iterable[TubeState] = ()) -> Forecast:
    """A forecast that has been run to its end."""
    result = Forecast(line, tubes, now, hauls)
    result.run()
    return result
