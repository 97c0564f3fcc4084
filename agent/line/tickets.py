"""Issuing, confirming and cancelling orders."""

from collections.abc import Iterable
from typing import Any

from agent.line.forecast import TubeTimes
from agent.line.line import Line
from agent.line.model.orders import KIND_OF, MACHINES, Kind, Order, OrderedChangeover, OrderedPiece, iso, whole_ms
from agent.line.model.state import Ticket, TubeState
from agent.scheduling import Machine


def issue(line: Line, machine: Machine, times: TubeTimes) -> None:
    """Order what the machine has yet to start of a tube."""
    tube = times.tube
    start_at = whole_ms(times.order_start(machine))
    changeover = times.changeovers.get(machine)
    details: dict[str, Any] = {"start_at": iso(start_at), "flag": tube.flag}
    if changeover:
        details["changeover"] = OrderedChangeover(
            from_=changeover.before, to=changeover.after, duration_s=changeover.duration_s
        )
    if machine != "vehicle":
        details["pieces"] = _order_pieces(line, machine, times)
    elif tube.haul:
        tube.haul.ordered_at = start_at
    order = _send(line, machine, KIND_OF[machine], tube, details)
    tube.tickets[machine] = Ticket(order.order_id, order.seq, start_at, changeover)
    line.commit(tube)


def confirm(line: Line, order_ids: Iterable[str]) -> None:
    live = {ticket.order_id: (tube, ticket) for tube in line.committed for ticket in tube.tickets.values()}
    for order_id in order_ids:
        for machine in MACHINES:
            line.head.counts.orders[machine] += order_id.rpartition("-")[0].endswith(machine)
        if order_id in live:
            tube, ticket = live[order_id]
            ticket.confirmed_at = ticket.confirmed_at or line.now
            line.touch(tube)


def cancel(line: Line, tube: TubeState, machines: Iterable[Machine]) -> None:
    """Take back what is not yet done of a tube's orders."""
    for machine in machines:
        if machine in tube.tickets and tube.to_finish(machine):
            ticket = tube.tickets.pop(machine)
            _send(line, machine, "cancel", tube, {"start_at": iso(whole_ms(line.now)), "cancels": ticket.order_id})
            line.touch(tube)


def cancel_outdated(line: Line) -> None:
    """After the sequence was disturbed, cancel each machine's orders from the first that no longer fits it."""
    for machine in MACHINES:
        product, last_seq, outdated = line.machines[machine].product, 0, False
        for tube in line.committed:
            if not tube.to_start(machine):
                continue
            ticket = tube.tickets.get(machine)
            if ticket is None or ticket.seq < last_seq or not _changeover_fits(line, machine, product, tube):
                outdated = True
            if outdated:
                cancel(line, tube, [machine])
            last_seq = ticket.seq if ticket else last_seq
            product = tube.product or product
    line.loosen()


def _changeover_fits(line: Line, machine: Machine, product: str | None, tube: TubeState) -> bool:
    if machine == "vehicle":
        return True
    needed, ordered = line.changeover(machine, product, tube.product), tube.tickets[machine].changeover
    return (needed and needed.before) == (ordered and ordered.before)


def _order_pieces(line: Line, machine: Machine, times: TubeTimes) -> tuple[OrderedPiece, ...]:
    starts = times.starts(machine)
    # A repair may end sooner than assumed, and "not before" must not keep the line waiting then.
    back_to_back = any(state.down_at is not None for state in line.machines.values())
    earliest = starts[0][1]
    pieces = []
    for piece, planned in starts:
        operation = piece.on(machine)
        operation.ordered_at = whole_ms(earliest if back_to_back else planned)
        earliest = line.calendar.fit(machine, earliest + operation.work_s, 0)
        hold = piece.hold if machine == "cutter" else None
        pieces.append(OrderedPiece(piece_id=piece.piece_id, start_at=iso(operation.ordered_at), hold=hold))
    return tuple(pieces)


def _send(line: Line, machine: Machine, kind: Kind, tube: TubeState, details: dict[str, Any]) -> Order:
    head, state = line.head, line.machines[machine]
    state.seq += 1
    order = Order(
        order_id=f"{head.line_id}-{head.epoch}-{machine}-{state.seq}",
        epoch=head.epoch,
        seq=state.seq,
        line=head.line_id,
        machine=machine,
        kind=kind,
        tube_id=tube.tube_id,
        product=tube.product,
        heat=tube.heat,
        plan_id=head.plan.plan_id,
        issued_at=iso(whole_ms(line.now)),
        **details,
    )
    line.orders.append(order)
    return order
