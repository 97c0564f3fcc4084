"""Withdrawing, rushing, suspending and resuming a tube that is on the line."""

from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.events import Rejection, TubeResumed, TubeRushed, TubeSuspended, TubeWithdrawn
from agent.line.model.line import Line
from agent.line.model.orders import iso
from agent.line.model.state import TubeState
from agent.line.model.topology import VEHICLE
from agent.line.overdue import UNREPORTED_LIMIT, is_silent
from agent.line.tracking.arrivals import Verdict
from agent.line.tracking.passed_over import take_off_the_line

NO_REASON = "no reason given"


def withdraw(line: Line, event: TubeWithdrawn, ts: float | None) -> Verdict:
    entries = list(line.tubes.get(event.tube_id, ()))
    tube, key = entries[0] if entries else None, f"withdrawn {event.tube_id}"
    last_ts = line.seen.ts_of(key)
    if tube is None and last_ts is not None and (ts is None or ts <= last_ts):
        return "duplicate"
    if tube and ts is not None and (ts == last_ts or (last_ts is not None and ts < tube.ts)):
        return "duplicate"
    if tube and ts is not None and ts < tube.ts and f"finished {event.tube_id}" in line.seen:
        return Rejection("conflict", f"tube {event.tube_id} was withdrawn at {iso(ts)}, before this id's last arrival")
    line.seen.add(key, line.now, line.now if ts is None else ts)
    if tube is None:
        return "duplicate" if last_ts is not None else not_on_the_line(line, event.tube_id, "be withdrawn")

    at = line.state.progress_at
    if any(entry.pieces_fixed or entry.rework or entry.doubted for entry in entries):
        line.seen.add(f"ordered {tube.tube_id}", line.now, tube.ts)
    for name, awaited in line.awaited.items():
        if awaited.work.tube in entries and is_silent(line, name, at):
            # Someone has checked the machine. Its silence must not be waited out afresh for each tube.
            line.machines[name].unreported = UNREPORTED_LIMIT
    for entry in entries:
        entry.suspended = None
        _free_machines(line, entry, at)
    cancel_outdated(line, leaving=entries)
    for entry in entries:
        line.remove(entry)
    line.history.drop(event.tube_id)
    line.loosen()
    line.disturb(at)
    line.state.counts.tubes_withdrawn += 1
    line.replan_soon(f"{tube.tube_id} was withdrawn")
    return "applied"


def rush(line: Line, event: TubeRushed, ts: float | None) -> Verdict:
    if event.tube_id not in line.tubes:
        return not_on_the_line(line, event.tube_id, "be rushed")
    entries = [tube for tube in line.tubes[event.tube_id] if tube.rushed_at is None]
    for tube in entries:
        tube.rushed_at = line.now
        line.touch(tube)
        put_rushed_next(line, tube)
        line.replan_soon(f"{tube.tube_id} was rushed")
    return "applied" if entries else "duplicate"


def put_rushed_next(line: Line, tube: TubeState) -> None:
    """Move a rushed tube with no order as far forward as fixed places and earlier rushes allow."""
    if tube.rushed_at is None or tube.place_fixed or tube in line.aside:
        return
    if tube in (waiting := line.waiting):
        earlier = [other for other in waiting if other is not tube and other.rushed_at is not None]
        line.move(tube, line.state.committed + len(earlier))
        return
    # An order on another saw has fixed its place, but it can still pass the tubes before it that have none.
    place = line.sequence.index(tube)
    while place and not (before := line.sequence[place - 1]).place_fixed and before.rushed_at is None:
        place -= 1
    line.move(tube, place)
    line.commit(tube)


def suspend(line: Line, event: TubeSuspended, ts: float | None) -> Verdict:
    if event.tube_id not in line.tubes:
        return not_on_the_line(line, event.tube_id, "be suspended")
    entries = [tube for tube in line.tubes[event.tube_id] if tube.suspended is None]
    if _is_outdated(line, event.tube_id, ts) or not entries:
        return "duplicate"
    for tube in entries:
        tube.suspended = event.reason or NO_REASON
    cancel_outdated(line, leaving=entries)
    for tube in entries:
        take_off_the_line(line, tube)
    line.replan_soon(f"{event.tube_id} was suspended")
    return "applied"


def resume(line: Line, event: TubeResumed, ts: float | None) -> Verdict:
    # Its time counts even for an unknown tube: a suspension that comes later still must not last for good.
    outdated = _is_outdated(line, event.tube_id, ts)
    if event.tube_id not in line.tubes:
        # A tube that was suspended with all its work under way finishes all the same.
        finished = f"finished {event.tube_id}" in line.seen
        return "duplicate" if finished else not_on_the_line(line, event.tube_id, "be resumed")
    entries = [tube for tube in line.tubes[event.tube_id] if tube.suspended is not None]
    if outdated or not entries:
        return "duplicate"
    for tube in entries:
        tube.suspended = None
        for piece in tube.pieces:
            piece.aside &= not any(operation.under_way for operation in piece.operations)
        if tube.place_fixed or line.needs_no_order(tube):
            line.commit_next(tube)
        else:
            tube.planned = False
            line.move(tube, len(line.sequence))
            put_rushed_next(line, tube)
    line.disturb(line.state.progress_at)
    line.replan_soon(f"{event.tube_id} was resumed")
    return "applied"


def not_on_the_line(line: Line, tube_id: str, what: str) -> Rejection:
    why = "it is finished" if f"finished {tube_id}" in line.seen else "it is not on the line"
    return Rejection("conflict", f"tube {tube_id} can't {what}: {why}")


def _is_outdated(line: Line, tube_id: str, ts: float | None) -> bool:
    """Whether a later suspension or resumption has overtaken this one. If not, it is the latest from now on."""
    key = f"paused {tube_id}"
    if ts is None:
        return False
    if ts < (line.seen.ts_of(key) or 0):
        return True
    line.seen.add(key, line.now, ts)
    return False


def _free_machines(line: Line, tube: TubeState, at: float) -> None:
    """A withdrawn tube takes its pieces off the machines, but the vehicle must still drive back."""
    for operation in tube.operations():
        state = line.machines[operation.machine]
        if operation.started_at is None or operation.left_at is not None:
            continue
        if state.spell:
            state.spell.teaches = False
        if operation.machine == VEHICLE and operation.under_way:
            state.free_at = at + min(max(at - operation.started_at, 0), tube.return_s)
        elif state.down_at is None:
            state.free_at = max(state.free_at, at)
