"""The one Gantt chart of the status page, the replay report and `solve --gantt`. templates/chart.svg draws it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from agent.scheduling import Machine
from agent.views.axis import Axis, fit_axis
from agent.views.shapes import MARK_WIDTH, Scale, Shape, bar_shapes, caption_shapes, level_path, levels, penalty_shapes
from agent.views.text import LocalTime, counted
from agent.views.timeline import Bar, Caption, Timeline, Wait, typical_s

FULL_WIDTH = 1120

_LEFT = 68
_RIGHT = 4
_AXIS_HEIGHT = 15
_CAPTION_HEIGHT = 21
_BAR_HEIGHT = 27
_GAP = 6
_HALF_TICK_LABEL = 26
_LEGEND = {
    "done": "Done",
    "ordered": "Ordered",
    "planned": "Planned",
    "work": "Work on a tube",
    "return": "Vehicle returns",
    "changeover": "Changeover",
    "hold": "Hold",
    "stop": "Stop",
    "down": "Breakdown",
    "level": "Buffer level",
    "penalty": "Penalty",
    "late": "Late",
}

_Timed = TypeVar("_Timed", Bar, Caption, Wait)


class Tick(NamedTuple):
    x: float
    label: str
    anchor: str


class Lane(NamedTuple):
    """`y` is the top of the lane's track; captions and penalties sit above it."""

    name: str
    y: int
    bars: list[Shape]
    captions: list[Shape]
    level: str = ""


class Row(NamedTuple):
    ticks: list[Tick]
    lanes: list[Lane]
    now_x: float | None


@dataclass(frozen=True, slots=True)
class Chart:
    """Sizes are in SVG units. `buffer_scale` says what level fills the buffer's lane."""

    width: int
    rows: list[Row]
    row_height: int
    buffer_scale: str
    legend: dict[str, str]
    left: int = _LEFT
    bar_height: int = _BAR_HEIGHT
    mark_width: int = MARK_WIDTH

    @property
    def plot_width(self) -> int:
        return plot_width(self.width)


def plot_width(width: int) -> int:
    return width - _LEFT - _RIGHT


def whole_chart(timeline: Timeline, start: float, end: float, clock: LocalTime | None = None) -> Chart:
    """All of a plan or a recording, wrapped over several rows if it is long."""
    piece_s = typical_s(bar.end - bar.start for bar in timeline.bars if bar.tube_id and bar.machine != "vehicle")
    hauls = any(bar.machine == "vehicle" and bar.tube_id for bar in timeline.bars)
    return lay_out(timeline, fit_axis(start, end, piece_s, plot_width(FULL_WIDTH), clock), FULL_WIDTH, hauls=hauls)


def lay_out(timeline: Timeline, axis: Axis, width: int, *, hauls: bool, now: float | None = None) -> Chart:
    """Place what falls on the axis. `hauls` adds the vehicle's lane, and `now` a line at that time."""
    peak = max((level for _, level in levels(timeline.waits)), default=0)
    buffer_top = max(peak, timeline.slots or 0, 1)
    per_row = zip(
        _by_row(timeline.bars, axis), _by_row(timeline.captions, axis), _by_row(timeline.waits, axis), strict=True
    )
    rows = []
    for index, (bars, captions, waits) in enumerate(per_row):
        scale = Scale(axis, index, plot_width(width))
        lanes = _lanes(Timeline(timeline.slots, bars, captions, waits), scale, buffer_top, hauls)
        now_x = scale.x(now) if now is not None and _row_of(now, axis) == index else None
        rows.append(Row(_ticks(scale, now_x), lanes, now_x))
    buffer_scale = counted(buffer_top, "slot") if buffer_top == timeline.slots else f"peak {peak}"
    return Chart(width, rows, rows[0].lanes[-1].y + _BAR_HEIGHT + _GAP, buffer_scale, _legend(rows))


def _row_of(at: float, axis: Axis) -> int:
    return math.floor((at - axis.start) / axis.row_s)


def _by_row(items: Iterable[_Timed], axis: Axis) -> list[list[_Timed]]:
    rows: list[list[_Timed]] = [[] for _ in range(axis.rows)]
    for item in items:
        if item.start <= axis.end and item.end >= axis.start:
            first = min(max(_row_of(item.start, axis), 0), axis.rows - 1)
            beyond = math.ceil((item.end - axis.start) / axis.row_s)
            for row in rows[first : max(beyond, first + 1)]:
                row.append(item)
    return rows


def _lanes(part: Timeline, scale: Scale, buffer_top: int, hauls: bool) -> list[Lane]:
    pitch = _CAPTION_HEIGHT + _BAR_HEIGHT
    top_y = _AXIS_HEIGHT + _CAPTION_HEIGHT
    cutter_y = top_y + pitch if hauls else top_y
    lanes = [
        _machine_lane("cutter", cutter_y, part, scale),
        _buffer_lane(cutter_y + pitch, part.waits, scale, buffer_top),
        _machine_lane("threader", cutter_y + 2 * pitch, part, scale),
    ]
    return [_machine_lane("vehicle", top_y, part, scale), *lanes] if hauls else lanes


def _machine_lane(machine: Machine, y: int, part: Timeline, scale: Scale) -> Lane:
    bars = bar_shapes((bar for bar in part.bars if bar.machine == machine), scale)
    captions = caption_shapes((caption for caption in part.captions if caption.machine == machine), scale)
    return Lane(machine, y, bars, list(captions))


def _buffer_lane(y: int, waits: list[Wait], scale: Scale, top: int) -> Lane:
    paying = (wait for wait in waits if wait.penalty and _row_of(wait.start, scale.axis) >= scale.row)
    return Lane("buffer", y, [], list(penalty_shapes(paying, scale)), level_path(waits, scale, _BAR_HEIGHT / top))


def _ticks(scale: Scale, now_x: float | None) -> list[Tick]:
    ticks = []
    for at, label in scale.axis.ticks(scale.row, scale.width):
        x = scale.x(at)
        anchor = "end" if x > scale.width - _HALF_TICK_LABEL else "middle"
        behind_now = now_x is not None and abs(x - now_x) < _HALF_TICK_LABEL + 18
        ticks.append(Tick(x, "" if behind_now else label, anchor))
    return ticks


def _legend(rows: list[Row]) -> dict[str, str]:
    lanes = [lane for row in rows for lane in row.lanes]
    kinds = {shape.kind for lane in lanes for shape in (*lane.bars, *lane.captions)}
    kinds.update("level" for lane in lanes if lane.level)
    return {kind: meaning for kind, meaning in _LEGEND.items() if kind in kinds}
