"""Bars, captions and buffer levels as shapes in one row. However much there is to draw, the row's width bounds them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from agent.scheduling.stages import CUTTER, THREADER, VEHICLE
from agent.views.axis import Axis
from agent.views.text import counted, duration, number, shorten, width_em
from agent.views.timeline import Bar, Caption, Kind, Wait

MARK_WIDTH = 52

_COLUMN = 2.0
_THINNEST = 0.7
_NARROWEST_CAPTION = 8
_WORK = {VEHICLE: "Haul", CUTTER: "Cut", THREADER: "Thread"}
_OTHER: dict[Kind, str] = {
    "return": "Return",
    "changeover": "Changeover to",
    "hold": "Hold",
    "blocked": "Blocked by",
    "paused": "Paused",
    "stop": "Stop or off shift",
    "down": "Down",
}


class Shape(NamedTuple):
    kind: str
    x: float
    width: float
    label: str = ""
    tip: str = ""


@dataclass(frozen=True, slots=True)
class Scale:
    """Maps one row's time to x, from 0 to `width`."""

    axis: Axis
    row: int
    width: float
    font_size: float

    def x(self, at: float) -> float:
        share = (at - self.axis.start) / self.axis.row_s - self.row
        return min(max(share, 0.0), 1.0) * self.width

    def times(self, start: float, end: float) -> str:
        return f"{self.axis.instant(start)} to {self.axis.instant(end)} ({duration(end - start)})"

    def room_em(self, width: float) -> float:
        return (width - 4) / self.font_size

    def fitting(self, labels: Iterable[str], width: float) -> str:
        """The first label that fits the width, if any does."""
        return next((label for label in labels if width_em(label) <= self.room_em(width)), "")


def bar_shapes(bars: Iterable[Bar], scale: Scale, stage: str, names_pieces: bool) -> list[Shape]:
    """Stops and changeovers lie under the work, breakdowns over it. Bars too thin to tell apart are drawn together."""
    shapes = []
    columns: defaultdict[int, list[Bar]] = defaultdict(list)
    for bar in bars:
        x = scale.x(bar.start)
        if scale.x(bar.end) - x >= _COLUMN:
            shapes.append(_bar_shape(bar, scale, stage, names_pieces and stage != VEHICLE))
        elif bar.kind != "paused":
            columns[int(x / _COLUMN)].append(bar)
    shapes.extend(_joined(_column_shape(columns[column], scale, stage) for column in sorted(columns)))
    under = [shape for shape in shapes if shape.kind == "stop"]
    over = [shape for shape in shapes if shape.kind == "down"]
    setup = [shape for shape in shapes if shape.kind == "changeover"]
    work = [shape for shape in shapes if shape.kind not in ("stop", "down", "changeover")]
    layers = ((under, setup + work + over), (setup, work + over), (work, over))
    return [shape for layer, covers in layers for shape in _beneath(layer, covers, scale)] + over


def _beneath(shapes: list[Shape], covers: list[Shape], scale: Scale) -> Iterator[Shape]:
    """Without the labels that would be partly covered."""
    for shape in shapes:
        middle, half = shape.x + shape.width / 2, width_em(shape.label) * scale.font_size / 2
        hidden = shape.label and any(cover.x - half < middle < cover.x + cover.width + half for cover in covers)
        yield shape._replace(label="") if hidden else shape


def _bar_shape(bar: Bar, scale: Scale, stage: str, names_pieces: bool) -> Shape:
    x = scale.x(bar.start)
    width = max(scale.x(bar.end) - x, _THINNEST)
    what = f"{_OTHER.get(bar.kind) or _WORK.get(stage, 'Work on')} {bar.name}".rstrip()
    label = "" if bar.tube_id and not names_pieces else scale.fitting(_labels(bar), width)
    return Shape(bar.kind, x, width, label, f"{what}: {scale.times(bar.start, bar.end)}")


def _labels(bar: Bar) -> tuple[str, ...]:
    """From the fullest to the shortest."""
    match bar.kind:
        case "changeover":
            return f"change to {bar.name}", f"→ {bar.name}", "change"
        case "down":
            return (f"DOWN: {bar.name}", "DOWN") if bar.name else ("DOWN",)
        case "stop" | "blocked":
            return (bar.kind,)
        case "paused":
            return f"{bar.name} paused", "paused"
        case "hold":
            return "hold", "H"
        case _:
            return (bar.name.removeprefix(f"{bar.tube_id}-"),)


def _column_shape(bars: list[Bar], scale: Scale, stage: str) -> Shape:
    """One shape as wide as all the bars together, of the kind that takes the most time."""
    if len(bars) == 1:
        return _bar_shape(bars[0], scale, stage, names_pieces=False)
    widths: defaultdict[Kind, float] = defaultdict(float)
    for bar in bars:
        widths["work" if bar.kind == "work-alt" else bar.kind] += scale.x(bar.end) - scale.x(bar.start)
    x = scale.x(min(bar.start for bar in bars))
    return Shape(max(widths, key=widths.__getitem__), x, max(sum(widths.values()), _THINNEST))


def _joined(shapes: Iterable[Shape]) -> list[Shape]:
    joined: list[Shape] = []
    for shape in shapes:
        last = joined[-1] if joined else None
        if last and last.kind == shape.kind and shape.x - (last.x + last.width) < 0.2:
            joined[-1] = Shape(last.kind, last.x, shape.x + shape.width - last.x)
        else:
            joined.append(shape)
    return joined


def caption_shapes(captions: Iterable[Caption], scale: Scale) -> Iterator[Shape]:
    """A bracket over each tube. Its label may run on until the next one starts."""
    ordered = sorted(captions, key=lambda caption: caption.start)
    edges = [*(scale.x(caption.start) for caption in ordered), scale.width]
    for caption, (x, next_x) in zip(ordered, pairwise(edges), strict=True):
        if next_x - x < _NARROWEST_CAPTION:
            continue
        width = max(scale.x(caption.end) - x, _COLUMN)
        tube_id, room_em = caption.tube_id, scale.room_em(next_x - x)
        full = f"{tube_id} · {caption.product}" if caption.product else tube_id
        tip = f"Tube {full}: {scale.times(caption.start, caption.end)}"
        if caption.late_s > 0:
            late = f"{duration(caption.late_s)} late"
            label = scale.fitting((f"▲ {tube_id} · {late}",), next_x - x) or f"▲ {shorten(tube_id, room_em - 1.2)}"
            yield Shape("late", x, width, label, f"{tip}, {late}")
        else:
            yield Shape("tube", x, width, scale.fitting((full,), width) or shorten(tube_id, room_em), tip)


def penalty_shapes(waits: Iterable[Wait], scale: Scale) -> Iterator[Shape]:
    """A mark where a piece enters overflow storage. Marks that would overlap show their sum."""
    groups: list[list[Wait]] = []
    for wait in sorted(waits):
        x = scale.x(wait.start)
        # At the end of the row, a mark's label goes to its left, towards the previous mark's.
        spacing = 2 * MARK_WIDTH if x > scale.width - MARK_WIDTH else MARK_WIDTH
        if not groups or x - scale.x(groups[-1][0].start) >= spacing:
            groups.append([])
        groups[-1].append(wait)
    for group in groups:
        total = number(sum(wait.penalty for wait in group))
        who = group[0].piece_id if len(group) == 1 else counted(len(group), "piece")
        label = scale.fitting((total,), MARK_WIDTH - 12)
        yield Shape("penalty", scale.x(group[0].start), 0.0, label, f"Penalty {total} for {who} in overflow storage")


def levels(waits: Iterable[Wait]) -> list[tuple[float, int]]:
    """Each time at which the number of pieces in the buffer changes, with the new number."""
    changes: Counter[float] = Counter()
    for wait in waits:
        # To the millisecond, so that a piece entering as another leaves doesn't count as one more.
        changes[round(wait.start, 3)] += 1
        changes[round(wait.end, 3)] -= 1
    times = sorted(changes)
    return list(zip(times, accumulate(changes[at] for at in times), strict=True))


def level_path(waits: Iterable[Wait], scale: Scale, piece_height: float) -> str:
    """An SVG path of the buffer's level, rising from y = 0. Changes within one unit of x show as their peak."""
    path: list[str] = []
    for x, changes in groupby(levels(waits), key=lambda change: round(scale.x(change[0]))):
        heights = [-level * piece_height for _, level in changes]
        peak = f"V{min(heights):.1f}" if 0 < x < scale.width and len(heights) > 1 else ""
        across = f"H{x}" if path else f"M{x} 0"
        path.append(f"{across}{peak}V{heights[-1]:.1f}")
    return "".join(path)
