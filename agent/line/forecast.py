"""When the work on the line will happen, given what has happened and what has been ordered.

On a line with no history this gives the times of `agent.scheduling.time_sequence`. It adds what a problem can't
express: half-done tubes, interrupted pieces, "not before" times, and machines that are down.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from agent.line.line import Line, Owed
from agent.line.model.calendar import EPS
from agent.line.model.orders import MACHINES
from agent.line.model.state import Operation, PieceState, Retooling, TubeState
from agent.scheduling import Machine

UNKNOWN = math.inf
# Recurring breaks can keep the cutter and threader from ever meeting; the piece then waits on the cutter.
MAX_STOPS_SKIPPED = 20


@dataclass(slots=True)
class PieceTimes:
    cut_start: float
    cut_end: float
    left_at: float
    thread_start: float
    thread_end: float


@dataclass(slots=True)
class TubeTimes:
    tube: TubeState
    haul_start: float
    haul_end: float
    """When the tube is at the cutter, hauled or not."""
    changeovers: dict[Machine, Retooling]
    """Those that haven't begun."""
    pieces: list[PieceTimes]

    def starts(self, machine: Machine) -> list[tuple[PieceState, float]]:
        """The pieces that the machine has yet to start, each with its time."""
        return [
            (piece, times.cut_start if machine == "cutter" else times.thread_start)
            for piece, times in zip(self.tube.pieces, self.pieces, strict=True)
            if piece.on(machine).started_at is None
        ]

    def order_start(self, machine: Machine) -> float:
        if machine == "vehicle":
            return self.haul_start
        changeover = self.changeovers.get(machine)
        return changeover.started_at if changeover else self.starts(machine)[0][1]


class Forecast:
    """Times tubes one after another, from the front of the sequence.

    Whatever waits on a report, a confirm, an order or a repair happens no earlier than `now`. With `now=UNKNOWN`,
    the finite times are therefore exactly the progress that may be assumed.
    """

    def __init__(self, line: Line, now: float) -> None:
        self._line = line
        self._now = now
        self._fit = line.calendar.fit
        self.free = {machine: self._after_repair(machine, line.machines[machine].free_at) for machine in MACHINES}
        self.product = {machine: line.machines[machine].product for machine in MACHINES}
        self.thread_starts: list[float] = []
        self.owed: dict[Machine, Owed] = {}
        self.sliding = any(state.down_at is not None for state in line.machines.values())
        """Whether some time moves on with the clock."""
        self._buffered_later = sum(piece.buffered for tube in line.committed for piece in tube.pieces)
        for machine in MACHINES:
            if work := line.under_way(machine):
                end = self._end(machine, work.tube, work.operation, 0)
                self.free[machine] = end + (work.tube.return_s if machine == "vehicle" else 0)

    def add(self, tube: TubeState) -> TubeTimes:
        haul_start, at_cutter = self.add_haul(tube)
        changeovers = {machine: found for machine in MACHINES[1:] if (found := self._change_over(machine, tube))}
        pieces = [self._piece(tube, piece, at_cutter) for piece in tube.pieces]
        times = TubeTimes(tube, haul_start, at_cutter, changeovers, pieces)

        # Commit late: an order starts no sooner than its first piece needs it to.
        first = pieces[0]
        if "cutter" not in tube.tickets and tube.pieces[0].cut.started_at is None and first.left_at < UNKNOWN:
            cut_s = tube.pieces[0].cut.work_s
            if self._fit("cutter", first.left_at - cut_s, cut_s) <= first.left_at - cut_s:
                first.cut_start, first.cut_end = first.left_at - cut_s, first.left_at
        for machine, changeover in changeovers.items():
            if machine not in tube.tickets:
                changeover.started_at = times.starts(machine)[0][1] - changeover.duration_s
        return times

    def repaired_at(self, machine: Machine) -> float:
        until = self._line.machines[machine].until
        return until if until and until > self._now else self._now + self._line.rules.planning.repair_s

    def _after_repair(self, machine: Machine, at: float) -> float:
        """When work that would end at `at` ends, if the machine's breakdown interrupts it."""
        down_at = self._line.machines[machine].down_at
        return at if down_at is None else self.repaired_at(machine) + max(at - down_at, 0)

    def _when(self, machine: Machine, tube: TubeState, operation: Operation, at: float) -> float:
        """The time of a start or end that is physically due at `at`."""
        if not self._line.machines[machine].reports:
            return max(at, self._line.head.disturbed_at)
        if at < UNKNOWN:
            self.owed.setdefault(machine, Owed(at, tube, operation))
        self.sliding |= at < self._now
        return max(at, self._now)

    def _start(self, machine: Machine, tube: TubeState, operation: Operation, ready: float) -> float:
        if operation.started_at is not None:
            return operation.started_at
        ready = max(ready, self.free[machine])
        ticket = tube.tickets.get(machine)
        if ticket is None:
            return self._fit(machine, max(ready, self._now), operation.work_s)
        self.sliding |= ticket.confirmed_at is None
        ready = max(ready, operation.ordered_at, self._now if ticket.confirmed_at is None else ticket.confirmed_at)
        due = self._fit(machine, ready, operation.work_s)
        start = due if ticket.confirmed_at is None else self._when(machine, tube, operation, due)
        return start if start == due else self._fit(machine, start, operation.work_s)

    def _end(self, machine: Machine, tube: TubeState, operation: Operation, start: float) -> float:
        if operation.ended_at is not None:
            return operation.ended_at
        if operation.started_at is None:
            return start + operation.work_s
        due = self._after_repair(machine, operation.started_at + operation.paused_s + operation.work_s)
        return self._when(machine, tube, operation, due)

    def add_haul(self, tube: TubeState) -> tuple[float, float]:
        """Time only a tube's way to the cutter."""
        if tube.haul is None:
            return tube.ready_at, tube.ready_at
        start = self._start("vehicle", tube, tube.haul, tube.ready_at)
        end = self._end("vehicle", tube, tube.haul, start)
        if tube.haul.started_at is None:
            self.free["vehicle"] = end + tube.return_s
        return start, end

    def _change_over(self, machine: Machine, tube: TubeState) -> Retooling | None:
        if tube.product is None or not tube.to_start(machine):
            return None
        before, self.product[machine] = self.product[machine], tube.product
        ticket = tube.tickets.get(machine)
        if ticket is None:
            changeover, ready = self._line.changeover(machine, before, tube.product), self._now
        else:
            changeover = ticket.changeover and replace(ticket.changeover)
            confirmed_at = self._now if ticket.confirmed_at is None else ticket.confirmed_at
            ready = max(ticket.start_at, confirmed_at, self._line.head.disturbed_at)
        if changeover:
            changeover.started_at = max(ready, self.free[machine])
            self.free[machine] = changeover.ended_at
        return changeover

    def _piece(self, tube: TubeState, piece: PieceState, at_cutter: float) -> PieceTimes:
        times = self._cut_and_thread(tube, piece, at_cutter)
        if piece.cut.started_at is None and "cutter" not in tube.tickets and times.left_at < UNKNOWN:
            # A plan counts a piece kept on the cutter as a late cut, and that must miss the cutter's stops too.
            for _ in range(MAX_STOPS_SKIPPED):
                late = times.left_at - piece.cut.work_s
                if (fitted := self._fit("cutter", late, piece.cut.work_s)) <= late + EPS:
                    break
                times = self._cut_and_thread(tube, piece, fitted)
        if piece.left_at is None:
            self.free["cutter"] = max(self.free["cutter"], times.left_at)
        if piece.thread.started_at is None:
            self.free["threader"] = times.thread_end
            self.thread_starts.append(times.thread_start)
            self._buffered_later -= piece.buffered
        return times

    def _cut_and_thread(self, tube: TubeState, piece: PieceState, ready: float) -> PieceTimes:
        cut_start = self._start("cutter", tube, piece.cut, ready)
        cut_end = self._end("cutter", tube, piece.cut, cut_start)
        thread_start = self._start("threader", tube, piece.thread, cut_end)
        thread_end = self._end("threader", tube, piece.thread, thread_start)
        if piece.left_at is not None:
            left_at = piece.left_at
        elif piece.hold:
            left_at = thread_start
        else:
            left_at = min(max(cut_end, self._slot_free_at()), thread_start)
        return PieceTimes(cut_start, cut_end, left_at, thread_start, thread_end)

    def _slot_free_at(self) -> float:
        slots = self._line.rules.buffer.slots
        if slots is None:
            return 0
        # After an operator's pick, pieces that come later in the sequence can already fill slots.
        slots -= max(self._buffered_later, 0)
        if slots <= 0:
            return UNKNOWN
        return self.thread_starts[-slots] if len(self.thread_starts) >= slots else self._line.head.disturbed_at


def delay_hauls(line: Line, timed: Sequence[TubeTimes]) -> None:
    """Start each haul without an order as late as its cut and the hauls after it allow."""
    next_start = math.inf
    for times in reversed(timed):
        tube = times.tube
        if tube.haul is None or tube.touched("vehicle"):
            continue
        latest = min(times.pieces[0].cut_start, next_start - tube.return_s) - tube.haul.work_s
        next_start = max(times.haul_start, line.calendar.fit_back("vehicle", latest, tube.haul.work_s))
        times.haul_start, times.haul_end = next_start, next_start + tube.haul.work_s
