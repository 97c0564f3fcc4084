"""The timeline of a live or recorded line, in epoch seconds."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from agent.line.model.view import PieceView, StopView, TubeView
from agent.scheduling.stages import THREADER, VEHICLE
from agent.views.timeline import Bar, DrawnWork, Timeline, Wait, WorkShade


def line_timeline(tubes: Iterable[TubeView], stops: Iterable[StopView], now: float | None = None) -> Timeline:
    """With `now`, work shows as done, ordered or only planned. Nobody knows when a suspended tube's will be done."""
    timeline = Timeline()
    timeline.add_stops(stops)
    work: list[DrawnWork] = []
    for tube in tubes:
        until = now if now is not None and tube.suspended is not None else float("inf")
        work += (each for each in _work(tube, now) if each.start <= until)
        for change in tube.changeovers:
            if change.start <= until:
                timeline.add_bar(Bar(change.machine, "changeover", change.start, change.end, change.after))
        for piece in tube.pieces:
            _add_waiting(timeline, piece, until)
    timeline.add_work(work)
    return timeline


def _work(tube: TubeView, now: float | None) -> Iterator[DrawnWork]:
    tube_id, product = tube.tube_id, tube.product
    if haul := tube.haul:
        shade = _progress(tube, VEHICLE, haul.end, now)
        pauses = now is not None and haul.end > now
        yield DrawnWork(VEHICLE, haul.start, haul.end, haul.end, tube_id, tube_id, product, 0, pauses, shade)
    for piece in tube.pieces:
        for each in piece.operations:
            late_s = tube.late_s if each.stage == THREADER else 0
            shade = _progress(tube, each.machine, each.end, now)
            times = each.start, each.end, each.left_at
            yield DrawnWork(each.machine, *times, piece.piece_id, tube_id, product, late_s, each.paused_s > 0, shade)


def _progress(tube: TubeView, machine: str, end: float, now: float | None) -> WorkShade | None:
    if now is None:
        return None
    if end <= now:
        return "done"
    return "ordered" if machine in tube.orders else "planned"


def _add_waiting(timeline: Timeline, piece: PieceView, until: float) -> None:
    """Add the time that a piece spends on a machine after its work, and in the buffer."""
    for before, after in pairwise(piece.operations):
        if before.start > until:
            return
        is_held = piece.hold and after.stage == THREADER
        timeline.add_bar(
            Bar(before.machine, "hold" if is_held else "blocked", before.end, before.left_at, piece.piece_id)
        )
        if after.stage == THREADER:
            timeline.add_wait(Wait(before.left_at, after.start, piece.piece_id, piece.penalty))
