"""What a machine says about its set-up, and what that teaches about changeover times."""

from agent.line import progress
from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.events import MachineStatus
from agent.line.model.line import Line
from agent.line.model.state import SetupChange, Work
from agent.line.model.topology import LineMachine
from agent.line.tracking import breakdowns, passed_over

# A `down` this soon after a changeover was due to begin is taken for that changeover.
DOWN_TOLERANCE_S = 10
# A changeover shown as `down` that lasts this many times as long as expected is a breakdown after all.
OVERRUN = 1.5
# The work before a changeover may end when this share of its expected time has passed.
ENDING_SHARE = 0.5
MIN_RATIO, MAX_RATIO = 0.2, 3


def is_shown_as_down(line: Line, machine: LineMachine, event: MachineStatus, at: float) -> bool:
    """Whether a `down` is how this PLC shows a changeover: it names no end, and comes just as one is due."""
    state = line.machines[machine.name]
    if event.until is not None or state.state == "down" or state.idle_in_changeover or not line.follows_reports:
        return False
    if state.state == "changeover":
        return state.says_down
    if change := state.changeover:
        return state.changeover_seen_at is None and at <= change.started_at + DOWN_TOLERANCE_S
    queue = line.queue(machine)
    # A machine that doesn't name its pieces may be a piece further on than was thought.
    due = next((work for work in queue[: 1 + state.vague] if _change_s(line, machine, work)), None)
    if due is None or not state.reports or machine.conveyor or due.tube.orders[machine.name].start_at > at:
        return False
    rest = [work for work in (line.under_way(machine), *queue[: queue.index(due)]) if work]
    left_s = sum(line.expected_end(w) - at if w.operation.under_way else line.expected_s(w) for w in rest)
    return not rest or left_s <= (1 - ENDING_SHARE) * line.expected_s(rest[-1])


def begin(line: Line, machine: LineMachine, at: float, *, says_down: bool) -> None:
    """The machine says that it is being set up."""
    state = line.machines[machine.name]
    for work in line.work_on(machine):
        if work.operation.ended_at is not None:
            progress.leave(line, work.tube, work.operation, at)
    queue = line.queue(machine)
    due = next((work for work in queue if _change_s(line, machine, work)), None)
    if (change := state.changeover) and state.changeover_seen_at is None:
        change.started_at, change.ended_at = at, at + change.ended_at - change.started_at
        state.free_at = change.ended_at
    elif due and queue.index(due) > state.vague:
        # It may have passed over pieces that were scrapped without a word.
        state.other_product = due.tube.product
    elif due and state.product and due.tube.product and not line.under_way(machine):
        end_at = at + _change_s(line, machine, due)
        progress.begin_changeover(
            line, due.tube, SetupChange(machine.name, state.product, due.tube.product, at, end_at)
        )
    state.changeover_teaches = state.changeover_seen_at is None
    state.changeover_seen_at, state.says_down = at, says_down
    if says_down and state.changeover:
        # It may be a breakdown after all. Only work on the new product shows that it wasn't.
        state.other_product = state.changeover.before
    line.disturb(at)


def end(line: Line, machine: LineMachine, at: float) -> None:
    """The machine is set up, so it is free from now, whenever that was expected."""
    state = line.machines[machine.name]
    if state.changeover_seen_at is not None:
        # Both of its ends were reported, so it counts for two samples.
        _learn(line, machine, at, 2)
    _cut_short(line, machine, at)
    state.says_down = False


def overrun_at(line: Line, machine: str) -> float | None:
    """When a `down` that was taken for a changeover becomes a breakdown."""
    state = line.machines[machine]
    if not state.says_down or state.changeover_seen_at is None:
        return None
    change = state.changeover
    recipe_s = line.recipe_changeover_s(machine, change.before, change.after) if change else 0
    return state.changeover_seen_at + OVERRUN * max(recipe_s, change.ended_at - change.started_at if change else 0)


def turn_into_breakdown(line: Line, machine: LineMachine, at: float) -> None:
    """Nobody knows how much of the changeover is done, so the machine counts as down from when it should have been."""
    since = min(line.machines[machine.name].free_at, at)
    breakdowns.break_down(line, machine, MachineStatus(machine=machine.name, state="down"), since)


def learn_from_start(line: Line, machine: LineMachine, work: Work, at: float) -> None:
    """A piece that was already waiting starts when the changeover before it ends."""
    state = line.machines[machine.name]
    change = state.changeover
    if change is None or state.changeover_seen_at is not None or change.after != work.tube.product:
        return
    if state.state == "idle" and state.changeover_teaches and at >= (change.started_at + change.ended_at) / 2:
        state.idle_in_changeover = True
    ready_at = max(line.supplied_at(machine, work) or at, work.operation.not_before_at or 0)
    if ready_at < at - line.rules.planning.grace_s and state.reporting != "state":
        _learn(line, machine, at, 1)
    _date_end(line, change, at)


def set_up_for(line: Line, machine: LineMachine, product: str, at: float) -> None:
    """The machine says what it is set up for. That overrides what was assumed, and ends a changeover."""
    state = line.machines[machine.name]
    change, folded = state.changeover, product.casefold()
    may_last_until = change.started_at + OVERRUN * (change.ended_at - change.started_at) if change else 0
    if change and change.before.casefold() == folded and (at < may_last_until or state.state == "changeover"):
        # It goes on naming its old product until the changeover is done.
        return
    same = (state.product or "").casefold() == folded
    if same and not change and not state.other_product:
        state.product_known = True
        return
    if state.state != "changeover" and change:
        if same and state.changeover_seen_at is None:
            _learn(line, machine, at, 1)
        _cut_short(line, machine, at)
    if state.state != "changeover" or not same:
        state.changeover = None
    state.product, state.product_known, state.other_product = state.product if same else product, True, None
    line.disturb(at)
    cancel_outdated(line)
    if not same:
        line.replan_soon(f"the {machine.name} is set up for {product}")
    if change and change.before.casefold() == folded:
        _give_up_flagged(line, machine)


def _give_up_flagged(line: Line, machine: LineMachine) -> None:
    """A changeover was due and wasn't made. If the tube that needs it is flagged, it was probably done already."""
    for tube, _, _ in line.queue(machine)[:1]:
        if tube.flag and not tube.under_way:
            passed_over.set_aside(line, tube, machine.name)


def _change_s(line: Line, machine: LineMachine, work: Work) -> float:
    return line.changeover_s(machine.name, line.machines[machine.name].product, work.tube.product)


def _cut_short(line: Line, machine: LineMachine, at: float) -> None:
    state = line.machines[machine.name]
    if state.down_at is None and (state.changeover or state.free_at < at):
        state.free_at = at
    if state.changeover:
        _date_end(line, state.changeover, at, exactly=True)
    line.disturb(at)


def _date_end(line: Line, change: SetupChange, at: float, *, exactly: bool = False) -> None:
    """Correct the tube's record of a changeover."""
    change.ended_at = at if exactly else min(change.ended_at, at)
    for tube in reversed(line.committed):
        for record in reversed(tube.changeovers):
            if (record.machine, record.before, record.after) == (change.machine, change.before, change.after):
                record.started_at, record.ended_at = min(change.started_at, change.ended_at), change.ended_at
                line.touch(tube)
                return


def _learn(line: Line, machine: LineMachine, at: float, samples: int) -> None:
    state = line.machines[machine.name]
    change, teaches, state.changeover_teaches = state.changeover, state.changeover_teaches, False
    if change is None or not teaches or line.calendar.stopped_s(machine.name, change.started_at, at):
        return
    recipe_s = line.recipe_changeover_s(machine.name, change.before, change.after)
    if recipe_s and MIN_RATIO <= (ratio := (at - change.started_at) / recipe_s) <= MAX_RATIO:
        for _ in range(samples):
            line.paces.add_changeover(machine.name, ratio)
