"""Choosing machines without a search: beyond its horizon, for work that a breakdown strands, and for rework."""

from collections.abc import Sequence

from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.forecast import Forecast, forecast
from agent.line.model.line import Line
from agent.line.model.state import TubeState, Work
from agent.line.model.topology import LineMachine


def spread_out(times: Forecast, tubes: Sequence[TubeState]) -> None:
    """Give tubes that follow those in `times` their machines, each stage's load kept about even."""
    line = times.line
    for stage, machines in enumerate(line.topology.at_stage):
        if len(machines) == 1:
            continue
        free_at = {machine: max(times.queues[machine.name].free_at, times.now) for machine in machines}
        product = {machine: times.queues[machine.name].product for machine in machines}
        for tube in tubes:
            work = list(tube.work_at(stage))
            if not work or tube.rework:
                continue
            change_s = {
                m: line.changeover_s(m.name, product[m], tube.product) for m in machines if m.makes(tube.product)
            }
            chosen = min(change_s, key=lambda machine: free_at[machine] + change_s[machine])
            work_s = sum(each.operation.work_s for each in work) * line.factor(chosen.name, tube.product)
            free_at[chosen] += change_s[chosen] + work_s
            product[chosen] = tube.product or product[chosen]
            if any(each.operation.machine != chosen.name for each in work):
                _assign(line, work, chosen)


def relieve_machines_that_are_down(line: Line) -> None:
    """Move committed work off a machine that is down, if another could start it before the repair."""
    for name, state in line.machines.items():
        machine = line.topology.machines[name]
        if state.down_at is None or machine.index < 0 or len(line.topology.at_stage[machine.index]) == 1:
            continue
        for tube in line.committed:
            if tube.pieces_fixed and (work := _movable(line, machine, tube)):
                _move_if_sooner(line, machine, tube, work)


def slip_in_rework(line: Line) -> None:
    """Put rework among the committed tubes if that is its last chance to need no changeover.

    The piece waits off the line, so it holds nothing up wherever it goes.
    """
    waiting = line.waiting
    for entry in [tube for tube in waiting if tube.rework and tube.pieces[0].first_stage > 0]:
        stage = entry.pieces[0].first_stage
        if any(not tube.rework and tube.product == entry.product for tube in waiting):
            continue
        for machine in line.topology.at_stage[stage]:
            place = _end_of_product(line, machine, entry)
            if place is not None and not _is_in_the_way(line, entry, line.committed[place:]):
                _assign(line, list(entry.work_at(stage)), machine)
                entry.planned = True
                line.move(entry, place)
                line.commit(entry)
                cancel_outdated(line)
                break


def _is_in_the_way(line: Line, entry: TubeState, behind: Sequence[TubeState]) -> bool:
    """Whether one of these tubes is on a machine that the rework needs later on, and could be stuck there."""
    piece = entry.pieces[0]
    later = (line.topology.machines[each.machine] for each in piece.operations[piece.first_stage + 1 : -1])
    return any(_is_taken_up(machine.name, behind) for machine in later if not machine.as_they_come)


def _end_of_product(line: Line, machine: LineMachine, entry: TubeState) -> int | None:
    """The place before the committed tube for which a machine will leave the entry's product, if there is one."""
    state = line.machines[machine.name]
    product = state.product
    if state.down_at is not None or not machine.makes(entry.product):
        return None
    for place, tube in enumerate(line.committed):
        if not tube.to_start(machine.index, machine.name):
            continue
        set_up = product is not None and not line.changeover_s(machine.name, product, entry.product)
        if set_up and line.changeover_s(machine.name, product, tube.product):
            hurried = any(each.due is not None or each.rushed_at is not None for each in line.committed[place:])
            # A machine that doesn't name its pieces may have begun that changeover already.
            return None if hurried or (state.vague and machine.name in tube.orders) else place
        product = tube.product or product
    return None


def _movable(line: Line, machine: LineMachine, tube: TubeState) -> list[Work]:
    work = tube.to_start(machine.index, machine.name)
    if machine.index == 0 and (tube.begun or tube.rework):
        return []
    state = line.machines[machine.name]
    if machine.name not in tube.orders or not (state.vague or (state.spell and not state.reports)):
        return work
    # A machine that doesn't name its pieces may be further into its orders than is known, or only changing over.
    own = sum(each.operation.machine == machine.name for each in tube.work_at(machine.index))
    broken = state.until is not None or line.now - (state.down_at or line.now) > line.longest_changeover_s
    return work if broken and machine.index > 0 and len(work) == own else []


def _move_if_sooner(line: Line, down: LineMachine, tube: TubeState, work: list[Work]) -> None:
    others = [
        machine
        for machine in line.topology.at_stage[down.index]
        if line.machines[machine.name].down_at is None and machine.makes(tube.product)
    ]
    place = _last_safe_place(line, down, tube)
    before = [other for other in line.sequence[: place + 1] if other is not tube]
    # Putting the tube in front of other orders would cancel them, which is safe only where their progress is known.
    behind = line.committed[place + 1 :]
    others = [m for m in others if not (line.machines[m.name].vague and any(m.name in each.orders for each in behind))]
    others = [machine for machine in others if not _is_taken_up(machine.name, behind)]
    if not others:
        return
    times = forecast(line, before, line.now)
    state = line.machines[down.name]
    repaired_at = times.repaired_at(down.name)
    if (state.until or 0) <= line.now:
        # A repair that has taken long with no end named is likely to take longer still.
        repaired_at += line.now - (state.down_at or line.now)

    def starts_at(machine: LineMachine) -> float:
        queue = times.queues[machine.name]
        # A changeover made for this work counts twice, as the machine must get back to its own product too.
        change_s = line.changeover_s(machine.name, queue.product, tube.product)
        return max(queue.free_at, line.now) + change_s * (1 if machine is down else 2)

    chosen = min(others, key=starts_at)
    if starts_at(chosen) >= max(starts_at(down), repaired_at):
        return
    if place != line.sequence.index(tube):
        line.move(tube, place)
        line.commit(tube)
    stale = [(tube, down.name)]
    _assign(line, work, chosen)
    cancel_outdated(line, stale)
    line.state.searched.outdated = True


def _is_taken_up(machine: str, tubes: Sequence[TubeState]) -> bool:
    """Whether a machine has a piece of these tubes on it, or has half cut one. No work can be put before that.

    The piece might only be able to leave after the new work, which needs the machine first.
    """
    for tube in tubes:
        own = (each for each in tube.operations() if each.machine == machine)
        if any(each.started_at is not None and each.left_at is None for each in own):
            return True
        if tube.begun and tube.to_start(0, machine):
            return True
    return False


def _last_safe_place(line: Line, down: LineMachine, tube: TubeState) -> int:
    """How far back a tube can go among the committed ones, so that its new machine keeps the orders that it has.

    It stays ahead of any tube that has to follow it on another machine.
    """

    def machines_of(each: TubeState) -> set[str]:
        # What a machine that doesn't name its pieces is thought to have done may still be to come.
        pending = (
            op for op in each.operations() if op.left_at is None or (line.machines[op.machine].vague and not op.sure)
        )
        return {op.machine for op in pending if not line.topology.machines[op.machine].as_they_come}

    own, place = machines_of(tube) - {down.name}, line.sequence.index(tube)
    for other in line.committed[place + 1 :]:
        if own & machines_of(other):
            break
        place += 1
    return place


def _assign(line: Line, work: list[Work], machine: LineMachine) -> None:
    for each in work:
        each.operation.machine, each.operation.not_before_at = machine.name, None
    line.touch(work[0].tube)
