"""Correcting the picture of a machine that doesn't name its pieces, from what it can't have been doing.

Errors in assumed progress add up. Being behind the truth leaves the machine without work, and being ahead fixes the
place of tubes that a rush order could have passed. The orders stay live, so nothing is lost if a correction is wrong.
"""

from agent.line import progress
from agent.line.model.line import Awaited, Line
from agent.line.model.machine_state import RunningSpell
from agent.line.model.state import Work
from agent.line.model.topology import LineMachine
from agent.line.tracking import positions, starts
from agent.line.tracking.learning import learn_pace
from agent.line.tracking.locating import may_be_supplied

# How long a machine may stay idle beside work that it could start, before that work counts as done already.
IDLE_PATIENCE_S = 25
# A changeover may run over by this share of its time before the work after it counts as startable.
CHANGEOVER_OVERRUN = 1.0
# A position counts as known if every other costs this much more.
CLEAR_LEAD = 3


def follow_spell(line: Line, machine: LineMachine, spell: RunningSpell, at: float) -> bool:
    """Put a machine where all its recent spells say that this one ended. Return False if none of them tells."""
    state, work = line.machines[machine.name], positions.work_of(line, machine)
    fits = positions.after_spell(line, machine, work, spell, at)
    state.positions = [fit.position for fit in fits]
    if not fits:
        return False
    _move_to(line, machine, work, fits[0].end, at)
    covered = work[fits[0].first : fits[0].end]
    spell.work_s, spell.pieces = sum(each.operation.work_s for each in covered), len(covered)
    spell.product = covered[-1].tube.product if covered else None
    spell.teaches &= is_placed(line, machine)
    return True


def is_placed(line: Line, machine: LineMachine) -> bool:
    """Whether one of the machine's positions is much likelier than the rest."""
    kept = line.machines[machine.name].positions
    return bool(kept) and all(other.cost >= CLEAR_LEAD for other in kept[1:])


def next_from_position(line: Line, machine: LineMachine, at: float) -> Work | None:
    """What a machine starts, by where it stopped. Guesses that were made while it stood still are taken back."""
    kept, work = line.machines[machine.name].positions, positions.work_of(line, machine)
    end = positions.index_after(kept[0], work) if kept else None
    if end is None or end == len(work) or work[end].operation.sure:
        return None
    _move_to(line, machine, work, end, at)
    return next(iter(line.queue(machine)), None)


def _move_to(line: Line, machine: LineMachine, work: list[Work], end: int, at: float) -> None:
    """The machine has finished `work[:end]` and no more. If the last of it is held, that piece is still on it."""
    for each in reversed(work[end:]):
        if each.operation.started_at is not None:
            progress.undo(line, each, at)
    _work_through(line, machine, [each for each in work[:end] if each.operation.started_at is None], at)
    tube, piece, operation = work[end - 1]
    if piece and not piece.gone and piece.hold and not (threading := piece.operations[machine.index + 1]).sure:
        threader = line.topology.machines[threading.machine]
        own = list(line.work_on(threader))
        for each in reversed(own[own.index(Work(tube, piece, threading)) :]):
            if each.operation.started_at is not None:
                progress.undo(line, each, at)
        operation.left_at = None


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
                    if timed := is_placed(line, machine):
                        _split_spell(line, threader, said, at)
                    starts.begin(line, threader, work, at, sure=False, tube_is_sure=False)
                    said.teaches = said.after_take = timed


def _split_spell(line: Line, threader: LineMachine, spell: RunningSpell, at: float) -> None:
    """From one held piece to the next, it is known just what a threader has done. That shows its pace."""
    if spell.after_take and spell.teaches:
        learn_pace(line, threader, spell, at)
    spell.started_at, spell.work_s, spell.pieces, spell.paused_s = at, 0, 0, 0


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
