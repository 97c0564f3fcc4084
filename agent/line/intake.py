"""Applying events: each counts once, as applied, duplicate or rejected."""

from agent.files.times import YEAR_2000
from agent.line import arrivals, progress, reports, statuses
from agent.line.arrivals import Outcome
from agent.line.line import Line
from agent.line.model.events import Event, MachineStatus, Rejection, TubeArrived
from agent.line.model.view import RejectionView
from agent.line.repeats import digest

REJECTIONS_SHOWN = 20
REASON_SHOWN = 300


def take(line: Line, event: Event | Rejection) -> Outcome:
    outcome = event if isinstance(event, Rejection) else _apply_once(line, event)
    head, counts = line.head, line.head.counts
    head.last_event_at = line.now
    if isinstance(outcome, Rejection):
        counts.rejected[outcome.cause] = counts.rejected.get(outcome.cause, 0) + 1
        shown = RejectionView(line.now, outcome.cause, outcome.reason[:REASON_SHOWN])
        head.rejections = [shown, *head.rejections[: REJECTIONS_SHOWN - 1]]
    elif outcome == "applied":
        counts.applied += 1
    else:
        counts.duplicates += 1
    return outcome


def _apply_once(line: Line, event: Event) -> Outcome:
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


def _apply(line: Line, event: Event) -> Outcome:
    now, ts = line.now, event.ts
    if isinstance(event, MachineStatus):
        if (machine := line.rules.topology.find(event.machine)) is None:
            known = ", ".join(line.rules.topology.machines)
            return Rejection("invalid", f"machine.status: machine: must be one of {known}, not {event.machine!r}")
        event = event.model_copy(update={"machine": machine.name})
    if ts is not None and (
        not YEAR_2000 <= ts <= now + line.rules.planning.clock_skew_s
        or (isinstance(event, MachineStatus) and statuses.is_frozen(line, event, ts))
    ):
        line.head.counts.wrong_clocks += 1
        ts = None
    at = now if ts is None or ts > now else ts
    progress.advance(line, at)
    if isinstance(event, MachineStatus):
        if not statuses.hear(line, event, ts):
            return "applied" if reports.report_late(line, event, at) else "duplicate"
        reports.report(line, event, at)
        return "applied"
    if isinstance(event, TubeArrived):
        return arrivals.arrive(line, event, ts)
    return arrivals.withdraw(line, event, ts)
