"""Correcting the picture of a machine that doesn't name its pieces, from what it can't have been doing.

Errors in assumed progress add up. Being ahead of the truth only sends orders early, but being behind leaves the
machine without work, so these corrections only go forward. The orders stay live, and nothing is lost if one is wrong.
"""

from agent.line import progress
from agent.line.model.line import Awaited, Line
from agent.line.model.state import Work
from agent.line.model.topology import LineMachine
from agent.line.tracking import starts
from agent.line.tracking.locating import may_be_supplied

# How long a machine may stay idle beside work that it could start, before that work counts as done already.
IDLE_PATIENCE_S = 25
# A changeover may run over by this share of its time before the work after it counts as startable.
CHANGEOVER_OVERRUN = 1.0


def take_held_piece(line: Line, machine: LineMachine, at: float) -> None:
    """A machine that was idle with a held piece goes on, so the piece's threader has just started it."""
    stage, spell = machine.index + 1, line.machines[machine.name].spell
    if stage != line.topology.threading or spell is None or spell.idle_at is None or spell.idle_at >= at:
        return
    for tube, piece, operation in list(line.work_on(machine)):
        if piece and piece.hold and operation.ended_at is not None and operation.left_at is None:
            work = Work(tube, piece, piece.operations[stage])
            threader = line.topology.machines[work.operation.machine]
            state = line.machines[threader.name]
            said = state.spell
            if state.vague and state.state == "running" and said and said.names(tube, piece):
                queue = line.queue(threader)
                ahead = queue[: queue.index(work) + 1] if work in queue else []
                if ahead and all(_is_in_reach(line, threader, each) for each in ahead):
                    _work_through(line, threader, ahead[:-1], at)
                    starts.begin(line, threader, work, at, sure=False, tube_is_sure=False)


def idle_too_long_at(line: Line, machine: LineMachine, awaited: Awaited) -> float | None:
    """When an idle machine's failure to start shows that it has done the awaited work already."""
    state = line.machines[machine.name]
    if not state.vague or state.state != "idle" or machine.index < 0 or (state.spell and not state.spell.ended):
        return None
    # A machine that names its tube would have named this one.
    if state.reporting == "tube" and not (state.spell and state.spell.names(*awaited.work[:2])):
        return None
    if awaited.work.operation.started_at is not None or awaited.work.tube.flag:
        return None
    # Work that was ordered after the machine went idle can't have been done before.
    order = awaited.work.tube.orders.get(machine.name)
    if state.spell is None or (order and (order.confirmed_at or 0) > (state.spell.idle_at or 0)):
        return None
    change = state.changeover
    return awaited.at + IDLE_PATIENCE_S + (CHANGEOVER_OVERRUN * (change.ended_at - change.started_at) if change else 0)


def skip_what_could_start(line: Line, machine: LineMachine) -> None:
    """Count the awaited work as done. What follows it is awaited at once, and so is skipped next."""
    state, work = line.machines[machine.name], line.awaited[machine.name].work
    free_at = state.free_at
    if state.spell:
        state.spell.teaches = False
    _work_through(line, machine, [work], max(free_at, line.supplied_at(machine, work) or 0))
    line.disturb(line.now)


def _is_in_reach(line: Line, machine: LineMachine, work: Work) -> bool:
    set_up = not line.changeover_s(machine.name, line.machines[machine.name].product, work.tube.product)
    return set_up and may_be_supplied(line, machine, work)


def _work_through(line: Line, machine: LineMachine, skipped: list[Work], at: float) -> None:
    if current := line.under_way(machine):
        progress.end(line, machine, current, at)
    for work in skipped:
        for each in line.work_on(machine):
            if each.operation.ended_at is not None:
                progress.leave(line, each.tube, each.operation, at)
        starts.reveal_supply(line, machine, work, at, sure=False)
        if work.operation.started_at is None:
            progress.start(line, machine, work, at)
            progress.end(line, machine, work, at)
