"""A tube's facts and forecast as a view."""

from agent.line.costs import expected_penalty, late_s
from agent.line.forecast import Forecast
from agent.line.model.line import Line
from agent.line.model.state import OperationState, PieceState, TubeState
from agent.line.model.view import ChangeoverView, OperationView, PiecePlace, PieceView, Span, TubeView


def describe_tube(times: Forecast, tube: TubeState, *, committed: bool) -> TubeView:
    late = late_s(tube, times.finish_at(tube))
    planned = (timed.changeover for each in tube.operations() if (timed := times.timed.get(each)))
    hauled = tube.haul and (tube.haul.started_at is not None or tube.haul in times.timed)
    return TubeView(
        tube_id=tube.tube_id,
        product=tube.product,
        heat=tube.heat,
        arrived_at=tube.arrived_at,
        due=tube.due,
        late_s=late,
        late_cost=late * tube.late_weight,
        committed=committed,
        flag=tube.flag or _overdue_report(times.line, tube) or tube.caution,
        orders={machine: order.order_id for machine, order in tube.orders.items()},
        haul=_span(times, tube.haul) if tube.haul and hauled else None,
        changeovers=tuple(
            ChangeoverView(change.machine, change.before, change.after, change.started_at, change.ended_at)
            for change in (*tube.changeovers, *filter(None, planned))
        ),
        pieces=tuple(_describe_piece(times, piece) for piece in tube.pieces),
        rushed=tube.rushed_at is not None,
        suspended=tube.suspended,
        rework=tube.rework,
    )


def _span(times: Forecast, operation: OperationState) -> Span:
    start, end, _ = times.times(operation)
    return Span(start, end if operation.ended_at is not None or operation in times.timed else start)


def _describe_piece(times: Forecast, piece: PieceState) -> PieceView:
    line, threading = times.line, times.line.topology.threading
    had = [each for each in piece.operations[piece.first_stage :] if not piece.gone or each.ended_at is not None]
    operations = {each: _describe_operation(times, each) for each in had}
    # An operation that the piece never had is shown with no length, where it would have been.
    absent_at = piece.gone_at if piece.gone else piece.operations[0].ended_at or 0
    cut, last, thread = (operations.get(piece.operations[stage]) for stage in (0, threading - 1, threading))
    return PieceView(
        piece_id=piece.piece_id,
        stage=piece.gone or _place(piece, threading),
        cut_s=piece.operations[0].work_s,
        thread_s=piece.operations[threading].work_s,
        size=piece.size,
        oversize=line.is_oversize(piece),
        hold=piece.hold,
        penalty=expected_penalty(times, piece),
        cut=Span(cut.start, cut.end) if cut else Span(absent_at, absent_at),
        left_at=last.left_at if last else absent_at,
        thread=Span(thread.start, thread.end) if thread else Span(absent_at, absent_at),
        operations=tuple(operations.values()),
        attempt=piece.attempt,
    )


def _describe_operation(times: Forecast, operation: OperationState) -> OperationView:
    line, (start, end, left) = times.line, times.times(operation)
    machine = line.topology.machines[operation.machine]
    paused_s = operation.paused_s
    if machine.name in line.calendar.stopping:
        since = operation.resumed_at or start
        paused_s += min(line.calendar.stopped_s(machine.name, since, end), max(end - since - operation.work_s, 0))
    return OperationView(machine.stage, machine.name, start, end, left, operation.work_s / machine.speed, paused_s)


def _place(piece: PieceState, threading: int) -> PiecePlace:
    for stage, operation in enumerate(piece.operations):
        if operation.under_way:
            return "cutting" if stage == 0 else "threading" if stage == threading else "working"
        if operation.started_at is None:
            if stage == 0:
                return "uncut"
            if piece.operations[stage - 1].left_at is None:
                return "held"
            return "buffered" if stage == threading and not piece.aside else "waiting"
    return "done"


def _overdue_report(line: Line, tube: TubeState) -> str | None:
    # While facts are stale, the report may be waiting in the broker.
    for machine, awaited in line.awaited.items() if line.state.fresh else ():
        waits = awaited.work.tube is tube and awaited.work.operation.ended_at is None and not tube.done
        if waits and line.now >= awaited.at + line.rules.planning.silence_s:
            return f"the {machine}'s report on it is overdue: check the machine, and withdraw the tube if it is done"
    return None
