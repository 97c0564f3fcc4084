"""Machines whose next report is overdue."""

from agent.line.model.line import Line


def silent_at(line: Line, machine: str) -> float | None:
    """When a machine counts as silent, unless it speaks first. One with nothing to report is never silent."""
    awaited = line.awaited.get(machine)
    if awaited is None:
        return None
    return max(awaited.at, line.machines[machine].heard_at or 0) + line.rules.planning.silence_s


def is_silent(line: Line, machine: str, now: float) -> bool:
    at = silent_at(line, machine)
    return at is not None and now >= at
