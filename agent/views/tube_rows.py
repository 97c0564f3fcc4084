"""The status page's lists of tubes, in words."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from agent.line.model.view import TubeView
from agent.views.summary import expected_finish_at
from agent.views.text import LocalTime

_NEXT_SHOWN = 12
_SUSPENDED_SHOWN = 3
_LOST = {"scrapped": "scrapped", "missing": "missing", "rework": "sent to rework"}


class TubeRow(NamedTuple):
    """`style` is the CSS class of `state`. A time that is not known is empty."""

    tube: TubeView
    name: str
    state: str
    style: str
    notes: str
    starts: str
    done: str
    due: str


def tube_row(tube: TubeView, clock: LocalTime) -> TubeRow:
    start, finish = work_starts_at(tube), expected_finish_at(tube)
    if finish is None and start is not None and start > clock.today_at:
        start = None
    starts, done, due = ("" if at is None else clock.minute(at) for at in (start, finish, tube.due))
    names_piece = tube.rework and tube.pieces[0].piece_id.startswith(tube.tube_id)
    name = tube.pieces[0].piece_id if names_piece else tube.tube_id
    return TubeRow(tube, name, *_state(tube), "; ".join(_notes(tube)), starts, done, due)


def next_tubes(tubes: Sequence[TubeView]) -> list[TubeView]:
    """Suspended tubes come last in the plan, but an operator must not lose sight of them."""
    suspended = list(islice((tube for tube in tubes if tube.suspended is not None), _SUSPENDED_SHOWN))
    return [*islice((tube for tube in tubes if tube.suspended is None), _NEXT_SHOWN - len(suspended)), *suspended]


def work_starts_at(tube: TubeView) -> float | None:
    """The start of its first cut, or for rework, of the first stage that it needs again."""
    return min([piece.operations[0].start for piece in tube.pieces if piece.operations], default=None)


def _state(tube: TubeView) -> tuple[str, str]:
    if tube.flag is not None:
        return "! Check", "warn"
    if tube.suspended is not None:
        return "Suspended", "warn"
    if tube.rework:
        return "Rework", "warn"
    if tube.rushed:
        return "» Rushed, late" if tube.late_s > 0 else "» Rushed", "rush"
    if tube.late_s > 0:
        return "▲ Late", "bad"
    if any(piece.stage != "uncut" and piece.operations for piece in tube.pieces):
        return "In work", ""
    return ("Ordered", "") if tube.committed else ("Planned", "quiet")


def _notes(tube: TubeView) -> Iterator[str]:
    yield from filter(None, (tube.flag, tube.suspended))
    for piece in tube.pieces:
        if piece.stage in _LOST:
            yield f"{piece.piece_id} {_LOST[piece.stage]}"
        elif tube.rework:
            yield f"{piece.piece_id}, attempt {piece.attempt}"
