"""Work that a machine went past without a word: it was done unreported, or it is missing, or it was overtaken."""

from itertools import takewhile

from agent.line import progress
from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState, Work
from agent.line.model.topology import LineMachine
from agent.line.tracking.locating import may_follow_cancelled_order

# Work may have been done unreported if the machine had at least this share of its expected time.
ENOUGH_TIME_SHARE = 0.5
# An operator may pick another tube once or twice. A tube that is passed over more often is probably not there.
PASSES_BEFORE_ASIDE = 3


def settle(
    line: Line, machine: LineMachine, work: Work, at: float, *, tube_is_sure: bool
) -> tuple[list[TubeState], list[TubeState]]:
    """Account for all that the machine should have started before `work`.

    Returns the tubes whose orders for this machine must be sent again, and those that should be set aside.
    """
    tube, piece, operation = work
    if machine.as_they_come:
        # A conveyor has no orders. Any other machine keeps to its own, whenever the pieces came.
        before = takewhile(lambda each: machine.conveyor or each != work, line.queue(machine))
        _close(line, machine, [each for each in before if _came_first(line, machine, each, work)], work, at)
        return [], []
    ordered, name = operation.not_before_at is not None, machine.name
    index = line.sequence.index(tube)
    guessed = _doubted_by_first_report(line, machine, at, ordered=ordered)
    others = [
        other
        for other in line.sequence[:index]
        if other.to_start(machine.index, name) or (guessed and other is guessed.tube)
    ]
    ahead = tube.to_start(machine.index, name)
    ahead = ahead[: ahead.index(work)] if work in ahead else []
    # A machine that is following its orders has left nothing of a begun one behind, unless pieces are gone.
    rests = [
        other
        for other in others
        if ordered and name in other.orders and (not tube_is_sure or _is_rest_of_order(line, machine, other))
    ]
    skipped = [each for other in rests for each in other.to_start(machine.index, name)]
    others = [other for other in others if other not in rests]
    stale: list[TubeState] = []
    if (
        machine.index == 0
        and piece
        and (not ordered or (others and ahead and not _had_time(line, machine, ahead, work, at, others)))
    ):
        stale += _follow_operator(line, tube, piece, name)
    elif ordered or _had_time(line, machine, ahead, work, at):
        skipped += ahead
    if not others or _uses_up_half_cut_tube(machine, tube, others):
        _close(line, machine, skipped, work, at)
        return stale, []
    given_up = _flag(line, machine, others, tube, at)
    _close(line, machine, skipped, work, at)
    if not line.machines[name].reports:
        # What was assumed of the overtaken tubes is now in doubt too.
        for each in reversed([each for other in others for each in other.work_at(machine.index)]):
            if each.operation.machine == name and each.operation.started_at is not None:
                progress.undo(line, each, at)
    line.move(tube, line.sequence.index(others[0]))
    line.replan_soon(f"the {name} started {tube.tube_id} out of turn")
    return stale + others, given_up


def set_aside(line: Line, tube: TubeState, machine: str) -> None:
    cancel_outdated(line, leaving=[tube])
    tube.flag = f"set aside, as the {machine} didn't start it: withdraw it, or send its arrival again"
    take_off_the_line(line, tube)
    line.replan_soon(f"{tube.tube_id} was set aside")


def take_off_the_line(line: Line, tube: TubeState) -> None:
    """Put a tube whose orders are cancelled aside. Its pieces are lifted out of the way of the others."""
    line.set_aside(tube)
    for piece in tube.pieces:
        begun = [operation for operation in piece.operations if operation.started_at is not None]
        piece.aside = bool(begun)
        if begun and begun[-1].ended_at is not None:
            progress.leave(line, tube, begun[-1], line.state.progress_at)
    line.loosen()
    line.disturb(line.state.progress_at)


def mark_gone(line: Line, tube: TubeState, piece: PieceState, at: float) -> None:
    """Free whatever machine the piece is on. The caller says why it is gone."""
    for operation in piece.operations:
        machine = line.topology.machines[operation.machine]
        if operation.under_way:
            progress.end(line, machine, Work(tube, piece, operation), at)
            if spell := line.machines[machine.name].spell:
                spell.teaches = False
        if operation.ended_at is not None:
            progress.leave(line, tube, operation, at)
    piece.gone_at = max([operation.ended_at or 0 for operation in piece.operations]) or at
    line.touch(tube)


def orders_follow(line: Line, machine: LineMachine) -> bool:
    """Whether some stage after this machine's needs orders."""
    return not all(stage.conveyor for stage in line.topology.stages[machine.index + 1 :])


def _doubted_by_first_report(line: Line, machine: LineMachine, at: float, *, ordered: bool) -> Work | None:
    """The work that was assumed to be in hand, if the report names work with no order, or comes too soon after it."""
    if line.machines[machine.name].reports:
        return None
    for work in line.work_on(machine):
        if (started_at := work.operation.started_at) is not None and (work.operation.ended_at or at) >= at:
            return None if ordered and at - started_at >= ENOUGH_TIME_SHARE * line.expected_s(work) else work
    return None


def _came_first(line: Line, conveyor: LineMachine, one: Work, other: Work) -> bool:
    """Whether one piece surely reached a conveyor before another. Estimated times of two machines prove nothing."""
    first, second = line.supply(conveyor, one), line.supply(conveyor, other)
    if first is None or second is None or first.ended_at is None or second.ended_at is None:
        return False
    reported = all(each.sure and line.machines[each.machine].reporting == "piece" for each in (first, second))
    return first.ended_at < second.ended_at and (reported or first.machine == second.machine)


def _is_rest_of_order(line: Line, machine: LineMachine, tube: TubeState) -> bool:
    """Whether the machine had begun this tube, and its remaining pieces need no second order."""
    state = line.machines[machine.name]
    own = (work.operation for work in tube.work_at(machine.index) if work.operation.machine == machine.name)
    begun = any(operation.started_at is not None for operation in own)
    return begun and state.reports and (machine.index > 0 or state.vague)


def _had_time(
    line: Line, machine: LineMachine, skipped: list[Work], work: Work, at: float, others: list[TubeState] | None = None
) -> bool:
    """Whether the machine began `work` so late that it could have done the skipped work first."""
    state = line.machines[machine.name]
    free_at = state.free_at
    if current := line.under_way(machine):
        free_at = line.expected_end(current)
    elif state.spell and state.spell.idle_at == at:
        ended = [each for each in line.work_on(machine) if each.operation.ended_at == at]
        free_at = min([free_at, *map(line.expected_end, ended)])
    if others:
        skipped = [each for other in others for each in other.to_start(machine.index, machine.name)] + skipped
    change_s = line.changeover_s(machine.name, state.product, work.tube.product)
    possible_at = max(free_at + change_s, line.supplied_at(machine, work) or at, work.tube.arrived_at)
    return at - possible_at >= ENOUGH_TIME_SHARE * sum(map(line.expected_s, skipped))


def _close(line: Line, machine: LineMachine, skipped: list[Work], work: Work, at: float) -> None:
    """Stop waiting for skipped work. A later stage's report can still show that a missing piece is there."""
    if not skipped:
        return
    state = line.machines[machine.name]
    if state.spell:
        state.spell.teaches = False
    done = machine.index <= 0 or not state.reports or state.vague or _had_time(line, machine, skipped, work, at)
    # A piece that is taken for missing gets no order at later stages. One taken for done is at worst skipped there.
    done |= orders_follow(line, machine)
    for each in reversed(skipped):
        tube, piece, operation = each
        if piece and (not done or (machine.index and piece.operations[machine.index - 1].started_at is None)):
            mark_gone(line, tube, piece, at)
            piece.gone = "missing"
            continue
        operation.sure = False
        at = progress.record_unreported(line, machine, each, at)


def _uses_up_half_cut_tube(machine: LineMachine, tube: TubeState, others: list[TubeState]) -> bool:
    """A later machine may take a piece of a tube that the cutter has left half cut. The cutter's order still stands."""
    uncut = {work.operation.machine for work in tube.work_at(0) if work.operation.ended_at is None}
    cuts = (work.operation for other in others for work in other.work_at(0))
    return machine.index > 0 and any(cut.ended_at is None and cut.machine in uncut for cut in cuts)


def _flag(line: Line, machine: LineMachine, overtaken: list[TubeState], by: TubeState, at: float) -> list[TubeState]:
    """Flag each overtaken tube that the machine had time for, and return those that it keeps passing over."""
    name, state = machine.name, line.machines[machine.name]
    own = [work for work in line.work_on(machine) if work.operation.under_way or work.operation.ended_at == at]
    idle_from = min([state.free_at, *map(line.expected_end, own)])
    needed_s, given_up = 0.0, []
    for tube in overtaken:
        if (order := tube.orders.get(name)) is None:
            continue
        tube.passed_over += 1
        to_start = tube.to_start(machine.index, name)
        needed_s += sum(map(line.expected_s, to_start))
        mine = [work for work in tube.work_at(machine.index) if work.operation.machine == name]
        begun = state.reports and len(to_start) < len(mine)
        had_time = begun or at - max(idle_from, order.start_at) >= ENOUGH_TIME_SHARE * needed_s
        again = (had_time and tube.doubted == name) or (machine.index > 0 and tube.passed_over >= PASSES_BEFORE_ASIDE)
        if again and not tube.under_way:
            given_up.append(tube)
        if had_time:
            tube.doubted = name
            tube.flag = f"the {name} went on to {by.tube_id} without reporting all of it: check whether it was done"
        line.touch(tube)
    return given_up


def _follow_operator(line: Line, tube: TubeState, piece: PieceState, cutter: str) -> list[TubeState]:
    """The operator chose this piece, so it is next and the rest follow as listed. Earlier orders no longer hold."""
    started = [other for other in tube.pieces if other.operations[0].started_at is not None]
    rest = [other for other in tube.pieces if other.operations[0].started_at is None and other is not piece]
    if not may_follow_cancelled_order(line, tube):
        rest.sort(key=lambda other: other.position)
    pieces = [*started, piece, *rest]
    if (piece is not tube.pieces[len(started)] or not tube.pieces_fixed) and pieces != tube.pieces:
        tube.pieces = pieces
        for other in pieces:
            for operation in other.operations:
                if operation.started_at is None:
                    operation.not_before_at = None
    return [tube] if cutter in tube.orders else []
