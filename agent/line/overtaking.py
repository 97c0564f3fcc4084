"""When a machine starts another tube than the one ordered, what happened wins."""

from collections.abc import Iterable

from agent.line import tickets
from agent.line.line import Line, Work
from agent.line.orders import MACHINES
from agent.line.state import Operation, PieceState, TubeState
from agent.scheduling import Machine

# Work may have been done unreported if the machine had at least this share of its nominal time.
ENOUGH_TIME_SHARE = 0.5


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
    _flag_doubtful(line, machine, overtaken, tube, at)
    for other in overtaken:
        tickets.cancel(line, other, MACHINES[MACHINES.index(machine) :])
    line.move(tube, first)
    line.replan_soon(f"the {machine} started {tube.tube_id} out of turn")


def forget_assumed(line: Line, machine: Machine, work: Work, at: float) -> None:
    """At a machine's first report, drop the assumed progress that the report contradicts."""
    index = line.sequence.index(work.tube)
    committed = line.committed
    unfinished = [tube for tube in committed[:index] if tube.to_finish(machine)]
    _undo(line, machine, unfinished + committed[index + 1 :], at)
    _undo(line, machine, [work.tube], at, work.piece)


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
            _reset(line, machine, tube.haul, at)
        for piece in pieces:
            if piece in witnessed:
                continue
            _reset(line, "threader", piece.thread, at)
            if machine != "threader":
                _reset(line, "cutter", piece.cut, at)
                piece.left_at = None
        line.touch(tube)


def _reset(line: Line, machine: Machine, operation: Operation, at: float) -> None:
    if operation.started_at is not None:
        operation.started_at, operation.ended_at, operation.paused_s = None, None, 0
        line.machines[machine].free_at = min(line.machines[machine].free_at, at)


def _flag_doubtful(line: Line, machine: Machine, overtaken: list[TubeState], by: TubeState, at: float) -> None:
    """Flag each overtaken tube that the machine had time for: only an operator can tell if a report was lost."""
    idle_from = line.machines[machine].free_at
    if (work := line.under_way(machine)) and work.operation.started_at is not None:
        idle_from = work.operation.started_at + work.operation.paused_s + work.operation.work_s
    needed_s = 0.0
    for tube in overtaken:
        ticket = tube.tickets.get(machine)
        if ticket is None or not tube.to_start(machine):
            continue
        operations = tube.operations(machine)
        needed_s += sum(operation.work_s for operation in operations if operation.started_at is None)
        begun = any(operation.started_at is not None for operation in operations)
        if begun or at - max(idle_from, ticket.start_at) >= ENOUGH_TIME_SHARE * needed_s:
            tube.doubted = machine
            tube.flag = f"the {machine} went on to {by.tube_id} without reporting all of it: check whether it was done"
            line.touch(tube)
