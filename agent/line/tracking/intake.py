"""Applying events: each counts once, as applied, duplicate or rejected."""

from collections.abc import Callable
from typing import Any

from agent.files.times import YEAR_2000
from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model import events
from agent.line.model.events import Event, MachineStatus, Rejection
from agent.line.model.line import Line
from agent.line.model.repeats import digest
from agent.line.model.view import RejectionView
from agent.line.tracking import arrivals, assumed, piece_events, reports, statuses, tube_events
from agent.line.tracking.arrivals import Verdict

REJECTIONS_SHOWN = 20
REASON_SHOWN = 300


def _status(line: Line, event: MachineStatus, ts: float | None) -> Verdict:
    machine, at = line.topology.machines[event.machine], _time_of(line, ts)
    if not statuses.hear(line, event, ts):
        assumed.advance(line, at)
        return "applied" if reports.report_late(line, machine, event, at) else "duplicate"
    reports.report(line, machine, event, at)
    return "applied"


_HANDLERS: dict[str, Callable[[Line, Any, float | None], Verdict]] = {
    "tube.arrived": arrivals.arrive,
    "machine.status": _status,
    "tube.withdrawn": tube_events.withdraw,
    "tube.rushed": tube_events.rush,
    "tube.suspended": tube_events.suspend,
    "tube.resumed": tube_events.resume,
    "piece.scrapped": piece_events.scrap,
    "piece.rework": piece_events.rework,
}
"""What each event does. A handler gets the event's `ts`, or None if it has no valid one."""
assert _HANDLERS.keys() == events.EVENT_TYPES.keys(), "every event needs a handler"


def with_machine_name(line: Line, event: Event | Rejection) -> Event | Rejection:
    """A status with its machine named as the config writes it, or the rejection of one for no machine of the line."""
    if not isinstance(event, MachineStatus) or event.machine in line.machines:
        return event
    if machine := line.topology.find(event.machine):
        return event.model_copy(update={"machine": machine.name})
    *first, last = map(repr, line.machines)
    cause = (
        f"must be {', '.join(first)} or {last}, not {shown(event.machine)}{suggestion(event.machine, line.machines)}"
    )
    subject = f"{event.type} {shown(event.tube_id)}" if event.tube_id else event.type
    return Rejection("invalid", f"{subject}: machine: {cause}")


def take(line: Line, event: Event | Rejection) -> Verdict:
    outcome = event if isinstance(event, Rejection) else _apply_once(line, event)
    state, counts = line.state, line.state.counts
    state.last_event_at = line.now
    if isinstance(outcome, Rejection):
        counts.rejected[outcome.cause] = counts.rejected.get(outcome.cause, 0) + 1
        latest = RejectionView(line.now, outcome.cause, outcome.reason[:REASON_SHOWN])
        state.rejections = [latest, *state.rejections[: REJECTIONS_SHOWN - 1]]
    elif outcome == "applied":
        counts.applied += 1
    else:
        counts.duplicates += 1
    return outcome


def _apply_once(line: Line, event: Event) -> Verdict:
    if event.event_id is None:
        return _apply(line, event)
    # Gateways reset their counters, so an id marks a repeat only together with its content.
    key = digest(event.__pydantic_serializer__.to_json(event, exclude_none=True))
    if key in line.seen:
        return "duplicate"
    outcome = _apply(line, event)
    if not isinstance(outcome, Rejection):
        line.seen.add(key, line.now)
    return outcome


def _apply(line: Line, event: Event) -> Verdict:
    ts = event.ts
    if ts is not None and (
        not YEAR_2000 <= ts <= line.now + line.rules.planning.clock_skew_s
        or (isinstance(event, MachineStatus) and statuses.is_frozen(line, event, ts))
    ):
        line.state.counts.wrong_clocks += 1
        ts = None
    assumed.advance_for_event(line, _time_of(line, ts))
    return _HANDLERS[event.type](line, event, ts)


def _time_of(line: Line, ts: float | None) -> float:
    return line.now if ts is None or ts > line.now else ts
