"""Taking back orders, and those behind them that no longer fit."""

from collections.abc import Collection

from agent.line.dispatch.issuing import send_cancel
from agent.line.model.line import Line
from agent.line.model.machine_state import MachineState
from agent.line.model.state import TubeState, Work
from agent.line.model.topology import LineMachine
from agent.line.overdue import is_overdue
from agent.line.progress import undo

# A machine that reports nothing may be this many pieces ahead of its planned times.
PIECES_AHEAD = 2

Stale = Collection[tuple[TubeState, str]]


def cancel_outdated(line: Line, stale: Stale = (), leaving: Collection[TubeState] = ()) -> None:
    """Cancel the `stale` orders, all those of tubes that are `leaving`, and every order that then no longer fits.

    A machine works its orders by `seq`, so one that is out of place takes all later ones with it. They are cancelled
    from the last back: otherwise the machine could begin one in the instant after losing the changeover before it.
    """
    for name in line.topology.ordered:
        machine = line.topology.machines[name]
        dropped = [tube for tube in leaving if _has_work_left(tube, machine)]
        dropped += [tube for tube, own in stale if own == name and name in tube.orders and tube not in dropped]
        for tube in dropped:
            _doubt_changeover(line, machine, tube)
        dropped += _out_of_place(line, machine, dropped, leaving)
        for tube in sorted(dropped, key=lambda tube: -tube.orders[name].seq):
            _cancel(line, machine, tube)
    line.loosen()


def is_next(line: Line, machine: LineMachine, tube: TubeState) -> bool:
    """Whether a free machine is waiting for this tube, so that its other work can start only once this is gone."""
    is_free = line.machines[machine.name].down_at is None and not line.under_way(machine)
    return is_free and _is_first(line, machine, tube)


def _is_first(line: Line, machine: LineMachine, tube: TubeState) -> bool:
    return all(work.tube is tube for work in line.queue(machine)[:1])


def _has_work_left(tube: TubeState, machine: LineMachine) -> bool:
    """Work that is under way counts for a withdrawn tube, which takes it along. A suspended tube finishes it."""
    if machine.name not in tube.orders:
        return False
    if tube.suspended is not None:
        return bool(tube.to_start(machine.index, machine.name))
    own = (work.operation for work in tube.work_at(machine.index) if work.operation.machine == machine.name)
    return any(operation.ended_at is None for operation in own)


def _out_of_place(
    line: Line, machine: LineMachine, dropped: list[TubeState], leaving: Collection[TubeState]
) -> list[TubeState]:
    state, name = line.machines[machine.name], machine.name
    product, other, last_seq = state.product, state.other_product, 0
    found: list[TubeState] = []
    broken = False
    by_sequence = ((tube, tube.to_start(machine.index, name)) for tube in line.committed)
    for tube, work in [(each.tube, [each]) for each in line.queue(machine)] if machine.as_they_come else by_sequence:
        if tube in leaving or not work:
            continue
        order = tube.orders.get(name)
        if order is None or tube in dropped:
            broken = True
            continue
        needed = line.recipe_changeover_s(name, product, tube.product) > 0
        if needed:
            fits = (order.changes_from or "").casefold() == (product or "").casefold()
        else:
            may_be_needed = line.recipe_changeover_s(name, other, tube.product) > 0
            fits = not order.changeover_due and (order.changes_from is not None or not may_be_needed)
        complete = all(each.operation.not_before_at is not None for each in work)
        broken |= not fits or not complete or order.seq < last_seq
        if broken:
            found.append(tube)
        last_seq = order.seq
        if tube.product:
            product, other = tube.product, None
    return found


def _doubt_changeover(line: Line, machine: LineMachine, tube: TubeState) -> None:
    """Note when nobody can tell whether a cancelled order's changeover has begun."""
    state, order = line.machines[machine.name], tube.orders[machine.name]
    if _is_first(line, machine, tube) and state.product is None and state.heard_at is not None:
        # A machine's first set-up takes no order of its own, and may have been made for this tube.
        state.other_product = tube.product
    if order.changes_from is None:
        return
    # A machine skips an order whose pieces are all gone, changeover and all.
    emptied = not tube.to_start(machine.index, machine.name)
    begun = state.changeover and not order.changeover_due
    if begun and state.changeover_seen_at is None and (emptied or state.vague):
        state.other_product = order.changes_from
    elif order.changeover_due and state.vague:
        state.other_product = tube.product


def _has_named_work(state: MachineState) -> bool:
    """Whether a machine reports its work, counting the first report, which is still being applied."""
    return state.reports or bool(state.spell and (state.spell.tube_id or state.spell.piece_id))


def _start_is_in_doubt(line: Line, machine: LineMachine, work: Work) -> bool:
    """Whether a machine whose progress is only assumed could be on either side of this work's start."""
    if work.operation.under_way:
        return not work.operation.sure
    supply = line.supply(machine, work)
    supplied = supply is None or (supply.ended_at if line.machines[supply.machine].reports else supply.started_at)
    if work.operation.started_at is not None or not supplied:
        return False
    return work.operation.planned_at <= line.now + PIECES_AHEAD * line.expected_s(work)


def _names_only_numbers(line: Line, machine: LineMachine) -> bool:
    """A number fits a piece of every tube, so after a lost report it may have been put down to the wrong one."""
    spell = line.machines[machine.name].spell
    return spell is not None and spell.tube_id is None and (spell.piece_id or "").isdecimal()


def _was_at_hand(line: Line, machine: LineMachine, work: Work) -> bool:
    supply = line.supply(machine, work)
    # In a backlog, the machine has gone on since the time that the agent has read up to.
    at_hand = supply is None or supply.started_at is not None or not line.state.fresh
    return at_hand and work.operation.started_at is None


def _cancel(line: Line, machine: LineMachine, tube: TubeState) -> None:
    state = line.machines[machine.name]
    own = [work for work in tube.work_at(machine.index) if work.operation.machine == machine.name]
    if state.vague and machine.index >= 0:
        # The machine may be further on than was thought, or less far. All that isn't sure is ordered again.
        guessed = [work for work in own if work.operation.started_at is not None and not work.operation.sure]
        for work in guessed:
            undo(line, work, line.now)
        if guessed or tube.orders[machine.name].confirmed_at is not None:
            tube.caution = f"the {machine.name} doesn't report pieces: check which of them are done"
    elif not _has_named_work(state) and any(_start_is_in_doubt(line, machine, work) for work in own):
        tube.caution = f"the {machine.name} doesn't report its work: check how much of it is done"
    elif _names_only_numbers(line, machine) and any(_was_at_hand(line, machine, work) for work in own):
        tube.caution = f"the {machine.name} doesn't report tubes: check which of its pieces are done"
    elif late := next((name for name in tube.orders if is_overdue(line, name)), None):
        tube.caution = f"the {late}'s reports were overdue while it had the order: check how much of it is done"
    may_be_at_it = _is_first(line, machine, tube) or is_overdue(line, machine.name)
    if tube.orders[machine.name].changeover_due and state.reports and state.state == "idle" and may_be_at_it:
        # A changeover looks like idleness, and the work before it may be over or gone.
        state.other_product = tube.product
    if is_next(line, machine, tube):
        state.free_at = max(state.free_at, line.state.progress_at)
    for work in own:
        work.operation.not_before_at = None
    send_cancel(line, machine, tube, tube.orders.pop(machine.name))
    line.touch(tube)
