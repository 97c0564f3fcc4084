"""Tubes whose reports may have been lost: flagging them, and giving up waiting for them."""

from agent.line import tickets
from agent.line.line import Line
from agent.line.model.orders import MACHINES
from agent.line.model.state import TubeState
from agent.scheduling import Machine

# Work may have been done unreported if the machine had at least this share of its nominal time.
ENOUGH_TIME_SHARE = 0.5


def flag_overtaken(
    line: Line, machine: Machine, overtaken: list[TubeState], by: TubeState, at: float
) -> list[TubeState]:
    """Flag each overtaken tube that the machine had time for, and return those that it has now passed over twice."""
    idle_from = line.machines[machine].free_at
    if (work := line.under_way(machine)) and work.operation.started_at is not None:
        idle_from = work.operation.started_at + work.operation.paused_s + work.operation.work_s
    needed_s, twice = 0.0, []
    for tube in overtaken:
        ticket = tube.tickets.get(machine)
        if ticket is None or not tube.to_start(machine):
            continue
        operations = tube.operations(machine)
        needed_s += sum(operation.work_s for operation in operations if operation.started_at is None)
        begun = any(operation.started_at is not None for operation in operations)
        if not begun and at - max(idle_from, ticket.start_at) < ENOUGH_TIME_SHARE * needed_s:
            continue
        if tube.doubted == machine and not _in_work(tube):
            twice.append(tube)
        tube.doubted = machine
        tube.flag = f"the {machine} went on to {by.tube_id} without reporting all of it: check whether it was done"
        line.touch(tube)
    return twice


def set_aside(line: Line, tube: TubeState, machine: Machine) -> None:
    tickets.cancel(line, tube, MACHINES)
    tube.tickets.clear()
    tube.flag = f"set aside, as the {machine} didn't start it: withdraw it, or send its arrival again"
    line.set_aside(tube)
    line.replan_soon(f"{tube.tube_id} was set aside")


def set_aside_overdue(line: Line) -> None:
    """Stop waiting for flagged work that a machine doesn't start: it was probably done, and the report lost."""
    for machine, owed in line.owed.items():
        at = _give_up_at(line, machine)
        if at is not None and at <= line.now and owed.tube in line.sequence:
            set_aside(line, owed.tube, machine)
            line.disturb(line.now)
            line.machines[machine].free_at = max(line.machines[machine].free_at, line.now)
            tickets.cancel_outdated(line)


def next_give_up_at(line: Line) -> float | None:
    return min((at for machine in line.owed if (at := _give_up_at(line, machine)) is not None), default=None)


def _give_up_at(line: Line, machine: Machine) -> float | None:
    owed = line.owed[machine]
    return None if owed.tube.flag is None or _in_work(owed.tube) else owed.at + line.rules.planning.silence_s


def _in_work(tube: TubeState) -> bool:
    return any(operation.under_way for machine in MACHINES for operation in tube.operations(machine))
