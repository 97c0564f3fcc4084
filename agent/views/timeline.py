"""What the chart shows, before any geometry: from a live or finished line, or from a solver's plan."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple

from agent.line.model.view import TubeView
from agent.scheduling import Machine, Plan, PlannedTube, Problem, Tube

Kind = Literal["done", "ordered", "planned", "work", "work-alt", "return", "changeover", "hold", "stop", "down"]

_INSTANT_S = 1e-3


class Bar(NamedTuple):
    """A stretch of one machine's time. `name` is its piece, tube, new product or reason."""

    machine: str
    kind: Kind
    start: float
    end: float
    name: str = ""
    tube_id: str = ""


class Caption(NamedTuple):
    """The time that a tube spends on one machine."""

    machine: str
    start: float
    end: float
    tube_id: str
    product: str | None
    late_s: float = 0


class Wait(NamedTuple):
    """A piece's time in the buffer."""

    start: float
    end: float
    piece_id: str
    penalty: float


@dataclass(slots=True)
class Timeline:
    slots: int | None = None
    bars: list[Bar] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)

    def add_bar(self, bar: Bar) -> None:
        """Add anything but a piece's own work, which shows even if it takes no time."""
        if bar.end - bar.start > _INSTANT_S:
            self.bars.append(bar)

    def add_wait(self, wait: Wait) -> None:
        if wait.end - wait.start > _INSTANT_S or wait.penalty:
            self.waits.append(wait)


def typical_s(durations_s: Iterable[float]) -> float:
    """The length of a usual operation, which sets the chart's scale. 0 if there is none."""
    return median([duration_s for duration_s in durations_s if duration_s > 0] or [0])


def line_timeline(tubes: Iterable[TubeView], slots: int | None, now: float | None = None) -> Timeline:
    """With `now`, work shows as done, ordered or only planned; without, tubes alternate in shade."""
    timeline = Timeline(slots)
    for position, tube in enumerate(tubes):
        for machine, start, end, name in _operations(tube):
            kind = _shade(position) if now is None else _progress(tube, machine, end <= now)
            timeline.bars.append(Bar(machine, kind, start, end, name, tube.tube_id))
        for change in tube.changeovers:
            timeline.add_bar(Bar(change.machine, "changeover", change.start, change.end, change.after))
        for piece in tube.pieces:
            timeline.add_bar(Bar("cutter", "hold", piece.cut.end, piece.left_at, piece.piece_id))
            timeline.add_wait(Wait(piece.left_at, piece.thread.start, piece.piece_id, piece.penalty))
        timeline.captions.extend(_captions(tube))
    return timeline


def _operations(tube: TubeView) -> Iterable[tuple[Machine, float, float, str]]:
    if tube.haul:
        yield "vehicle", tube.haul.start, tube.haul.end, tube.tube_id
    for piece in tube.pieces:
        yield "cutter", piece.cut.start, piece.cut.end, piece.piece_id
        yield "threader", piece.thread.start, piece.thread.end, piece.piece_id


def _shade(position: int) -> Kind:
    return "work-alt" if position % 2 else "work"


def _progress(tube: TubeView, machine: Machine, is_past: bool) -> Kind:
    if is_past:
        return "done"
    return "ordered" if machine in tube.orders else "planned"


def _captions(tube: TubeView) -> Iterable[Caption]:
    if tube.haul:
        yield Caption("vehicle", tube.haul.start, tube.haul.end, tube.tube_id, tube.product)
    pieces = tube.pieces
    if pieces:
        cut_from, cut_to = min(piece.cut.start for piece in pieces), max(piece.left_at for piece in pieces)
        thread_from, thread_to = min(piece.thread.start for piece in pieces), max(piece.thread.end for piece in pieces)
        yield Caption("cutter", cut_from, cut_to, tube.tube_id, tube.product)
        yield Caption("threader", thread_from, thread_to, tube.tube_id, tube.product, tube.late_s)


def plan_timeline(problem: Problem, plan: Plan) -> Timeline:
    """A plan in seconds from 0. As in the plan format, a hold comes before the cut that it puts off."""
    timeline = Timeline(problem.buffer.slots)
    for stop in problem.stops:
        timeline.add_bar(Bar(stop.machine, "stop", stop.start_s, stop.end_s))
    tubes = {tube.tube_id: tube for tube in problem.tubes}
    cutter_free_s = threader_free_s = 0.0
    for position, planned in enumerate(plan.tubes):
        _add_haul(timeline, tubes[planned.tube_id], planned, _shade(position))
        _add_changeover(timeline, "cutter", cutter_free_s, planned.cutter_changeover_s, planned)
        _add_changeover(timeline, "threader", threader_free_s, planned.threader_changeover_s, planned)
        _add_pieces(timeline, planned, _shade(position))
        cutter_free_s, threader_free_s = planned.pieces[-1].cut_end_s, planned.pieces[-1].thread_end_s
    return timeline


def _add_haul(timeline: Timeline, tube: Tube, planned: PlannedTube, shade: Kind) -> None:
    start_s, end_s = planned.haul_start_s, planned.haul_end_s
    if start_s is not None and end_s is not None:
        timeline.bars.append(Bar("vehicle", shade, start_s, end_s, tube.tube_id, tube.tube_id))
        timeline.captions.append(Caption("vehicle", start_s, end_s, tube.tube_id, tube.product))
        timeline.add_bar(Bar("vehicle", "return", end_s, end_s + (tube.return_s or 0)))


def _add_changeover(timeline: Timeline, machine: Machine, free_s: float, length_s: float, tube: PlannedTube) -> None:
    timeline.add_bar(Bar(machine, "changeover", free_s, free_s + length_s, tube.product or ""))


def _add_pieces(timeline: Timeline, tube: PlannedTube, shade: Kind) -> None:
    tube_id, first, last = tube.tube_id, tube.pieces[0], tube.pieces[-1]
    for piece in tube.pieces:
        name = piece.piece_id
        timeline.add_bar(Bar("cutter", "hold", piece.cut_start_s - piece.held_s, piece.cut_start_s, name))
        timeline.bars.append(Bar("cutter", shade, piece.cut_start_s, piece.cut_end_s, name, tube_id))
        timeline.bars.append(Bar("threader", shade, piece.thread_start_s, piece.thread_end_s, name, tube_id))
        timeline.add_wait(Wait(piece.cut_end_s, piece.thread_start_s, name, piece.penalty))
    timeline.captions += (
        Caption("cutter", first.cut_start_s - first.held_s, last.cut_end_s, tube_id, tube.product),
        Caption("threader", first.thread_start_s, last.thread_end_s, tube_id, tube.product, tube.late_s),
    )
