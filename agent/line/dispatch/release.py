"""Deciding which orders are due."""

from collections.abc import Sequence

from agent.line.dispatch import idle_machines, issuing
from agent.line.forecast import NEVER, Forecast, Timed, forecast
from agent.line.late_starts import delay_hauls, latest_order_start
from agent.line.model.calendar import EPS
from agent.line.model.line import Line
from agent.line.model.state import TubeState
from agent.line.model.topology import VEHICLE, LineMachine
from agent.line.overdue import is_silent

# While the line waits for a report, every forecast time moves with the clock and may stay just out of reach.
SLIDING_CHECK_S = 1.0
# A haul can start late only if the hauls after it can too, so this many of them are looked at.
HAULS_LOOKED_AT = 40
# A machine that doesn't name its pieces may be this many pieces further on than was thought.
PIECES_IN_DOUBT = 2


def release_orders(line: Line) -> None:
    """Send the orders that are due, and note when the next one will be."""
    state, now = line.state, line.now
    if state.release_at is None or now < state.release_at:
        return
    tubes = line.committed + _next_in_line(line)
    times = forecast(line, tubes, now)
    delay_hauls(times, tubes)
    sent = len(line.orders)
    next_at = min(_release_to(times, line.topology.machines[name], tubes) for name in line.topology.ordered)
    if len(line.orders) == sent:
        state.release_at = max(next_at, now + SLIDING_CHECK_S * times.sliding) if next_at < NEVER else None


def _next_in_line(line: Line) -> list[TubeState]:
    """The waiting tubes whose orders could be due before the next one has gone out."""
    cutters = line.topology.at_stage[0]
    unserved = {machine.name for machine in cutters}
    reach_s = len(cutters) * (line.rules.planning.release_ahead_s + line.longest_changeover_s)
    tubes: list[TubeState] = []
    for index in range(line.state.committed, len(line.sequence)):
        tube = line.sequence[index]
        if not tube.planned:
            if not tubes:
                line.replan_soon(f"{tube.tube_id} is next")
            break
        enough = not unserved or len(tubes) >= HAULS_LOOKED_AT
        if enough and reach_s < 0 and (tube.haul is None or len(tubes) >= HAULS_LOOKED_AT):
            break
        tubes.append(tube)
        if not tube.rework:
            unserved.discard(tube.pieces[0].operations[0].machine)
            reach_s -= sum(piece.operations[0].work_s for piece in tube.pieces) + EPS
    return tubes


def _release_to(times: Forecast, machine: LineMachine, tubes: Sequence[TubeState]) -> float:
    """Send one machine its due orders, and return when its next is due."""
    line, name = times.line, machine.name
    state = line.machines[name]
    if state.down_at is not None or state.says_down:
        return NEVER
    if machine.as_they_come:
        return _release_next_piece(times, machine, tubes)
    for tube in tubes:
        if name in tube.orders or not (work := tube.to_start(machine.index, name)):
            continue
        timed = [times.timed[each.operation] for each in work]
        queue, planned_at = line.queue(machine), latest_order_start(times, timed[0])
        due_at = NEVER
        if not (is_silent(line, name, line.now) or idle_machines.awaits_changeover(line, machine, queue)):
            due_at = _due_at(line, machine, timed, planned_at)
        dry_at = idle_machines.runs_dry_at(line, machine, queue, timed[0]) or NEVER
        due_at = max(min(due_at, dry_at), tube.amendable_at)
        if due_at > line.now + EPS:
            return due_at
        issuing.issue(line, machine, timed, planned_at, in_doubt=dry_at <= line.now + EPS and state.state == "idle")
    return NEVER


def _release_next_piece(times: Forecast, machine: LineMachine, tubes: Sequence[TubeState]) -> float:
    """Order one piece at a time, once the machine before has begun it, so that nothing can come in between."""
    line = times.line
    work = (each for tube in tubes for each in tube.to_start(machine.index, machine.name))
    unordered = [times.timed[each.operation] for each in work if each.operation.not_before_at is None]
    coming = [each for each in unordered if (supply := line.supply(machine, each.work)) and supply.started_at]
    first = min(unordered, key=lambda each: each.start, default=None)
    if first is None or not coming or is_silent(line, machine.name, line.now):
        return NEVER
    # A tube has one live order for a machine, so its next piece waits until that order has begun.
    if any(each.tube is first.work.tube for each in line.queue(machine)):
        return NEVER
    planned_at = latest_order_start(times, first)
    due_at = (first.changeover.started_at if first.changeover else planned_at) - line.rules.planning.release_ahead_s
    if first not in coming or due_at > line.now + EPS:
        return max(due_at, line.now + SLIDING_CHECK_S)
    issuing.issue(line, machine, [first], planned_at, in_doubt=False)
    return NEVER


def _due_at(line: Line, machine: LineMachine, timed: Sequence[Timed], planned_at: float) -> float:
    """When an order is due by the forecast: just ahead of its start, and further ahead where that is uncertain."""
    tube, piece, _ = timed[0].work
    state, ahead_s = line.machines[machine.name], line.rules.planning.release_ahead_s
    earlier = [each for each in (tube.haul, *piece.operations[: machine.index]) if each] if piece else []
    unordered = [each.machine for each in earlier if not line.is_released(each)]
    if any(_is_out_of_reach(line, name) for name in unordered):
        return NEVER
    if tube.doubted in tube.orders and any(each.machine == tube.doubted for each in earlier):
        # If the flagged work was done after all, only this machine's report can show it.
        return line.now
    if (change := timed[0].changeover) and state.heard_at is not None:
        # Once the tube is under way there is nothing left to gain by putting its changeover off.
        spare_s = line.paces.doubt_s(machine.name, change.ended_at - change.started_at, 1)
        planned_at = max(change.started_at, planned_at - spare_s) if unordered else change.started_at
    if state.vague and machine.index > 0 and not unordered and not change:
        # Nobody knows just when it will get there, and the tube's place is fixed already.
        return line.now
    if state.vague and machine.name != VEHICLE:
        ahead_s += PIECES_IN_DOUBT * sum(line.expected_s(each.work) for each in timed) / len(timed)
    return min(planned_at - ahead_s, idle_machines.supplied_unseen_at(line, machine, timed[0].work))


def _is_out_of_reach(line: Line, machine: str) -> bool:
    """Whether nobody knows when a machine will take orders again."""
    state = line.machines[machine]
    return (state.down_at is not None and (state.until or 0) <= line.now) or is_silent(line, machine, line.now)
