"""Writing orders, and noting the broker's confirms."""

from collections.abc import Iterable, Sequence
from typing import Any

from agent.line.forecast import Timed
from agent.line.model.line import Line
from agent.line.model.orders import Kind, Order, OrderedChangeover, OrderedPiece, iso, whole_ms
from agent.line.model.state import LiveOrder, TubeState
from agent.line.model.topology import LineMachine

# Stops further ahead of an operation than this say nothing about when it may start.
STOPS_SEARCHED_S = 60 * 86_400


def issue(line: Line, machine: LineMachine, timed: Sequence[Timed], planned_at: float, *, in_doubt: bool) -> None:
    """Order what a machine has yet to start of one tube. `planned_at` is when the order should begin.

    If the machine is `in_doubt`, it may have skipped the orders in its queue, with their changeovers.
    """
    tube, name = timed[0].work.tube, machine.name
    paced = _sets_own_pace(line, name)
    change = timed[0].changeover
    before = change.before if change else _possible_earlier_product(line, machine, tube, in_doubt=in_doubt)
    starts = [each.start for each in timed]
    if not change:
        starts[0] = planned_at
    for each, start in zip(timed, starts, strict=True):
        operation = each.work.operation
        operation.planned_at = whole_ms(start)
        operation.not_before_at = whole_ms(_held_until(line, machine, tube, start) if paced else start)
    start_at = timed[0].work.operation.not_before_at or 0
    details: dict[str, Any] = {"planned_at": iso(whole_ms(planned_at)), "flag": tube.flag or tube.caution}
    if before and tube.product:
        duration_s = line.recipe_changeover_s(name, before, tube.product)
        details["changeover"] = OrderedChangeover(from_=before, to=tube.product, duration_s=duration_s)
    if change:
        start_at = whole_ms(line.now if paced else planned_at)
    details["pieces"] = tuple(
        OrderedPiece(
            piece_id=piece.piece_id,
            start_at=iso(operation.not_before_at or 0),
            planned_at=iso(operation.planned_at),
            hold=piece.hold if machine.index == line.topology.holding else None,
            attempt=piece.attempt if piece.attempt > 1 else None,
        )
        for _, piece, operation in (each.work for each in timed)
        if piece
    )
    order = _send(line, machine, machine.kind, tube, start_at, details)
    tube.orders[name] = LiveOrder(
        order.order_id, order.seq, start_at, before, changeover_due=change is not None, written_start=start_at
    )
    line.machines[name].ordered_product = tube.product or line.machines[name].ordered_product
    line.commit(tube)


def send_cancel(line: Line, machine: LineMachine, tube: TubeState, order: LiveOrder) -> None:
    _send(line, machine, "cancel", tube, whole_ms(line.now), {"cancels": order.order_id})


def confirm(line: Line, order_ids: Iterable[str]) -> None:
    live = {order.order_id: (tube, order) for tube in line.in_work for order in tube.orders.values()}
    counts = line.state.counts.orders
    for order_id in order_ids:
        # An id is "<line>-<epoch>-<machine>-<seq>", and both names may hold hyphens.
        machine = order_id.removeprefix(f"{line.state.line_id}-").partition("-")[2].rpartition("-")[0]
        counts[machine] = counts.get(machine, 0) + 1
        if order_id in live:
            tube, order = live[order_id]
            order.confirmed_at = order.confirmed_at or line.now
            line.touch(tube)


def _sets_own_pace(line: Line, machine: str) -> bool:
    """Planned times drive only a machine that nothing is heard of, and only while no repair could come early."""
    return line.machines[machine].heard_at is not None or any(s.down_at is not None for s in line.machines.values())


def _held_until(line: Line, machine: LineMachine, tube: TubeState, planned_at: float) -> float:
    """The "not before" of a machine that sets its own pace: the tube's readiness, or a stop that it must wait out."""
    at = max(line.now, tube.ready_at) if machine.index <= 0 else line.now
    if machine.name in line.calendar.stopping:
        stops = line.calendar.between(max(at, planned_at - STOPS_SEARCHED_S), planned_at)
        at = max([at, *(min(stop.end, planned_at) for stop in stops if stop.machine == machine.name)])
    return min(at, planned_at)


def _possible_earlier_product(line: Line, machine: LineMachine, tube: TubeState, *, in_doubt: bool) -> str | None:
    """A product that the machine may really be set up for, though no changeover is thought to be needed."""
    state = line.machines[machine.name]
    queued = [work.tube.product for work in line.queue(machine) if work.tube.product]
    changes_unexpectedly = state.state == "changeover" and state.changeover is None
    possible = [state.other_product] if in_doubt or not queued or changes_unexpectedly else []
    if state.vague:
        possible.append(state.ordered_product)
    if in_doubt and queued:
        possible += [state.product, state.changeover.before if state.changeover else None, *queued]
    return next((each for each in possible if line.recipe_changeover_s(machine.name, each, tube.product)), None)


def _send(
    line: Line, machine: LineMachine, kind: Kind, tube: TubeState, start_at: float, details: dict[str, Any]
) -> Order:
    line_id, epoch, state = line.state.line_id, line.state.epoch, line.machines[machine.name]
    state.seq += 1
    order = Order(
        order_id=f"{line_id}-{epoch}-{machine.name}-{state.seq}",
        epoch=epoch,
        seq=state.seq,
        line=line_id,
        machine=machine.name,
        stage=machine.stage if line.topology.is_mill else None,
        kind=kind,
        tube_id=tube.tube_id,
        product=tube.product,
        heat=tube.heat,
        plan_id=line.state.plan.plan_id,
        issued_at=iso(whole_ms(line.now)),
        start_at=iso(start_at),
        **details,
    )
    line.orders.append(order)
    return order
