"""What the line concludes when a report that it waits for doesn't come."""

from collections.abc import Callable, Iterator
from functools import partial

from agent.line import progress
from agent.line.model.line import Awaited, Line
from agent.line.model.topology import LineMachine
from agent.line.overdue import UNREPORTED_LIMIT, silent_at
from agent.line.tracking import assumed, changeovers, corrections, passed_over, reports


def next_timeout_at(line: Line) -> float | None:
    return min((at for at, _ in _timeouts(line)), default=None)


def apply_timeouts(line: Line) -> None:
    """Act on all that is due. Call it only on fresh facts, as the report may otherwise be waiting in the broker."""
    while action := next((action for at, action in _timeouts(line) if at <= line.now), None):
        action()
        assumed.advance(line, line.now)


def _timeouts(line: Line) -> Iterator[tuple[float, Callable[[], None]]]:
    for name, state in line.machines.items():
        if not state.reports and not state.says_down and name not in line.awaited:
            continue
        machine = line.topology.machines[name]
        if (at := reports.idle_is_sure_at(line, name)) is not None:
            yield at, partial(reports.settle_idle, line, machine)
        if (at := changeovers.overrun_at(line, name)) is not None:
            yield at, partial(changeovers.turn_into_breakdown, line, machine, at)
        elif awaited := line.awaited.get(name):
            if (at := corrections.idle_too_long_at(line, machine, awaited)) is not None:
                yield at, partial(corrections.skip_what_could_start, line, machine)
            yield _overdue(line, machine, awaited)


def _overdue(line: Line, machine: LineMachine, awaited: Awaited) -> tuple[float, Callable[[], None]]:
    state, planning, tube = line.machines[machine.name], line.rules.planning, awaited.work.tube
    if tube.flag and tube not in line.aside and not tube.under_way:
        # Flagged work that a machine doesn't start was probably done, and the report lost.
        return awaited.at + planning.silence_s, partial(passed_over.set_aside, line, tube, machine.name)
    if state.unreported >= UNREPORTED_LIMIT:
        return line.now, partial(_stop_waiting, line, machine)
    if state.state == "idle" and machine.as_they_come and passed_over.orders_follow(line, machine):
        # The next machine gets no order until the piece is thought to have passed this one.
        return awaited.at + planning.silence_s, partial(_take_for_passed, line, machine, awaited)
    if state.state == "idle" and machine.index > 0 and _is_last_piece(line, machine, awaited):
        return awaited.at + planning.silence_s, partial(_give_up_piece, line, awaited)
    # Silence is first treated like a breakdown with no end named.
    return (silent_at(line, machine.name) or 0) + planning.repair_s, partial(_stop_waiting, line, machine)


def _is_last_piece(line: Line, machine: LineMachine, awaited: Awaited) -> bool:
    """Whether no later piece can show that the machine has passed over the awaited one."""
    if awaited.work.operation.started_at is not None:
        return False
    if machine.as_they_come and not machine.conveyor:
        # It gets its next order only once this one is out of the way.
        return True
    begun = any(work.operation.started_at for work in awaited.work.tube.work_at(machine.index))
    return len(line.queue(machine)) == 1 and (machine.conveyor or begun)


def _take_for_passed(line: Line, machine: LineMachine, awaited: Awaited) -> None:
    """One piece at a time: it may still be on the machine, and hold up those behind it."""
    if awaited.work.operation.started_at is None:
        progress.start(line, machine, awaited.work, awaited.at)
    progress.end(line, machine, awaited.work, line.now)
    line.disturb(line.now)


def _give_up_piece(line: Line, awaited: Awaited) -> None:
    tube, piece, operation = awaited.work
    # The machine may have worked it unreported, and is then set up for its product.
    state = line.machines[operation.machine]
    state.other_product = tube.product if tube.product != state.product else state.other_product
    if piece:
        passed_over.mark_gone(line, tube, piece, line.now)
        piece.gone = "missing"
    line.disturb(line.now)


def _stop_waiting(line: Line, machine: LineMachine) -> None:
    """Go on as for a machine that reports nothing, until it speaks again."""
    state = line.machines[machine.name]
    state.reporting, state.spell, state.state, state.unreported = "nothing", None, "idle", 0
    state.fell_silent_at, state.positions = line.now, []
    line.touch()
