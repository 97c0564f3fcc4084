"""A machine has started some work. What happened wins, whatever was ordered."""

from agent.line import progress
from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState, Work
from agent.line.model.topology import LineMachine
from agent.line.tracking import passed_over


def begin(line: Line, machine: LineMachine, work: Work, at: float, *, sure: bool, tube_is_sure: bool) -> None:
    """Record a start with all that it implies. It is `sure` if a report named the piece."""
    tube, piece, operation = work
    at = max(at, tube.arrived_at)
    stale: list[tuple[TubeState, str]] = []
    review = take_back_guesses(line, machine, work, at)
    if piece and piece.gone:
        piece.gone = None
    if tube in line.aside and tube.suspended is None:
        line.commit_next(tube)
    if operation.machine != machine.name:
        stale += _take_over(line, machine, work, at)
    review |= operation.not_before_at is None and not machine.conveyor
    reveal_supply(line, machine, work, at, sure=sure and tube_is_sure)
    given_up: list[TubeState] = []
    if tube not in line.aside:
        overtaken, given_up = passed_over.settle(line, machine, work, at, tube_is_sure=tube_is_sure)
        stale += [(other, machine.name) for other in overtaken]
    _clear(line, machine, at)
    if order := tube.orders.get(machine.name):
        order.confirmed_at = order.confirmed_at or at
    line.machines[machine.name].free_at = at
    if tube_is_sure or sure:
        tube.flag = tube.doubted = None
    operation.sure = sure
    progress.start(line, machine, work, at)
    if tube not in line.aside:
        line.commit(tube)
    line.disturb(at)
    for other in given_up:
        passed_over.set_aside(line, other, machine.name)
    if review or stale:
        cancel_outdated(line, stale)


def take_back_guesses(line: Line, machine: LineMachine, work: Work | None, at: float) -> bool:
    """Undo what the machine was only thought to have started from `work` on, or all of it. Say if there was any."""
    started = [each for each in line.work_on(machine) if each.operation.started_at is not None]
    if work and work.operation.started_at is None:
        return False
    if machine.as_they_come:
        started.sort(key=lambda each: each.operation.started_at or 0)
    first = next((index for index, each in enumerate(started) if work and each.operation is work.operation), 0)
    guessed = [each for each in started[first:] if not each.operation.sure]
    if work and work.operation.machine != machine.name:
        guessed = [work]
    for each in reversed(guessed):
        progress.undo(line, each, at)
    return bool(guessed)


def reveal_supply(line: Line, machine: LineMachine, work: Work, at: float, *, sure: bool) -> None:
    """A piece that one machine works on has passed those before it, whatever they reported."""
    tube, piece, _ = work
    supply = line.supply(machine, work)
    if supply is None or piece is None:
        return
    earlier = line.topology.machines[supply.machine]
    done = Work(tube, piece if machine.index else None, supply)
    if supply.started_at is None:
        started_at = max(at - line.expected_s(done), tube.arrived_at)
        line.machines[earlier.name].unreported += sure
        if _has_moved_on(line, earlier, done, at):
            _finish_unseen(line, earlier, done, at, sure=sure)
        else:
            begin(line, earlier, done, started_at, sure=sure, tube_is_sure=sure)
            if spell := line.machines[earlier.name].spell:
                spell.teaches &= line.machines[earlier.name].vague
    if supply.ended_at is None:
        progress.end(line, earlier, done, at)
    if sure:
        for each in (tube.haul, *piece.operations[: machine.index]):
            if each:
                each.sure = True


def _has_moved_on(line: Line, machine: LineMachine, work: Work, at: float) -> bool:
    """Whether the machine must have done this work a while ago, and is not to be set back to it."""
    tube, _, operation = work
    if machine.index < 0:
        return True
    if tube.doubted == machine.name:
        # Its new order explains the piece if that order has had the time to make it.
        queue = line.queue(machine)
        return not (queue and queue[0].tube is tube and not line.under_way(machine) and operation.planned_at <= at)
    later = line.committed[line.committed.index(tube) + 1 :] if tube in line.committed else []
    return any(
        each.operation.sure and each.operation.machine == machine.name
        for other in later
        for each in other.work_at(machine.index)
    )


def _finish_unseen(line: Line, machine: LineMachine, work: Work, at: float, *, sure: bool) -> None:
    """The machine's reports on this tube were lost. A cutter finishes a tube before it begins the next."""
    tube = work.tube
    whole = machine.index <= 0 or tube.doubted == machine.name
    for each in tube.to_start(machine.index, machine.name) if whole else [work]:
        reveal_supply(line, machine, each, at - line.expected_s(each), sure=sure)
        progress.record_unreported(line, machine, each, at)
    # A guess must not cancel an order: the machine may still need it.
    if whole and sure and tube.planned:
        cancel_outdated(line, [(tube, machine.name)])


def _take_over(line: Line, machine: LineMachine, work: Work, at: float) -> list[tuple[TubeState, str]]:
    """Another machine of the stage has taken the work. A tube is cut on one machine, so its other cuts follow."""
    tube, _, operation = work
    planned = operation.machine
    moved = [each.operation for each in tube.to_start(0, planned)] if machine.index == 0 else [operation]
    for each in moved:
        each.machine, each.not_before_at = machine.name, None
    line.replan_soon(f"the {machine.name} took {tube.tube_id} from the {planned}")
    return [(tube, planned)]


def _clear(line: Line, machine: LineMachine, at: float) -> None:
    """A machine does one thing at a time, so its last operation is over and its last piece has gone."""
    for work in line.work_on(machine):
        if work.operation.under_way:
            progress.end(line, machine, work, at)
        if work.operation.ended_at is not None and work.operation.left_at is None:
            progress.leave(line, work.tube, work.operation, at)
            _note_unreported_take(line, machine, work.piece)


def _note_unreported_take(line: Line, machine: LineMachine, piece: PieceState | None) -> None:
    """A held piece leaves only when its threader takes it, so that threader should speak up now."""
    if piece and piece.hold and machine.index + 1 == line.topology.threading:
        line.machines[piece.operations[machine.index + 1].machine].unreported += 1
