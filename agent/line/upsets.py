"""Things that happen to the agent rather than the plant, and make its facts suspect."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from agent.line import reports
from agent.line.line import Line
from agent.line.model.orders import MACHINES


def shift_clock(line: Line, by_s: float) -> None:
    """Follow a step of the wall clock, so that no work seems done or undone by it. Due dates stay."""
    head = line.head
    head.plan = replace(head.plan, **_shifted(head.plan, by_s))
    for holder in (head, *line.machines.values(), *line.tubes.values()):
        _shift(holder, by_s)
    for tube in line.tubes.values():
        changeovers = [ticket.changeover for ticket in tube.tickets.values()] + tube.changeovers
        operations = [operation for machine in MACHINES for operation in tube.operations(machine)]
        for part in (*tube.pieces, *tube.tickets.values(), *changeovers, *operations):
            _shift(part, by_s)
    # Gateways may or may not step too. Either way their next event must not look older than their last.
    for state in line.machines.values():
        state.ts += min(by_s, 0)
    for tube in line.tubes.values():
        tube.ts += min(by_s, 0)
    line.seen.shift_clock(by_s)
    line.touch(*line.tubes.values())


def start_epoch(line: Line, epoch: int) -> None:
    """Carry on from a backup, which knows nothing of the orders and the work that came after it."""
    line.head.epoch = epoch
    for state in line.machines.values():
        state.seq = 0
    for tube in line.tubes.values():
        tube.flag = "restored from a backup: check whether it was done since"
        for ticket in tube.tickets.values():
            ticket.seq = 0
        line.touch(tube)


def stop_listening(line: Line) -> None:
    """No more reports will come: repair the machines, by `until` where they gave one, and assume the rest."""
    for machine, state in line.machines.items():
        if state.down_at is not None:
            reports.recover(line, machine, max(line.now, state.until or 0))
        state.reports = False
    for tube in list(line.aside):
        line.take_back(tube)
    line.disturb(line.now)


def _shifted(holder: Any, by_s: float) -> dict[str, Any]:
    times = {field.name: getattr(holder, field.name) for field in fields(holder) if field.name.endswith("_at")}
    return {name: at + by_s for name, at in times.items() if at}


def _shift(holder: Any, by_s: float) -> None:
    if is_dataclass(holder):
        for name, at in _shifted(holder, by_s).items():
            setattr(holder, name, at)
