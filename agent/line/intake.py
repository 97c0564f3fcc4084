"""Applying events: each counts once, as applied, duplicate or rejected."""

from typing import TypeVar

from agent.line import arrivals, progress, reports, statuses
from agent.line.arrivals import YEAR_S, Outcome
from agent.line.events import Event, MachineStatus, Rejection, TubeArrived
from agent.line.line import Line
from agent.line.repeats import digest
from agent.line.view import RejectionView

YEAR_2000 = 946_684_800
NEVER_S = 10 * YEAR_S
REJECTIONS_SHOWN = 20
REASON_SHOWN = 300

_Dated = TypeVar("_Dated", MachineStatus, TubeArrived)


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
    key = digest(event.model_dump_json().encode())
    if key in line.seen:
        return "duplicate"
    outcome = _apply(line, event)
    if not isinstance(outcome, Rejection):
        line.seen.add(key, line.now)
    return outcome


def _apply(line: Line, event: Event) -> Outcome:
    now, ts = line.now, event.ts
    if ts is not None and _is_wrong_clock(line, event, ts):
        line.head.counts.wrong_clocks += 1
        ts = None
    at = now if ts is None or ts > now else ts
    progress.advance(line, at)
    if isinstance(event, MachineStatus):
        if not statuses.hear(line, event, ts):
            return "applied" if reports.report_late(line, event, at) else "duplicate"
        reports.report(line, _without_unset(event, "until", now), at)
        return "applied"
    if isinstance(event, TubeArrived):
        return arrivals.arrive(line, _without_unset(event, "due", now), ts)
    return arrivals.withdraw(line, event, ts)


def _is_wrong_clock(line: Line, event: Event, ts: float) -> bool:
    if not YEAR_2000 <= ts <= line.now + line.rules.planning.clock_skew_s:
        return True
    return isinstance(event, MachineStatus) and statuses.is_frozen(line, event, ts)


def _without_unset(event: _Dated, field: str, now: float) -> _Dated:
    """A PLC writes "no date" as its first or last one."""
    value = getattr(event, field)
    if value is None or YEAR_2000 <= value <= now + NEVER_S:
        return event
    return event.model_copy(update={field: None})
