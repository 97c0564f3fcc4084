"""The end of a spell of running: how far the machine got."""

from collections.abc import Iterator
from itertools import takewhile

from agent.line import progress
from agent.line.model.line import Line
from agent.line.model.machine_state import RunningSpell
from agent.line.model.state import Work
from agent.line.model.topology import LineMachine
from agent.line.tracking import corrections, positions
from agent.line.tracking.locating import may_be_supplied
from agent.line.tracking.starts import reveal_supply

# An `idle` before this share of the piece's time may be a blip.
EARLY_SHARE = 0.8
# In the units of `locating`: the cost of a stop that nothing explains, and of work that can't have been supplied.
UNEXPLAINED_STOP_COST, UNSUPPLIED_COST = 3.0, 3.0
# A piece that came this shortly before a stop may as well have come after it.
SUPPLY_TOLERANCE_S = 10


def is_early(line: Line, machine: LineMachine, at: float) -> bool:
    """Whether the work in hand can hardly be done yet, or the machine's names leave room for doubt."""
    spell = line.machines[machine.name].spell
    if spell and not spell.is_exact:
        return True
    work = line.under_way(machine)
    return work is not None and line.expected_end(work) - at > max((1 - EARLY_SHARE) * line.expected_s(work), 1)


def end_spell(line: Line, machine: LineMachine, at: float, *, stopped: bool) -> None:
    """The machine has `stopped`, or gone straight on to work that it names differently."""
    state = line.machines[machine.name]
    spell = state.spell
    if spell and spell.ended:
        return
    followed = stopped and positions.is_followed(line, machine)
    if not (spell and followed and corrections.follow_spell(line, machine, spell, at)):
        if spell and spell.pieces:
            _settle_last(line, machine, spell, at, stopped=stopped)
        state.positions = positions.around(line, machine, at) if followed else []
    if work := line.under_way(machine):
        progress.end(line, machine, work, at)
    if spell:
        spell.ended, spell.idle_at = True, at
        spell.teaches &= stopped or state.says_idle or _never_waits(line, machine, at)
        state.says_idle |= stopped and bool(line.queue(machine))
        if not spell.pieces and (change := state.changeover) and state.changeover_seen_at is None:
            # It was still on earlier work, so its changeover begins only now.
            change.started_at, change.ended_at = at, at + change.ended_at - change.started_at
            state.free_at = change.ended_at
    state.free_at = max(state.free_at, at)
    line.disturb(at)


def _settle_last(line: Line, machine: LineMachine, spell: RunningSpell, at: float, *, stopped: bool) -> None:
    """Find the operation that the spell ended with, and correct what was assumed."""
    state = line.machines[machine.name]
    # The changeover after the spell may have been assumed already, while its `idle` could still have been a blip.
    product = state.changeover.before if state.changeover else state.product

    def goes_unsaid(work: Work) -> bool:
        return spell.names(work.tube, work.piece) and not line.changeover_s(machine.name, product, work.tube.product)

    queue = line.queue(machine)
    following = list(takewhile(goes_unsaid, queue))
    if not following and spell.pieces == 1:
        return
    started = [work for work in line.work_on(machine) if work.operation.started_at is not None]
    started = sorted(started, key=lambda work: work.operation.started_at or 0)[-spell.pieces :]
    started = [work for work in started if (work.operation.ended_at or at) > spell.started_at]
    options = list(_last_options(line, machine, spell, started, following, at, stopped=stopped))
    _, count, explained = min(options, default=(0, len(started), False))
    spell.teaches &= explained
    for work in reversed(started[count:]):
        progress.undo(line, work, at)
    unseen = following[: max(count - len(started), 0)]
    current = line.under_way(machine)
    since = (current and current.operation.started_at) or min(state.free_at, at)
    share_s = (at - since) / max(len(unseen) + (current is not None), 1)
    if current and unseen:
        progress.end(line, machine, current, since := since + share_s)
    for work in unseen:
        for other in line.work_on(machine):
            if other.operation.ended_at is not None:
                progress.leave(line, other.tube, other.operation, since)
        reveal_supply(line, machine, work, since, sure=False)
        progress.start(line, machine, work, since)
        progress.end(line, machine, work, since := at if work is unseen[-1] else since + share_s)


def _last_options(
    line: Line,
    machine: LineMachine,
    spell: RunningSpell,
    started: list[Work],
    following: list[Work],
    at: float,
    *,
    stopped: bool,
) -> Iterator[tuple[float, int, bool]]:
    """For each number of operations that the spell may have covered: its cost, itself, and if the stop makes sense."""
    name, works = machine.name, started + following
    took_s = at - spell.started_at - spell.paused_s - line.calendar.stopped_s(name, spell.started_at, at)
    factor = line.factor(name, spell.product)
    retired = spell.pieces - len(started)
    expected_s = (spell.work_s - sum(work.operation.work_s for work in started)) * factor
    least = max((index + 1 for index, work in enumerate(started) if _was_seen_later(line, machine, work)), default=0)
    unsupplied = 0
    for count in range(len(works) + 1):
        last, after = works[count - 1] if count else None, works[count] if count < len(works) else None
        if last:
            expected_s += last.operation.work_s * factor
            if count > len(started) and (supply := line.supply(machine, last)) and supply.ended_at is None:
                if line.machines[supply.machine].reporting == "piece" or not may_be_supplied(line, machine, last):
                    return
                unsupplied += 1
        if count >= max(least, not retired):
            explained = after is None or (stopped and _explains_stop(line, machine, last, after, at))
            doubt_s = line.paces.doubt_s(name, expected_s, retired + count) + 1
            cost = ((took_s - expected_s) / doubt_s) ** 2 + unsupplied * UNSUPPLIED_COST
            yield cost + (0 if explained else UNEXPLAINED_STOP_COST), count, explained


def _was_seen_later(line: Line, machine: LineMachine, work: Work) -> bool:
    later = work.piece.operations[machine.index + 1 :] if work.piece else []
    return work.operation.sure or any(each.sure for each in later)


def _explains_stop(line: Line, machine: LineMachine, last: Work | None, after: Work, at: float) -> bool:
    """Whether the machine had a reason to stop between two operations."""
    if last and _may_block(line, machine, last):
        return True
    ready_at = max(line.supplied_at(machine, after) or at, after.operation.not_before_at or 0)
    return ready_at > at - SUPPLY_TOLERANCE_S or line.calendar.fit(machine.name, at, line.expected_s(after)) > at


def _may_block(line: Line, machine: LineMachine, work: Work) -> bool:
    """Whether a finished piece may have had to stay on the machine: it is held, or the next rack is about full."""
    stage, piece = machine.index + 1, work.piece
    if piece is None or stage == len(piece.operations):
        return False
    if piece.hold and stage == line.topology.threading:
        return True
    slots = line.topology.slots[stage]
    pieces = (each for tube in line.committed for each in tube.pieces if not each.gone and not each.aside)
    waiting = (each.operations[stage - 1].left_at and each.operations[stage].started_at is None for each in pieces)
    return slots is not None and sum(map(bool, waiting)) >= slots - 1


def _never_waits(line: Line, machine: LineMachine, at: float) -> bool:
    """Whether a machine that never says `idle` went straight from its last piece to the next."""
    last = next((work for work in line.work_on(machine) if work.operation.ended_at == at), None)
    after = next(iter(line.queue(machine)), None)
    if last is None or after is None or line.changeover_s(machine.name, last.tube.product, after.tube.product):
        return False
    return not _explains_stop(line, machine, last, after, at)
