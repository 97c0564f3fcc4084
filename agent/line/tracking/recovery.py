"""Things that happen to the agent rather than the plant: a clock step, a restored backup, the end of a log."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.line import Awaited, Line
from agent.line.model.state import TubeState
from agent.line.tracking import breakdowns, changeovers, reports

# After a step back of the clock, a wait this short is better than cancelling an order that may just be starting.
WAIT_TOLERATED_S = 60


def shift_clock(line: Line, by_s: float) -> None:
    """Follow a step of the wall clock, so that no work seems done or undone by it. Due dates stay."""
    state, tubes = line.state, line.sequence + line.aside
    state.plan = replace(state.plan, **_shifted(state.plan, by_s))
    holders: list[Any] = [state, state.searched]
    # Gateways may or may not step too. Either way their next event must not look older than their last.
    for machine in state.machines.values():
        holders += [machine, machine.spell, machine.changeover]
        machine.ts += min(by_s, 0)
    for tube in tubes:
        holders += [tube, tube.haul, *tube.orders.values(), *tube.changeovers]
        holders += [each for piece in tube.pieces for each in (piece, *piece.operations)]
        tube.ts += min(by_s, 0)
    for holder in filter(None, holders):
        for name, at in _shifted(holder, by_s).items():
            setattr(holder, name, at)
    line.seen.shift_clock(by_s)
    line.awaited = {name: Awaited(at + by_s, work) for name, (at, work) in line.awaited.items()}
    line.touch(*tubes)
    if by_s < 0:
        _send_again(line, list(_held_by_the_old_clock(line)))


def _send_again(line: Line, held: list[tuple[TubeState, str]]) -> None:
    for tube, name in held:
        order, state = tube.orders[name], line.machines[name]
        if order.changes_from and not order.changeover_due and state.changeover_seen_at is None:
            # Its changeover was only thought to have begun.
            state.other_product = order.changes_from
    cancel_outdated(line, held)


def _held_by_the_old_clock(line: Line) -> Iterator[tuple[TubeState, str]]:
    """The orders whose `start_at` would now keep a machine waiting. One that has begun evidently doesn't.

    A machine that was never heard from may have begun any of its orders, so none is sent to it twice.
    """
    for tube in line.committed:
        for name, order in tube.orders.items():
            begun = any(each.started_at is not None for each in tube.operations() if each.machine == name)
            heard = line.machines[name].heard_at is not None
            if heard and not begun and order.written_start > max(order.start_at, line.now) + WAIT_TOLERATED_S:
                yield tube, name


def start_epoch(line: Line, epoch: int) -> None:
    """Carry on from a backup, which knows nothing of the orders and the work that came after it."""
    line.state.epoch = epoch
    for machine in line.state.machines.values():
        machine.seq = 0
    for tube in line.sequence + line.aside:
        tube.flag = "restored from a backup: check whether it was done since"
        for order in tube.orders.values():
            order.seq = 0
        line.touch(tube)


def stop_listening(line: Line) -> None:
    """No more reports will come: repair the machines, by `until` where they gave one, and assume the rest."""
    for name, state in line.machines.items():
        machine = line.topology.machines[name]
        reports.settle_idle(line, machine)
        if state.down_at is not None:
            breakdowns.recover(line, machine, max(line.now, state.until or 0))
        if state.state == "changeover":
            state.changeover_teaches = False
            changeovers.end(line, machine, max(line.now, state.free_at))
        state.state, state.reporting, state.spell, state.fell_silent_at = "idle", "nothing", None, None
        state.positions = []
    for tube in [tube for tube in line.aside if tube.suspended is None]:
        line.commit_next(tube)
    line.disturb(line.now)


def _shifted(holder: Any, by_s: float) -> dict[str, Any]:
    times = {field.name: getattr(holder, field.name) for field in fields(holder) if field.name.endswith("_at")}
    return {name: at + by_s for name, at in times.items() if at}
