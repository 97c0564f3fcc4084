"""The one Gantt chart of the status page, the replay report and `solve --gantt`. templates/chart.svg draws it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, TypeVar

from agent.views.axis import Axis
from agent.views.lanes import Lanes, Track
from agent.views.shapes import MARK_WIDTH, Scale, Shape, bar_shapes, caption_shapes, level_path, levels, penalty_shapes
from agent.views.text import counted
from agent.views.timeline import Bar, Caption, Timeline, Wait

_GAP = 6
_IDLE_HEIGHT = 20
_HALF_TICK_LABEL = 26
_LEGEND = {
    "done": "Done",
    "ordered": "Ordered",
    "planned": "Planned",
    "work": "Work on a tube",
    "return": "Vehicle returns",
    "changeover": "Changeover",
    "hold": "Hold",
    "blocked": "Blocked",
    "stop": "Stop or off shift",
    "paused": "Paused",
    "down": "Breakdown",
    "level": "Buffer level",
    "penalty": "Penalty",
    "late": "Late",
}

_Timed = TypeVar("_Timed", Bar, Caption, Wait)
_OnMachine = TypeVar("_OnMachine", Bar, Caption)


class AxisTick(NamedTuple):
    x: float
    label: str
    anchor: str


class Lane(NamedTuple):
    track: Track
    bars: list[Shape]
    captions: list[Shape]
    level: str = ""


class ChartRow(NamedTuple):
    """`day` is the date on which the row starts, if the chart covers several."""

    height: int
    ticks: list[AxisTick]
    lanes: list[Lane]
    now_x: float | None = None
    day: str = ""
    idle: Shape | None = None
    """A low band that stands for whole rows without work, such as a weekend. Such a row has no lanes."""


@dataclass(frozen=True, slots=True)
class Chart:
    """Sizes are in SVG units. `buffer_scale` says what level fills the buffer's lane."""

    width: int
    left: int
    plot_width: int
    compact: bool
    rows: list[ChartRow]
    buffer_scale: str
    legend: dict[str, str]
    mark_width: int = MARK_WIDTH


def lay_out(
    timeline: Timeline, axis: Axis, lanes: Lanes, now: float | None = None, *, skip_idle: bool = False
) -> Chart:
    """Place what falls on the axis. `now` adds a line at that time."""
    peak = max((level for _, level in levels(timeline.waits)), default=0)
    buffer_top = max(peak, lanes.slots or 0, 1)
    tracks = lanes.tracks()
    height = tracks[-1].y + tracks[-1].height + _GAP
    bars, captions, waits = (
        _by_row(timeline.bars, axis),
        _by_row(timeline.captions, axis),
        _by_row(timeline.waits, axis),
    )
    rows = []
    for is_idle, group in groupby(
        range(axis.rows), lambda index: skip_idle and not any(b.is_busy for b in bars[index])
    ):
        indices = list(group)
        if is_idle:
            rows.append(_idle_row(axis, indices, bars, lanes.plot_width))
            continue
        for index in indices:
            scale = Scale(axis, index, lanes.plot_width, lanes.sizes.font)
            now_x = scale.x(now) if now is not None and axis.row_of(now) == index else None
            drawn = _lanes(tracks, Timeline(bars[index], captions[index], waits[index]), scale, buffer_top)
            rows.append(ChartRow(height, _ticks(scale, now_x), drawn, now_x, axis.day(index) if now is None else ""))
    buffer_scale = counted(buffer_top, "slot") if buffer_top == lanes.slots else f"peak {peak}"
    return Chart(lanes.width, lanes.left, lanes.plot_width, lanes.compact, rows, buffer_scale, _legend(rows))


def _idle_row(axis: Axis, indices: list[int], bars: list[list[Bar]], width: float) -> ChartRow:
    """It is shaded as a stop if some machine is stopped for most of it."""
    start, end = axis.row_start(indices[0]), axis.row_start(indices[-1] + 1)
    stopped_s: defaultdict[str, float] = defaultdict(float)
    for bar in {bar for index in indices for bar in bars[index] if bar.kind == "stop"}:
        stopped_s[bar.machine] += min(bar.end, end) - max(bar.start, start)
    kind = "stop" if max(stopped_s.values(), default=0) > (end - start) / 2 else "track"
    label = f"No work from {axis.day_and_time(start)} to {axis.day_and_time(end)}"
    return ChartRow(_IDLE_HEIGHT, [], [], idle=Shape(kind, 0, width, label))


def _by_row(items: Iterable[_Timed], axis: Axis) -> list[list[_Timed]]:
    rows: list[list[_Timed]] = [[] for _ in range(axis.rows)]
    for item in items:
        for index in axis.rows_between(item.start, item.end):
            rows[index].append(item)
    return rows


def _by_machine(items: Iterable[_OnMachine]) -> defaultdict[str, list[_OnMachine]]:
    found: defaultdict[str, list[_OnMachine]] = defaultdict(list)
    for item in items:
        found[item.machine].append(item)
    return found


def _lanes(tracks: list[Track], part: Timeline, scale: Scale, buffer_top: int) -> list[Lane]:
    bars, captions = _by_machine(part.bars), _by_machine(part.captions)
    lanes = []
    for track in tracks:
        if machine := track.machine:
            above = caption_shapes(captions[machine.name], scale) if track.captioned else ()
            lanes.append(Lane(track, bar_shapes(bars[machine.name], scale, machine.stage, track.captioned), [*above]))
        else:
            paying = (wait for wait in part.waits if wait.penalty and scale.axis.row_of(wait.start) >= scale.row)
            level = level_path(part.waits, scale, track.height / buffer_top)
            lanes.append(Lane(track, [], list(penalty_shapes(paying, scale)), level))
    return lanes


def _ticks(scale: Scale, now_x: float | None) -> list[AxisTick]:
    ticks = []
    for at, label in scale.axis.ticks(scale.row, scale.width):
        x = scale.x(at)
        anchor = "end" if x > scale.width - _HALF_TICK_LABEL else "start" if x < _HALF_TICK_LABEL / 2 else "middle"
        behind_now = now_x is not None and abs(x - now_x) < _HALF_TICK_LABEL + 18
        ticks.append(AxisTick(x, "" if behind_now else label, anchor))
    return ticks


def _legend(rows: list[ChartRow]) -> dict[str, str]:
    lanes = [lane for row in rows for lane in row.lanes]
    kinds = {shape.kind for lane in lanes for shape in (*lane.bars, *lane.captions)}
    kinds.update(row.idle.kind for row in rows if row.idle)
    kinds.update("level" for lane in lanes if lane.level)
    return {kind: meaning for kind, meaning in _LEGEND.items() if kind in kinds}
