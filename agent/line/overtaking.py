"""When a machine starts another tube than the one ordered, what happened wins."""

from collections.abc import Iterable

from agent.line import doubts, tickets
from agent.line.line import Line, Work
from agent.line.model.orders import MACHINES
from agent.line.model.state import Operation, PieceState, TubeState
from agent.scheduling import Machine


def overtake(line: Line, machine: Machine, tube: TubeState, at: float) -> None:
    """Move a tube that has started ahead of those the machine hasn't got to, and cancel their orders."""
    index = line.sequence.index(tube)
    first = next((i for i, other in enumerate(line.sequence[:index]) if other.to_start(machine)), None)
    if first is None:
        return
    overtaken = line.sequence[first:index]
    if machine == "threader" and tube.to_finish("cutter") and any(other.to_finish("cutter") for other in overtaken):
        # The threader is using up a half-cut tube; the cutter's order of work still stands.
        return
    if not line.machines[machine].reports:
        _undo(line, machine, [other for other in overtaken if other.to_finish(machine)], at)
    passed_twice = doubts.flag_overtaken(line, machine, overtaken, tube, at)
    for other in overtaken:
        tickets.cancel(line, other, MACHINES[MACHINES.index(machine) :])
    line.move(tube, first)
    line.replan_soon(f"the {machine} started {tube.tube_id} out of turn")
    for other in passed_twice:
        doubts.set_aside(line, other, machine)


def forget_assumed(line: Line, machine: Machine, work: Work | None, at: float) -> None:
    """At a machine's first report, drop the assumed progress that it contradicts. Without `work`, that is all."""
    if work is None:
        _undo(line, machine, line.committed, at)
    else:
        index = line.sequence.index(work.tube)
        committed = line.committed
        unfinished = [tube for tube in committed[:index] if tube.to_finish(machine)]
        _undo(line, machine, unfinished + committed[index + 1 :], at)
        _undo(line, machine, [work.tube], at, work.piece)
    for later in MACHINES[max(MACHINES.index(machine), 1) :]:
        _forget_later_changeovers(line, later)


def _forget_later_changeovers(line: Line, machine: Machine) -> None:
    """A machine is still set up for its first unfinished tube, whatever was assumed to follow that."""
    tube = next((tube for tube in line.committed if tube.product and tube.to_finish(machine)), None)
    if tube is None or machine not in tube.tickets or tube.tickets[machine].changeover:
        return
    if not line.machines[machine].reports and line.machines[machine].product:
        line.machines[machine].product = tube.product


def _undo(
    line: Line, machine: Machine, tubes: Iterable[TubeState], at: float, from_piece: PieceState | None = None
) -> None:
    """Take back assumed work, and what was assumed to follow from it, unless a later machine has reported it."""
    later = MACHINES[MACHINES.index(machine) + 1 :]
    for tube in tubes:
        pieces = tube.pieces[tube.pieces.index(from_piece) :] if from_piece else tube.pieces
        witnessed = [
            piece
            for piece in pieces
            if any(line.machines[other].reports and piece.on(other).started_at is not None for other in later)
        ]
        if machine == "vehicle" and witnessed:
            continue
        if machine == "vehicle" and tube.haul:
            _reset(line, machine, tube, tube.haul, at)
        for piece in pieces:
            if piece in witnessed:
                continue
            _reset(line, "threader", tube, piece.thread, at)
            if machine != "threader":
                _reset(line, "cutter", tube, piece.cut, at)
                piece.left_at = None
        line.touch(tube)


def _reset(line: Line, machine: Machine, tube: TubeState, operation: Operation, at: float) -> None:
    if operation.started_at is not None:
        operation.started_at, operation.ended_at, operation.paused_s = None, None, 0
        line.machines[machine].free_at = min(line.machines[machine].free_at, at)
        if machine in tube.tickets and operation.ordered_at < tube.tickets[machine].start_at:
            # This order was issued when the work seemed done, and leaves it out.
            tickets.cancel(line, tube, [machine])
