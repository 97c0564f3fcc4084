"""Telling a machine's new status from an old or repeated one."""

from agent.line.model.events import MachineStatus
from agent.line.model.line import Line
from agent.line.overdue import is_silent

MAX_STATUSES_A_TS = 64
FROZEN_AFTER_S = 10
# Many gateways stamp whole seconds.
TS_RESOLUTION_S = 1


def is_frozen(line: Line, event: MachineStatus, ts: float) -> bool:
    """Whether the machine's clock stands still: it puts a `ts` that it used long ago on a new status."""
    state = line.machines[event.machine]
    if ts == state.ts and line.state.fresh:
        long_ago = line.now > state.stamped_at + FROZEN_AFTER_S
        if long_ago and _saying(event) not in state.said:
            state.frozen_ts = ts
    return ts == state.frozen_ts


def hear(line: Line, event: MachineStatus, ts: float | None) -> bool:
    """Note that the machine is there, and return whether its status is news. `ts` is None if it has no valid one."""
    now, machine, said = line.now, event.machine, _saying(event)
    state = line.machines[machine]
    if machine in line.awaited and is_silent(line, machine, now):
        line.touch()
    if state.heard_at is None:
        line.touch()
    state.heard_at, state.unreported = now, 0
    if ts is None:
        # In a backlog the time of receipt is later than that of every status still to be read.
        if not line.state.fresh or (event.ts is not None and event.ts == state.frozen_ts):
            return True
    elif ts < state.ts:
        return False
    elif ts == state.ts:
        if _ends_too_soon(line, event) or (event.event_id is None and [said] == state.said[-1:]):
            return False
        state.said = [*state.said[-MAX_STATUSES_A_TS:], said]
        return True
    state.ts, state.stamped_at, state.said = now if ts is None else ts, now, [said]
    return True


def _saying(event: MachineStatus) -> str:
    product = f" {event.product}" if event.product else ""
    return f"{event.state} {event.tube_id} {event.piece_id} {event.until} {event.reason}{product}"


def _ends_too_soon(line: Line, event: MachineStatus) -> bool:
    """A late or resent `idle` from between two pieces would end the second in the instant that it began."""
    state = line.machines[event.machine]
    ends = state.reports and (state.state, event.state) == ("running", "idle")
    work = ends and line.under_way(line.topology.machines[event.machine])
    return bool(work and work.operation.work_s >= TS_RESOLUTION_S)
