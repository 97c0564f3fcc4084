"""Machine status: breakdowns, and what a machine says it is working on."""

from itertools import chain

from agent.line import progress, tickets
from agent.line.line import Line, Work
from agent.line.model.events import MachineStatus
from agent.line.model.orders import MACHINES
from agent.line.model.state import PieceState, TubeState
from agent.line.overtaking import forget_assumed, overtake
from agent.scheduling import Machine


def report(line: Line, event: MachineStatus, at: float) -> None:
    machine, state = event.machine, line.machines[event.machine]
    was = state.state
    if event.state == "down":
        _break_down(line, event, at)
        return
    if was == "down":
        recover(line, machine, at)
    state.state = event.state
    if event.state == "running":
        if event.tube_id or event.piece_id:
            _begin_named(line, event, at)
    elif was == "running" and state.reports and (work := line.under_way(machine)):
        progress.end(line, machine, work, at)


def report_late(line: Line, event: MachineStatus, at: float) -> bool:
    """A `running` that its own `idle` overtook sets no state, but still shows that the awaited work was done."""
    state, owed = line.machines[event.machine], line.owed.get(event.machine)
    if owed is None or (event.state, state.state) != ("running", "idle"):
        return False
    work = _find(line, event)
    if work is None or work.operation is not owed.operation or work.operation.started_at is not None:
        return False
    _begin(line, event.machine, work, max(at, work.tube.arrived_at))
    progress.end(line, event.machine, work, min(state.ts, line.now))
    return True


def recover(line: Line, machine: Machine, at: float) -> None:
    """End a breakdown. Whatever it interrupted resumes where it stopped."""
    state = line.machines[machine]
    down_at = min(at if state.down_at is None else state.down_at, at)
    if (work := line.under_way(machine)) and work.operation.started_at is not None:
        work.operation.paused_s += max(at - max(down_at, work.operation.started_at), 0)
        line.touch(work.tube)
    state.free_at = at + max(state.free_at - down_at, 0)
    state.state, state.down_at, state.until, state.reason = "idle", None, None, None
    line.touch()
    line.replan_soon(f"the {machine} recovered")


def _break_down(line: Line, event: MachineStatus, at: float) -> None:
    state = line.machines[event.machine]
    if state.state != "down" or state.until != event.until:
        line.touch()
        line.replan_soon(f"the {event.machine} is down")
    if state.state != "down":
        state.down_at = at
    state.state, state.until, state.reason = "down", event.until, event.reason


def _begin_named(line: Line, event: MachineStatus, at: float) -> None:
    machine, state = event.machine, line.machines[event.machine]
    work = _find(line, event)
    if work and work.tube in line.aside:
        line.take_back(work.tube)
    # A machine can be so far behind that its first report names a tube that was assumed to be finished.
    behind = f"finished {event.tube_id}" in line.seen and (event.piece_id or machine == "vehicle")
    if not state.reports and (work or behind):
        forget_assumed(line, machine, work, at)
        state.reports = True
        line.touch()
    if work and work.operation.started_at is None:
        _begin(line, machine, work, max(at, work.tube.arrived_at))
    elif behind:
        tickets.cancel_outdated(line)


def _find(line: Line, event: MachineStatus) -> Work | None:
    """The operation that a status names. A piece goes by its id, or by its number within a named tube."""
    tube = line.tubes.get(event.tube_id or "")
    if event.machine == "vehicle":
        return Work(tube, None, tube.haul) if tube and tube.haul else None
    if event.piece_id is None or (event.tube_id and tube is None):
        return None
    for candidate in [tube] if tube else chain(line.sequence, line.aside):
        for piece in candidate.pieces:
            # Without a tube id, piece ids that restart with each tube mean the first that is unfinished.
            if piece.piece_id == event.piece_id and (tube or piece.on(event.machine).ended_at is None):
                return Work(candidate, piece, piece.on(event.machine))
    if tube is None:
        return None
    numbered = (piece for piece in tube.pieces if str(piece.position) == event.piece_id.lstrip("0"))
    return next((Work(tube, piece, piece.on(event.machine)) for piece in numbered), None)


def _begin(line: Line, machine: Machine, work: Work, at: float) -> None:
    """The machine has started this work, whatever was ordered."""
    tube, piece, _ = work
    if machine == "threader" and piece and piece.cut.ended_at is None:
        _deduce_cut(line, tube, piece, at)
    if machine == "cutter":
        _deduce_haul(line, tube, at)
        if _ignores_its_order(line, work, at):
            tickets.cancel(line, tube, ["cutter"])
    overtake(line, machine, tube, at)
    _clear(line, machine, at)
    if piece:
        if machine == "cutter" and machine not in tube.tickets:
            _follow_operator(line, tube, piece)
        _finish_before(line, machine, tube, tube.pieces.index(piece), at)
    if ticket := tube.tickets.get(machine):
        ticket.changeover = None
        ticket.confirmed_at = ticket.confirmed_at or at
    line.machines[machine].free_at = at
    tube.flag = tube.doubted = None
    progress.start(line, machine, work, at)
    line.commit(tube)
    line.disturb(at)
    tickets.cancel_outdated(line)


def _ignores_its_order(line: Line, work: Work, at: float) -> bool:
    """A cut out of turn, too early and from another piece is the operator's, so the pieces before it aren't done."""
    tube, ticket = work.tube, work.tube.tickets.get("cutter")
    if ticket is None or at >= ticket.start_at or work.piece is tube.pieces[0]:
        return False
    return any(other.to_start("cutter") for other in line.sequence[: line.sequence.index(tube)])


def _clear(line: Line, machine: Machine, at: float) -> None:
    """A machine does one thing at a time, so its last operation is over and its last piece has gone."""
    if work := line.under_way(machine):
        progress.end(line, machine, work, at)
    if machine == "cutter":
        for tube, piece, cut in line.work_on(machine):
            if piece and cut.ended_at is not None:
                progress.leave(line, tube, piece, at)


def _finish_before(line: Line, machine: Machine, tube: TubeState, count: int, at: float) -> None:
    """Finish the first `count` pieces of a tube. Those never reported are dated back from `at`."""
    for piece in reversed(tube.pieces[:count]):
        work = Work(tube, piece, piece.on(machine))
        if work.operation.ended_at is None:
            ended_at = at
            if work.operation.started_at is None:
                at = max(at - work.operation.work_s, tube.arrived_at)
                work.operation.started_at = at
            progress.end(line, machine, work, ended_at)
            progress.leave(line, tube, piece, ended_at if machine == "cutter" else at)


def _follow_operator(line: Line, tube: TubeState, piece: PieceState) -> None:
    """Without an order there is no agreed piece order: this piece is next, and the rest follow as listed."""
    started = [other for other in tube.pieces if other.cut.started_at is not None]
    rest = [other for other in tube.pieces if other.cut.started_at is None and other is not piece]
    pieces = [*started, piece, *sorted(rest, key=lambda other: other.position)]
    if piece is not tube.pieces[len(started)] or not tube.pieces_fixed:
        if pieces != tube.pieces:
            tickets.cancel(line, tube, ["threader"])
        tube.pieces = pieces


def _deduce_haul(line: Line, tube: TubeState, at: float) -> None:
    """A tube that is being cut has been brought."""
    if tube.haul is None or tube.haul.ended_at is not None:
        return
    if tube.haul.started_at is None:
        tickets.cancel(line, tube, MACHINES[:1])
        tube.haul.started_at, tube.haul.ended_at = at - tube.haul.work_s, at
    else:
        progress.end(line, "vehicle", Work(tube, None, tube.haul), at)


def _deduce_cut(line: Line, tube: TubeState, piece: PieceState, at: float) -> None:
    """A piece that is being threaded has been cut."""
    cut_to_order = "cutter" in tube.tickets and at >= piece.cut.ordered_at
    if piece.cut.started_at is None and tube.doubted == "cutter" and not cut_to_order:
        # The cutter had moved on and this piece exists, so the reports were lost: it finishes a tube before the next.
        tickets.cancel(line, tube, ["cutter"])
        _deduce_haul(line, tube, at)
        _finish_before(line, "cutter", tube, len(tube.pieces), at)
        return
    if piece.cut.started_at is None:
        _begin(line, "cutter", Work(tube, piece, piece.cut), max(at - piece.cut.work_s, tube.arrived_at))
    _finish_before(line, "cutter", tube, tube.pieces.index(piece) + 1, at)
