"""Things that happen to the agent rather than the plant: a clock step, a restored backup, the end of a log."""

from dataclasses import fields, replace
from typing import Any

from agent.line.model.line import Line
from agent.line.tracking import breakdowns, changeovers, reports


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
    line.touch(*tubes)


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
