"""The chart of a whole plan or recording, for a file."""

from agent.line.model.topology import Topology
from agent.scheduling.stages import VEHICLE
from agent.views.axis import Axis, calendar_axes, fit_axis
from agent.views.chart import Chart, lay_out
from agent.views.lanes import LaneMachine, Lanes
from agent.views.text import LocalTime
from agent.views.timeline import Timeline, typical_s

FULL_WIDTH = 1120

_MAX_ROWS = 16
_MAX_LANES = 200


def whole_chart(
    timeline: Timeline, topology: Topology, start: float, end: float, clock: LocalTime | None = None
) -> Chart:
    """A long one is wrapped over several rows, and rows without work shrink to a band."""
    worked = {bar.machine for bar in timeline.bars if bar.tube_id}
    shown = [each for each in topology.machines.values() if each.name != VEHICLE or VEHICLE in worked]
    machines = tuple(LaneMachine(each.name, each.stage, each.conveyor) for each in shown)
    lanes = Lanes(machines, topology.slots[topology.threading], FULL_WIDTH)
    pacing = {machine.name for machine in machines if machine.stage in lanes.pacing}
    piece_s = typical_s(bar.end - bar.start for bar in timeline.bars if bar.tube_id and bar.machine in pacing)
    legible_s, most_rows = lanes.legible_s(piece_s), max(1, min(_MAX_ROWS, _MAX_LANES // len(machines)))
    fitting = (axis for axis in calendar_axes(start, end, legible_s, clock) if _fits(timeline, axis, most_rows))
    axis = next(fitting, None) or fit_axis(start, end, legible_s, lanes.plot_width, most_rows, clock)
    return lay_out(timeline, axis, lanes, skip_idle=axis.rows > 1)


def _fits(timeline: Timeline, axis: Axis, most_rows: int) -> bool:
    """Whether few enough rows have work in them."""
    busy: set[int] = set()
    for bar in (bar for bar in timeline.bars if bar.is_busy):
        busy.update(axis.rows_between(bar.start, bar.end))
        if len(busy) > most_rows:
            return False
    return True
