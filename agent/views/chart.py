"""The one Gantt chart of the status page, the replay report and `solve --gantt`. templates/chart.svg draws it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from agent.line.model.topology import Topology
from agent.scheduling.stages import VEHICLE
from agent.views.axis import Axis, fit_axis
from agent.views.lanes import LaneMachine, Lanes, Track
from agent.views.shapes import MARK_WIDTH, Scale, Shape, bar_shapes, caption_shapes, level_path, levels, penalty_shapes
from agent.views.text import LocalTime, counted
from agent.views.timeline import Bar, Caption, Timeline, Wait, typical_s

FULL_WIDTH = 1120

_MAX_ROWS = 16
_MAX_LANES = 200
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


class Tick(NamedTuple):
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

    ticks: list[Tick]
    lanes: list[Lane]
    now_x: float | None
    day: str


@dataclass(frozen=True, slots=True)
class Chart:
    """Sizes are in SVG units. `buffer_scale` says what level fills the buffer's lane."""

    width: int
    left: int
    plot_width: int
    compact: bool
    rows: list[ChartRow]
    row_height: int
    buffer_scale: str
    legend: dict[str, str]
    mark_width: int = MARK_WIDTH


def whole_chart(
    timeline: Timeline, topology: Topology, start: float, end: float, clock: LocalTime | None = None
) -> Chart:
    """All of a plan or a recording, wrapped over several rows if it is long."""
    worked = {bar.machine for bar in timeline.bars if bar.tube_id}
    shown = [each for each in topology.machines.values() if each.name != VEHICLE or VEHICLE in worked]
    machines = tuple(LaneMachine(each.name, each.stage, each.conveyor) for each in shown)
    lanes = Lanes(machines, topology.slots[topology.threading], FULL_WIDTH)
    pacing = {machine.name for machine in machines if machine.stage in lanes.pacing}
    piece_s = typical_s(bar.end - bar.start for bar in timeline.bars if bar.tube_id and bar.machine in pacing)
    most_rows = max(1, min(_MAX_ROWS, _MAX_LANES // len(machines)))
    return lay_out(timeline, fit_axis(start, end, lanes.legible_s(piece_s), lanes.plot_width, most_rows, clock), lanes)


def lay_out(timeline: Timeline, axis: Axis, lanes: Lanes, now: float | None = None) -> Chart:
    """Place what falls on the axis. `now` adds a line at that time."""
    peak = max((level for _, level in levels(timeline.waits)), default=0)
    buffer_top = max(peak, lanes.slots or 0, 1)
    tracks = lanes.tracks()
    per_row = zip(
        _by_row(timeline.bars, axis), _by_row(timeline.captions, axis), _by_row(timeline.waits, axis), strict=True
    )
    rows = []
    for index, (bars, captions, waits) in enumerate(per_row):
        scale = Scale(axis, index, lanes.plot_width, lanes.sizes.font)
        now_x = scale.x(now) if now is not None and _row_of(now, axis) == index else None
        drawn = _lanes(tracks, Timeline(bars, captions, waits), scale, buffer_top)
        rows.append(ChartRow(_ticks(scale, now_x), drawn, now_x, axis.day(index) if now is None else ""))
    return Chart(
        width=lanes.width,
        left=lanes.left,
        plot_width=lanes.plot_width,
        compact=lanes.compact,
        rows=rows,
        row_height=tracks[-1].y + tracks[-1].height + _GAP,
        buffer_scale=counted(buffer_top, "slot") if buffer_top == lanes.slots else f"peak {peak}",
        legend=_legend(rows),
    )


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
            paying = (wait for wait in part.waits if wait.penalty and _row_of(wait.start, scale.axis) >= scale.row)
            level = level_path(part.waits, scale, track.height / buffer_top)
            lanes.append(Lane(track, [], list(penalty_shapes(paying, scale)), level))
    return lanes


def _ticks(scale: Scale, now_x: float | None) -> list[Tick]:
    ticks = []
    for at, label in scale.axis.ticks(scale.row, scale.width):
        x = scale.x(at)
        anchor = "end" if x > scale.width - _HALF_TICK_LABEL else "start" if x < _HALF_TICK_LABEL / 2 else "middle"
        behind_now = now_x is not None and abs(x - now_x) < _HALF_TICK_LABEL + 18
        ticks.append(Tick(x, "" if behind_now else label, anchor))
    return ticks


def _legend(rows: list[ChartRow]) -> dict[str, str]:
    lanes = [lane for row in rows for lane in row.lanes]
    kinds = {shape.kind for lane in lanes for shape in (*lane.bars, *lane.captions)}
    kinds.update("level" for lane in lanes if lane.level)
    return {kind: meaning for kind, meaning in _LEGEND.items() if kind in kinds}
