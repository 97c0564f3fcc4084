"""Recording what the machines have done, whether reported or assumed."""

from dataclasses import replace

from agent.line.costs import penalty
from agent.line.describe import describe_tube
from agent.line.forecast import UNKNOWN, Forecast, TubeTimes
from agent.line.line import Line, Work
from agent.line.model.orders import MACHINES
from agent.line.model.state import PieceState, Retooling, TubeState
from agent.scheduling import Machine


def start(line: Line, machine: Machine, work: Work, at: float) -> None:
    tube, piece, operation = work
    operation.started_at = at
    if machine != "vehicle":
        line.machines[machine].product = tube.product or line.machines[machine].product
    if machine == "threader" and piece:
        leave(line, tube, piece, at)
        _charge(line, piece, at)
        if machine in tube.tickets:
            line.head.drift_s = at - operation.ordered_at
    line.touch(tube)


def end(line: Line, machine: Machine, work: Work, at: float) -> None:
    tube, _, operation = work
    operation.ended_at = at = max(at, operation.started_at or at)
    state = line.machines[machine]
    state.free_at = max(state.free_at, at + (tube.return_s if machine == "vehicle" else 0))
    line.touch(tube)


def leave(line: Line, tube: TubeState, piece: PieceState, at: float) -> None:
    """The piece is off the cutter, at `at` unless that was already known."""
    if piece.left_at is None:
        piece.left_at = max(at, piece.cut.ended_at or at)
        cutter = line.machines["cutter"]
        # Time past a breakdown's start counts as interrupted work, which waiting for the threader is not.
        if cutter.down_at is None:
            cutter.free_at = max(cutter.free_at, piece.left_at)
        line.touch(tube)


def advance(line: Line, to: float) -> None:
    """Record the progress that may be assumed up to `to`, and retire the tubes that are done."""
    head = line.head
    head.progress_at = to = to if to > head.progress_at else head.progress_at
    while line.next_progress_at is not None and line.next_progress_at <= to:
        forecast = Forecast(line, UNKNOWN)
        timed = [forecast.add(tube) for tube in line.committed]
        line.next_progress_at = None
        next_at = min((_assume(line, times, to) for times in timed), default=UNKNOWN)
        for times in timed:
            if not times.tube.to_finish("threader"):
                _retire(line, times)
        # Recording anything asks for another round, which finds what is owed on the new facts.
        if line.next_progress_at is None:
            line.next_progress_at = next_at if next_at < UNKNOWN else None
            line.owed = forecast.owed


def count_time(line: Line) -> None:
    """Add the time since the last call to each machine's state."""
    head = line.head
    for machine in MACHINES:
        state = line.machines[machine]
        state.seconds_in[state.shown] += line.now - (head.counted_at or line.now)
        state.shown = state.state
        if state.state != "down" and not state.reports:
            state.shown = "running" if line.under_way(machine) else "idle"
    head.counted_at = line.now


def _assume(line: Line, times: TubeTimes, to: float) -> float:
    """Record one tube's progress, and return the time of its next."""
    tube = times.tube
    upcoming = [UNKNOWN]

    def has_come(at: float) -> bool:
        if at > to:
            upcoming.append(at)
        return at <= to

    def assume(machine: Machine, work: Work, start_at: float, end_at: float) -> None:
        if work.operation.started_at is None and has_come(start_at):
            start(line, machine, work, start_at)
        if work.operation.under_way and has_come(end_at):
            end(line, machine, work, end_at)

    if tube.haul:
        assume("vehicle", Work(tube, None, tube.haul), times.haul_start, times.haul_end)
    for changeover in times.changeovers.values():
        if changeover.machine in tube.tickets and has_come(changeover.started_at):
            _begin_changeover(line, tube, changeover)
    for piece, at in zip(tube.pieces, times.pieces, strict=True):
        assume("cutter", Work(tube, piece, piece.cut), at.cut_start, at.cut_end)
        if piece.left_at is None and has_come(at.left_at):
            leave(line, tube, piece, at.left_at)
        assume("threader", Work(tube, piece, piece.thread), at.thread_start, at.thread_end)
    return min(upcoming)


def _begin_changeover(line: Line, tube: TubeState, changeover: Retooling) -> None:
    """No machine reports changeovers, so they are always assumed. One that has begun runs to its end."""
    state = line.machines[changeover.machine]
    state.product = changeover.after
    state.free_at = changeover.ended_at
    tube.tickets[changeover.machine].changeover = None
    tube.changeovers.append(replace(changeover))
    line.touch(tube)


def _charge(line: Line, piece: PieceState, thread_start: float) -> None:
    cutter, threader = line.machines["cutter"], line.machines["threader"]
    # When a held piece leaves sooner than assumed, it is the assumption that was wrong.
    if piece.penalty or piece.left_at is None or (piece.hold and not threader.reports):
        return
    grace_s = line.rules.planning.grace_s if cutter.reports or threader.reports else 0
    piece.penalty = penalty(line, piece, thread_start - piece.left_at, grace_s)
    line.head.counts.buffer_penalty += piece.penalty


def _retire(line: Line, times: TubeTimes) -> None:
    tube = times.tube
    view = describe_tube(line, times, committed=True)
    counts = line.head.counts
    counts.tubes_finished += 1
    counts.pieces_finished += len(view.pieces)
    counts.late_cost += view.late_cost
    counts.hold_s += sum(piece.left_at - piece.cut.end for piece in view.pieces)
    line.finished.append(view)
    line.seen.add(f"finished {tube.tube_id}", line.now, tube.ts)
    line.remove(tube)
    if not line.sequence:
        line.head.plan = line.head.plan.emptied()
