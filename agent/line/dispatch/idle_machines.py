"""Keeping a machine that reports fed, even when the agent's picture of it is wrong.

The forecast can wait for a piece that was scrapped without a word, or for work whose report was lost. So a machine
that may have run out of work gets its next order whatever the forecast says. An order too early costs little.
"""

from agent.line.forecast import NEVER, Timed
from agent.line.model.calendar import EPS
from agent.line.model.line import Line
from agent.line.model.state import Work
from agent.line.model.topology import LineMachine
from agent.line.overdue import is_silent

# A machine takes a moment to pick up a piece, and its report takes another to arrive.
START_PATIENCE_S = 5
# So few pieces may all have been scrapped, and the machine then skips their order's changeover.
FEW_PIECES = 2


def runs_dry_at(line: Line, machine: LineMachine, queue: list[Work], following: Timed) -> float | None:
    """When a machine may be standing without work, so that it needs the order that begins with `following`."""
    state = line.machines[machine.name]
    if not state.reports or not _is_on_its_way(line, machine, following):
        return None
    idle = state.state == "idle"
    if idle and not queue and machine.index >= 0:
        return line.now
    awaited = line.awaited.get(machine.name)
    if awaited is None:
        return _unblocked_unseen_at(line, machine) if idle and queue and queue[-1].tube is queue[0].tube else None
    if idle and machine.index > 0 and not state.vague:
        supplied = [line.supplied_at(machine, work) for work in queue]
        return None if None in supplied else max([awaited.at, *filter(None, supplied)]) + START_PATIENCE_S
    # From here on the machine gets just one order beyond the work that it hasn't reported.
    if (queue and queue[-1].tube is not awaited.work.tube) or (not idle and is_silent(line, machine.name, line.now)):
        return None
    rest_s = 0 if idle and state.vague else sum(map(line.expected_s, queue))
    return awaited.at + rest_s + START_PATIENCE_S


def _unblocked_unseen_at(line: Line, machine: LineMachine) -> float | None:
    """When a machine is no longer believed to be blocked, as the idle machine after it doesn't take the piece."""
    following = (each.name for each in line.topology.machines.values() if each.index == machine.index + 1)
    due = [line.awaited[name].at for name in following if name in line.awaited and line.machines[name].state == "idle"]
    return min(due) + line.rules.planning.silence_s if due else None


def supplied_unseen_at(line: Line, machine: LineMachine, work: Work) -> float:
    """When the idle machine before this one would have passed the work on, had its report been lost."""
    supply = line.supply(machine, work)
    awaited = line.awaited.get(supply.machine) if supply and line.machines[supply.machine].state == "idle" else None
    if awaited is None or awaited.work.tube is not work.tube:
        return NEVER
    return awaited.at + (0 if awaited.work.operation.under_way else line.expected_s(awaited.work))


def awaits_changeover(line: Line, machine: LineMachine, queue: list[Work]) -> bool:
    """Whether the next order should wait until a report shows that the changeover before it was made."""
    if not queue or machine.index <= 0 or not line.machines[machine.name].reports:
        return False
    tube = queue[-1].tube
    own = [work.operation for work in tube.work_at(machine.index) if work.operation.machine == machine.name]
    unbegun = all(operation.started_at is None for operation in own)
    return unbegun and len(own) <= FEW_PIECES and tube.orders[machine.name].changes_from is not None


def _is_on_its_way(line: Line, machine: LineMachine, timed: Timed) -> bool:
    """Whether nothing but the machine itself could keep this work from starting soon."""
    tube, piece, _ = timed.work
    soon = line.now + line.rules.planning.release_ahead_s
    if tube.ready_at > soon or line.calendar.fit(machine.name, line.now, line.expected_s(timed.work)) > soon + EPS:
        return False
    earlier = [tube.haul, *piece.operations[: machine.index]] if piece else []
    return all(line.is_released(each) for each in earlier if each)
