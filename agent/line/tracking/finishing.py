"""Tubes leaving the line because they are done."""

from dataclasses import replace

from agent.line.forecast import NEVER, Forecast
from agent.line.model.line import Line
from agent.line.model.state import TubeState
from agent.line.tube_view import describe_tube

# A machine that fell silent may only be stuck. What it is assumed to have done stays open to correction this long.
SILENT_WORK_KEPT_S = 4 * 3600
GUESSED_WORK_KEPT_S = 900


def retire_finished(line: Line, now: float) -> float:
    """Retire the tubes that are done, and return when one that has to be kept a while can go."""
    next_at = NEVER
    for tube in [tube for tube in line.in_work if tube.done]:
        if (kept_until := _kept_until(line, tube)) > now:
            next_at = min(next_at, kept_until)
        else:
            retire(line, tube)
    return next_at


def retire(line: Line, tube: TubeState) -> None:
    view = describe_tube(Forecast(line, (), line.now), tube, committed=True)
    earlier = line.history.get(tube.tube_id) if tube.due is not None or tube.rework else None
    earlier = earlier if earlier and earlier.tube.digest == tube.digest else None
    # A tube is as late as its last piece, so of its entries each pays only for the time that it adds.
    paid = earlier.late_cost if earlier else 0
    view = replace(view, late_cost=max(view.late_cost - paid, 0))
    counts = line.state.counts
    counts.tubes_finished += not tube.rework
    counts.pieces_finished += sum(not piece.gone for piece in tube.pieces)
    counts.pieces_missing += sum(piece.gone == "missing" for piece in tube.pieces)
    counts.late_cost += view.late_cost
    for piece in tube.pieces:
        last = piece.operations[line.topology.threading - 1]
        counts.hold_s += last.left_at - last.ended_at if last.left_at and last.ended_at else 0
    line.finished.append(view)
    line.remove(tube)
    record = tube
    if earlier:
        newest = sorted([*earlier.tube.pieces, *tube.pieces], key=lambda piece: piece.attempt)
        record = replace(tube, pieces=list({piece.position: piece for piece in newest}.values()))
    line.history.put(replace(record, orders={}, changeovers=[]), paid + view.late_cost)
    line.seen.add(f"finished {tube.tube_id}", line.now, tube.ts)
    if not line.sequence:
        line.state.plan, line.state.finish_at = line.state.plan.emptied(), None


def _kept_until(line: Line, tube: TubeState) -> float:
    return max(_kept_for_positions(line, tube), _kept_for_silence(line, tube))


def _kept_for_positions(line: Line, tube: TubeState) -> float:
    """A machine that reports only its state may turn out not to have got past this tube yet."""
    keys = {position.piece[0] for state in line.machines.values() for position in state.positions}
    at_rest = all(each.state == "idle" and (not each.spell or each.spell.ended) for each in line.machines.values())
    if not keys or tube in line.aside or at_rest:
        return 0
    if not any(each.key in keys for each in line.sequence[: line.sequence.index(tube) + 1]):
        return 0
    return max(piece.operations[-1].ended_at or 0 for piece in tube.pieces) + GUESSED_WORK_KEPT_S


def _kept_for_silence(line: Line, tube: TubeState) -> float:
    silent = {name: state.fell_silent_at for name, state in line.machines.items() if state.fell_silent_at}
    if not silent:
        return 0
    last = (piece.operations[-1] for piece in tube.pieces if not piece.gone)
    since = [silent[each.machine] for each in last if each.machine in silent and not each.sure]
    return max(since) + SILENT_WORK_KEPT_S if since else 0
