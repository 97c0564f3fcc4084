"""The timing rule: every operation starts as early as its order and its hold flag allow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from agent.scheduling.changeovers import Changeovers
from agent.scheduling.plan import PlannedPiece, PlannedTube
from agent.scheduling.problem import Piece, Problem, Tube
from agent.scheduling.start import Start
from agent.scheduling.stops import TOLERANCE_S, MachineStops, stops_of


class Entry(NamedTuple):
    """A `Step` with its ids looked up."""

    tube: Tube
    pieces: Sequence[Piece]
    holds: Sequence[bool]


class Schedule(NamedTuple):
    """A timed sequence and its figures."""

    tubes: tuple[PlannedTube, ...]
    makespan_s: float
    buffer_penalty: float
    late_cost: float

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost


def time_entries(problem: Problem, entries: Sequence[Entry], start: Start) -> Schedule:
    """Turn a sequence into times. Hauls start as late as those times allow."""
    line = ClassicLine(problem, start)
    tubes = [line.take_tube(entry) for entry in entries]
    _put_off_hauls(tubes, entries, line.vehicle_stops)
    return Schedule(tuple(tubes), line.threader_s, line.penalty, line.late_cost)


class ClassicLine:
    """The line while a sequence is timed: when each machine is free, and the costs so far."""

    def __init__(self, problem: Problem, start: Start) -> None:
        self.buffer = problem.buffer
        self.cutter_changeovers = Changeovers(problem.changeovers, "cutter")
        self.threader_changeovers = Changeovers(problem.changeovers, "threader")
        self.vehicle_stops = stops_of(problem.stops, "vehicle")
        self.cutter_stops = stops_of(problem.stops, "cutter")
        self.threader_stops = stops_of(problem.stops, "threader")
        self.vehicle_s = float(start.vehicle_free_s)
        self.cutter_s = float(start.cutter_free_s)
        self.threader_s = float(start.threader_free_s)
        self.cutter_product = start.cutter_product
        self.threader_product = start.threader_product
        self.thread_starts_s = list(start.thread_starts_s)
        self.penalty = 0.0
        self.late_cost = 0.0

    def take_tube(self, entry: Entry) -> PlannedTube:
        tube = entry.tube
        haul_start_s = haul_end_s = None
        at_cutter_s = tube.ready_s
        if tube.haul_s is not None:
            haul_start_s, haul_end_s = self.vehicle_stops.fit(max(self.vehicle_s, at_cutter_s), tube.haul_s)
            at_cutter_s = haul_end_s
            self.vehicle_s = haul_end_s + (tube.return_s or 0.0)
        cutter_change_s, threader_change_s = self._change_over(tube.product)
        self.cutter_s = max(self.cutter_s, at_cutter_s)
        pieces = tuple(self._take_pieces(entry))
        late_s = 0.0 if tube.due_s is None else max(0.0, self.threader_s - tube.due_s)
        late_cost = late_s * tube.late_weight
        self.late_cost += late_cost
        return PlannedTube(
            tube.tube_id,
            tube.product,
            pieces,
            haul_start_s,
            haul_end_s,
            cutter_change_s,
            threader_change_s,
            late_s,
            late_cost,
        )

    def _change_over(self, product: str | None) -> tuple[float, float]:
        if product is None or product == self.cutter_product == self.threader_product:
            return 0.0, 0.0
        cutter_change_s = self.cutter_changeovers.between_s(self.cutter_product, product)
        threader_change_s = self.threader_changeovers.between_s(self.threader_product, product)
        self.cutter_s += cutter_change_s
        self.threader_s += threader_change_s
        self.cutter_product = self.threader_product = product
        return cutter_change_s, threader_change_s

    def _take_pieces(self, entry: Entry) -> Iterable[PlannedPiece]:
        slots, size_limit, thread_starts_s = self.buffer.slots, self.buffer.size_limit, self.thread_starts_s
        cutter, threader = self.cutter_stops, self.threader_stops
        for piece, hold in zip(entry.pieces, entry.holds, strict=True):
            cut_start_s, cut_end_s = cutter.fit(self.cutter_s, piece.cut_s)
            if slots and len(thread_starts_s) >= slots and thread_starts_s[-slots] > cut_end_s:
                cut_start_s, cut_end_s = cutter.fit_ending_from(thread_starts_s[-slots], piece.cut_s)
            thread_start_s, thread_end_s = threader.fit(max(cut_end_s, self.threader_s), piece.thread_s)
            held_s = penalty = 0.0
            if hold or slots == 0:
                unheld_s = cut_start_s
                # Look for the first instant at which the cut can end and the threading start.
                while cut_end_s < thread_start_s - TOLERANCE_S / 2:
                    cut_start_s, cut_end_s = cutter.fit_ending_from(thread_start_s, piece.cut_s)
                    if cut_end_s > thread_start_s + TOLERANCE_S / 2:
                        thread_start_s, thread_end_s = threader.fit(cut_end_s, piece.thread_s)
                cut_end_s, held_s = thread_start_s, max(0.0, cut_start_s - unheld_s)
            elif size_limit is not None and piece.size > size_limit and thread_start_s > cut_end_s + TOLERANCE_S:
                penalty = self.buffer.penalty_rate * piece.size
                self.penalty += penalty
            self.cutter_s, self.threader_s = cut_end_s, thread_end_s
            thread_starts_s.append(thread_start_s)
            yield PlannedPiece(
                piece.piece_id, cut_start_s, cut_end_s, thread_start_s, thread_end_s, hold, held_s, penalty
            )


def _put_off_hauls(tubes: list[PlannedTube], entries: Sequence[Entry], stops: MachineStops) -> None:
    """Move each haul as late as it can go, last one first: ordering a haul commits the line to that tube."""
    next_haul_s = float("inf")
    for position in reversed(range(len(tubes))):
        planned, tube = tubes[position], entries[position].tube
        if tube.haul_s is None or planned.haul_start_s is None:
            continue
        arrival_s = min(planned.pieces[0].cut_start_s, next_haul_s - (tube.return_s or 0.0))
        next_haul_s = max(planned.haul_start_s, stops.latest_ending_by(arrival_s, tube.haul_s))
        tubes[position] = planned._replace(haul_start_s=next_haul_s, haul_end_s=stops.end(next_haul_s, tube.haul_s))
