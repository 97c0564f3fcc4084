"""Machines whose next report is overdue."""

from agent.line.model.line import Line

# Once other machines have revealed this much of a machine's work, it has stopped reporting.
UNREPORTED_LIMIT = 3
# A report that is this late may have been lost, though the machine doesn't count as silent yet.
OVERDUE_S = 60


def is_overdue(line: Line, machine: str) -> bool:
    at = _unheard_at(line, machine, OVERDUE_S)
    return at is not None and line.state.progress_at >= at


def silent_at(line: Line, machine: str) -> float | None:
    """When a machine counts as silent, unless it speaks first. One with nothing to report is never silent."""
    return _unheard_at(line, machine, line.rules.planning.silence_s)


def is_silent(line: Line, machine: str, now: float) -> bool:
    at = silent_at(line, machine)
    return at is not None and now >= at


def _unheard_at(line: Line, machine: str, wait_s: float) -> float | None:
    """When a machine will have said nothing for `wait_s` since its report was due."""
    awaited = line.awaited.get(machine)
    if awaited is None:
        return None
    return max(awaited.at, line.machines[machine].heard_at or 0) + wait_s
