"""Committing late: an order fixes its tube's place, so it starts no sooner than its work needs it to."""

from collections.abc import Sequence

from agent.line.forecast import NEVER, Forecast, Timed
from agent.line.model.state import TubeState
from agent.line.model.topology import VEHICLE


def latest_order_start(times: Forecast, first: Timed) -> float:
    """When an order that begins with this operation has to start."""
    if change := first.changeover:
        return max(change.started_at, first.start - (change.ended_at - change.started_at))
    name = first.queue.machine.name
    if first.queue.machine.index == 0 and times.line.machines[name].heard_at is None and first.left < NEVER:
        # A first piece that would only wait on the cutter may as well be cut later.
        late = first.left - times.line.expected_s(first.work)
        if late > first.start and times.line.calendar.fit(name, late, first.left - late) <= late:
            return late
    return first.start


def delay_hauls(times: Forecast, tubes: Sequence[TubeState]) -> None:
    """Move each haul without an order as late as its cut and the hauls after it allow."""
    next_start = NEVER
    for tube in reversed(tubes):
        if tube.haul is None or tube.haul.started_at is not None or VEHICLE in tube.orders:
            continue
        haul = times.timed[tube.haul]
        if haul.following:
            duration_s, cut = times.line.expected_s(haul.work), haul.following[0]
            cut_at = cut.start if cut.changeover else latest_order_start(times, cut)
            latest = min(cut_at, next_start - tube.return_s) - duration_s
            haul.start = max(haul.start, times.line.calendar.fit_back(VEHICLE, latest, duration_s))
            haul.end = haul.left = times.line.calendar.end_of(VEHICLE, haul.start, duration_s)
        next_start = haul.start
