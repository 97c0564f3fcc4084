"""Pieces that are scrapped, or that need rework."""

from dataclasses import replace

from agent.line.dispatch.cancelling import cancel_outdated, is_next
from agent.line.model.events import PieceRework, PieceScrapped, Rejection
from agent.line.model.line import Line
from agent.line.model.machine_state import is_named
from agent.line.model.state import Gone, OperationState, PieceState, TubeState
from agent.line.tracking.arrivals import Verdict
from agent.line.tracking.finishing import retire
from agent.line.tracking.passed_over import mark_gone
from agent.line.tracking.tube_events import put_rushed_next


def scrap(line: Line, event: PieceScrapped, ts: float | None) -> Verdict:
    found = _find(line, event, "be scrapped")
    if isinstance(found, Rejection):
        return found
    tube, piece, on_line = found
    if piece.gone == "scrapped":
        return "duplicate"
    line.state.counts.pieces_scrapped += 1
    _take_out(line, tube, piece, on_line, "scrapped")
    return "applied"


def rework(line: Line, event: PieceRework, ts: float | None) -> Verdict:
    found, stage = _find(line, event, "be reworked"), line.topology.stage_index(event.stage)
    if isinstance(found, Rejection):
        return found
    tube, piece, on_line = found
    subject, dated = f"piece {event.piece_id} of tube {event.tube_id}", f"rework {tube.tube_id} {piece.position} {ts}"
    if stage is None:
        known = ", ".join(line.topology.stage_names)
        return Rejection("invalid", f"{subject}: the line has no stage {event.stage}, only {known}")
    waits_for_rework = piece.attempt > 1 and piece.operations[piece.first_stage].started_at is None
    if (ts is not None and dated in line.seen) or (waits_for_rework and stage >= piece.first_stage):
        return "duplicate"
    if cause := _why_not(line, tube, piece, stage):
        return Rejection("conflict", f"{subject} can't be reworked: {cause}")
    line.seen.add(dated, line.now)
    line.state.counts.pieces_reworked += 1
    entry = _rework_entry(line, tube, piece, stage)
    line.add(entry, len(line.sequence))
    if entry.suspended is not None:
        line.set_aside(entry)
    elif line.needs_no_order(entry):
        line.commit_next(entry)
    put_rushed_next(line, entry)
    _take_out(line, tube, piece, on_line, "rework")
    line.replan_soon(f"{piece.piece_id} needs rework")
    return "applied"


def _find(line: Line, event: PieceScrapped | PieceRework, what: str) -> tuple[TubeState, PieceState, bool] | Rejection:
    """The piece's latest attempt, and whether its entry is still on the line."""
    entries = [(tube, True) for tube in line.tubes.get(event.tube_id, ())]
    if finished := line.history.get(event.tube_id):
        entries.append((finished.tube, False))
    subject = f"piece {event.piece_id} of tube {event.tube_id} can't {what}"
    if not entries:
        return Rejection("conflict", f"{subject}: the tube is neither on the line nor among the last to finish")
    named = [
        (tube, piece, on_line)
        for tube, on_line in entries
        for piece in tube.pieces
        if is_named(tube, piece, event.piece_id)
    ]
    if not named:
        return Rejection("conflict", f"{subject}: the tube has no such piece")
    return max(named, key=lambda each: (each[1].piece_id == event.piece_id, each[1].attempt))


def _why_not(line: Line, tube: TubeState, piece: PieceState, stage: int) -> str | None:
    if piece.gone == "scrapped":
        return "it was scrapped"
    machines = [line.topology.machines.get(operation.machine) for operation in piece.operations]
    if [machine and machine.index for machine in machines] != list(range(len(line.topology.stages))):
        return "the line's stages have changed since it finished"
    # The piece may be further on than the agent knows, but not beyond its orders.
    for machine, operation in zip(machines, piece.operations[: max(stage, 1)], strict=False):
        if machine and not machine.conveyor and operation.started_at is None and operation.not_before_at is None:
            return f"it hasn't been to the {machine.stage} yet"
    return None


def _rework_entry(line: Line, tube: TubeState, piece: PieceState, stage: int) -> TubeState:
    """A piece in rework has a place of its own in the sequence, so that a plan can put it with its product."""
    at = line.state.progress_at
    operations = [OperationState(each.machine, each.work_s) for each in piece.operations]
    for operation in operations[:stage]:
        operation.started_at = operation.ended_at = operation.left_at = at
        operation.sure = True
    again = PieceState(piece.piece_id, piece.position, piece.size, operations, piece.times_s)
    again.attempt, again.first_stage, again.aside = piece.attempt + 1, stage, stage > 0
    again.hold = stage < line.topology.threading and line.rules.planning.policy == "best" and line.is_oversize(again)
    line.state.arrivals += 1
    return replace(
        tube,
        key=line.state.arrivals,
        pieces=[again],
        rework=True,
        arrived_at=at,
        ready_at=at,
        stood_s=line.state.stood_s,
        haul=None,
        return_s=0,
        from_config=[],
        planned=False,
        orders={},
        changeovers=[],
        flag=None,
        caution=None,
        doubted=None,
        passed_over=0,
    )


def _take_out(line: Line, tube: TubeState, piece: PieceState, on_line: bool, why: Gone) -> None:
    if not on_line:
        piece.gone = why
        finished = line.history.get(tube.tube_id)
        line.history.put(tube, finished.late_cost if finished else 0)
        return
    at = line.state.progress_at
    mark_gone(line, tube, piece, at)
    for operation in piece.operations:
        if operation.started_at is None and is_next(line, line.topology.machines[operation.machine], tube):
            state = line.machines[operation.machine]
            state.free_at = max(state.free_at, at)
    piece.gone = why
    emptied = []
    for stage, operation in enumerate(piece.operations):
        name = operation.machine
        # A machine skips a piece that is gone. Only an order with nothing left in it is cancelled.
        own = [other.operations[stage] for other in tube.pieces if other.operations[stage].machine == name]
        if not tube.to_start(stage, name) and all(each.started_at is None for each in own):
            emptied.append((tube, name))
    if tube.done:
        emptied += [(tube, tube.haul.machine)] if tube.haul and tube.haul.ended_at is None else []
    cancel_outdated(line, emptied)
    line.state.searched.outdated |= not tube.pieces_fixed
    line.disturb(at)
    if tube.done:
        retire(line, tube)
