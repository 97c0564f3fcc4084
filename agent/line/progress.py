"""Recording that work started or ended, whether that was reported or assumed, and taking assumptions back."""

from agent.line.costs import penalty
from agent.line.model.line import Line
from agent.line.model.state import OperationState, PieceState, SetupChange, TubeState, Work
from agent.line.model.topology import LineMachine


def start(line: Line, machine: LineMachine, work: Work, at: float) -> None:
    tube, piece, operation = work
    state = line.machines[machine.name]
    operation.started_at = at
    if order := tube.orders.get(machine.name):
        order.changeover_due = False
    if (spell := state.spell) and not spell.ended:
        spell.product = tube.product if not spell.pieces or spell.product == tube.product else None
        spell.work_s += operation.work_s
        spell.pieces += 1
    if piece and tube.product:
        if change_s := line.changeover_s(machine.name, state.product, tube.product):
            # Nothing told of this changeover, but the work shows that it was made.
            tube.changeovers.append(SetupChange(machine.name, state.product or "", tube.product, at - change_s, at))
        _close_changeover(line, machine, tube.product, at)
        state.product, state.product_known = tube.product, True
        state.changeover = state.changeover_seen_at = state.other_product = None
    if piece and machine.index:
        leave(line, tube, piece.operations[machine.index - 1], at)
        if machine.index == line.topology.threading:
            _charge(line, piece, at)
            if order:
                line.state.drift_s = at - operation.planned_at
    if piece:
        piece.aside = tube.suspended is not None
    line.touch(tube)


def end(line: Line, machine: LineMachine, work: Work, at: float) -> None:
    tube, piece, operation = work
    operation.started_at = operation.started_at or at
    operation.ended_at = at = max(at, operation.started_at)
    state = line.machines[machine.name]
    if state.down_at is None or at < state.down_at:
        state.free_at = max(state.free_at, at if piece else at + tube.return_s)
    if piece is None or piece.aside or operation is piece.operations[-1]:
        operation.left_at = at
    line.touch(tube)


def record_unreported(line: Line, machine: LineMachine, work: Work, end_at: float) -> float:
    """Record work that a later report has revealed, dated back from `end_at`, and return its start."""
    tube, piece, operation = work
    operation.ended_at = operation.left_at = end_at
    operation.started_at = at = min(max(end_at - line.expected_s(work), tube.arrived_at), end_at)
    if piece and (supply := line.supply(machine, work)):
        supply.started_at = supply.started_at or at
        supply.ended_at = supply.ended_at or max(at, supply.started_at)
        leave(line, tube, supply, at)
        if machine.index == line.topology.threading:
            _charge(line, piece, at)
    line.touch(tube)
    return at


def leave(line: Line, tube: TubeState, operation: OperationState, at: float) -> None:
    """The piece is off the machine, at `at` unless that was already known."""
    if operation.left_at is None:
        operation.left_at = max(at, operation.ended_at or at)
        state = line.machines[operation.machine]
        # Time past a breakdown's start counts as interrupted work, which waiting for the next machine is not.
        if state.down_at is None:
            state.free_at = max(state.free_at, operation.left_at)
        line.touch(tube)


def begin_changeover(line: Line, tube: TubeState, change: SetupChange) -> None:
    """One that has begun runs to its end, even if its order is cancelled."""
    state = line.machines[change.machine]
    state.product, state.product_known, state.free_at = change.after, True, change.ended_at
    state.changeover, state.changeover_seen_at, state.other_product = change, None, None
    state.changeover_teaches = state.reports
    if order := tube.orders.get(change.machine):
        order.changeover_due = False
    tube.changeovers.append(
        SetupChange(change.machine, change.before, change.after, change.started_at, change.ended_at)
    )
    line.touch(tube)


def undo(line: Line, work: Work, at: float) -> None:
    """Take back an operation that was only thought to have started, and what was thought to follow from it."""
    tube, piece, operation = work
    if piece:
        later = piece.operations[piece.operations.index(operation) :]
    else:
        later = [operation, *(each for piece in tube.pieces for each in piece.operations)]
    for each in later:
        if each.started_at is not None and not each.sure:
            _reset(line, tube, each, at)
    line.touch(tube)


def _reset(line: Line, tube: TubeState, operation: OperationState, at: float) -> None:
    state = line.machines[operation.machine]
    if (spell := state.spell) and not spell.ended and spell.pieces and (operation.ended_at or at) > spell.started_at:
        spell.work_s -= operation.work_s
        spell.pieces -= 1
    operation.started_at = operation.ended_at = operation.left_at = operation.resumed_at = None
    operation.paused_s = 0
    state.free_at = min(state.free_at, at)
    if tube.product and operation is not tube.haul:
        # Operations are taken back from the last, so the machine ends up set up for the first of them.
        _close_changeover(line, line.topology.machines[operation.machine], tube.product, at)
        state.product, state.changeover = tube.product, None


def _close_changeover(line: Line, machine: LineMachine, product: str, at: float) -> None:
    """Work on a product ends the changeover to it, and shows that one to another product was never made."""
    change = line.machines[machine.name].changeover
    for tube in line.in_work if change else ():
        for record in tube.changeovers:
            if change and (record.machine, record.started_at) == (machine.name, change.started_at):
                record.ended_at = min(record.ended_at, max(at, record.started_at))
                if record.after.casefold() != product.casefold() and at < change.ended_at:
                    tube.changeovers.remove(record)
                line.touch(tube)
                return


def _charge(line: Line, piece: PieceState, thread_start: float) -> None:
    before, threading = piece.operations[line.topology.threading - 1 : line.topology.threading + 1]
    # A held piece never waits in the rack. If it seems to, it is the agent's picture that was wrong.
    if piece.penalty or before.left_at is None or (piece.hold and not (before.sure and threading.sure)):
        return
    reported = line.machines[before.machine].reports or line.machines[threading.machine].reports
    piece.penalty = penalty(line, piece, thread_start - before.left_at, line.rules.planning.grace_s if reported else 0)
    line.state.counts.buffer_penalty += piece.penalty
