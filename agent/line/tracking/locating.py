"""Given a machine's queue and what it said, which operation is it on?

A status that names tube and piece settles it. Any other fits several operations, and the one that explains the
machine's timing best is taken. Costs here are like squared standard deviations: 0 is just as expected, 4 is unlikely.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from agent.line.model.line import Line
from agent.line.model.machine_state import RunningSpell, is_named
from agent.line.model.state import TubeState, Work
from agent.line.model.topology import LineMachine

# An `idle` no longer than this, in mid-piece, is a flicker of the PLC's state.
BLIP_S = 2.5
SKIP_COST = 1.5
RESUME_COST, LATE_RESUME_COST = 2.0, 3.5
TOO_EARLY_COST, TOO_LATE_COST = 6.0, 3.5
# How far a start may stray from the time that explains it, at a cost of 1.
START_TOLERANCE_S = 10
CHANGEOVER_TOLERANCE = 0.35
MATCHES_WEIGHED = 8
MAX_GUESSED_SKIP = 4


class Located(NamedTuple):
    work: Work
    tube_is_sure: bool
    """The status leaves no doubt about the tube, so the machine may even have gone to it out of turn."""


def locate(line: Line, machine: LineMachine, said: RunningSpell, at: float) -> Located | None:
    """The operation that a `running` is about, or None if the line knows of none that fits."""
    if said.tube_id and (said.piece_id or machine.index < 0):
        work = next(_of_tube(line, machine, said), None)
        return Located(work, True) if work else None
    current = line.under_way(machine)
    if current and said.names(current.tube, current.piece):
        work = current
    else:
        work = min(_options(line, machine, said, at), key=lambda option: option[0], default=(0, None))[1]
        work = work or next(_anywhere(line, machine, said), None)
    return Located(work, said.names_tube) if work else None


def may_be_supplied(line: Line, machine: LineMachine, work: Work) -> bool:
    """Whether a guess may put a piece this far. It must never count work as done that wasn't ordered.

    Nor may it correct a machine that says more, or reach back from a conveyor, whose queue is itself a guess.
    """
    supply = line.supply(machine, work)
    if (
        supply
        and supply.started_at is None
        and (machine.conveyor or line.machines[supply.machine].reporting == "piece")
    ):
        return False
    earlier = [work.tube.haul, *work.piece.operations[: machine.index]] if work.piece else []
    return all(line.is_released(operation) for operation in earlier if operation)


def may_follow_cancelled_order(line: Line, tube: TubeState) -> bool:
    """While a backlog is read, the machines have yet to get the cancels that it leads to."""
    return tube.caution is not None and not line.state.fresh


def last_work(line: Line, machine: LineMachine) -> Work | None:
    """What a machine started last."""
    started = [work for work in line.work_on(machine) if work.operation.started_at is not None]
    return max(reversed(started), key=lambda work: work.operation.started_at or 0, default=None)


def _of_tube(line: Line, machine: LineMachine, said: RunningSpell) -> Iterator[Work]:
    """The named tube's operations that fit, those of its latest rework first. A missing piece can turn up again."""
    for tube in reversed(line.tubes.get(said.tube_id or "", ())):
        if machine.index < 0:
            yield from tube.work_at(machine.index)
            continue
        for piece in tube.pieces:
            there = piece.gone in (None, "missing") and piece.first_stage <= machine.index
            if there and (said.piece_id is None or is_named(tube, piece, said.piece_id)):
                yield Work(tube, piece, piece.operations[machine.index])


def _anywhere(line: Line, machine: LineMachine, said: RunningSpell) -> Iterator[Work]:
    """Work that fits although the machine has no order for it. A guess never leaves the machine's orders."""
    if said.tube_id:
        found = (work for work in _of_tube(line, machine, said) if work.piece and not work.piece.gone)
        # Rework waits off the line until it is ordered, so the status is rather about a piece that was thought done.
        unstarted = [work for work in found if work.operation.started_at is None and not work.tube.rework]
        if machine.index == 0 and not (unstarted and may_follow_cancelled_order(line, unstarted[0].tube)):
            # With no order to follow, the operator cuts the pieces as the arrival lists them.
            unstarted.sort(key=lambda work: work.piece.position if work.piece else 0)
        return (work for work in unstarted if machine.index == 0 or may_be_supplied(line, machine, work))
    if not said.names_tube or machine.index < 0:
        return iter(())
    return (
        Work(tube, piece, piece.operations[machine.index])
        for tube in chain(line.sequence, line.aside)
        for piece in tube.pieces
        if piece.piece_id == said.piece_id
        and piece.gone in (None, "missing")
        and not piece.operations[machine.index].sure
        and piece.first_stage <= machine.index
    )


def _options(line: Line, machine: LineMachine, said: RunningSpell, at: float) -> Iterator[tuple[float, Work]]:
    state, last = line.machines[machine.name], last_work(line, machine)
    idle_at = state.spell.idle_at if state.spell else None
    if last and idle_at and last.operation.ended_at == idle_at and said.names(last.tube, last.piece):
        yield RESUME_COST if at - idle_at <= BLIP_S else LATE_RESUME_COST, last
    if said.tube_id or said.piece_id:
        # The machine may be behind what was assumed of it.
        guessed = [w for w in line.work_on(machine) if w.operation.started_at is not None and not w.operation.sure]
        if not state.reports or (said.piece_id and state.vague):
            for back, work in enumerate(reversed(guessed)):
                if said.names(work.tube, work.piece):
                    yield back * SKIP_COST, work
    matches = 0
    for skipped, work in enumerate(line.queue(machine)):
        if not said.names_tube and skipped > MAX_GUESSED_SKIP:
            return
        if not said.is_exact and not may_be_supplied(line, machine, work):
            return
        if said.names(work.tube, work.piece):
            yield skipped * SKIP_COST + _timing_cost(line, machine, work, last, at), work
            if (matches := matches + 1) == MATCHES_WEIGHED:
                return


def _timing_cost(line: Line, machine: LineMachine, work: Work, last: Work | None, at: float) -> float:
    """How badly a start at `at` fits, if all that comes before this work is done or gone."""
    state, name = line.machines[machine.name], machine.name
    earliest = latest = (state.spell and state.spell.idle_at) or state.free_at
    if last and last.operation.ended_at is not None:
        latest = max(latest, last.operation.left_at or at)
    product = state.changeover.before if state.changeover else state.product
    if state.changeover_seen_at is None and (change_s := line.changeover_s(name, product, work.tube.product)):
        begun_at = state.changeover.started_at if state.changeover else latest
        earliest += change_s * (1 - CHANGEOVER_TOLERANCE)
        latest = max(latest, begun_at) + change_s * (1 + CHANGEOVER_TOLERANCE)
    supply, supplied_at = line.supply(machine, work), line.supplied_at(machine, work)
    if supply and supplied_at is None:
        if supply.started_at is None:
            return TOO_LATE_COST
        supplied_at = line.expected_end(Work(work.tube, work.piece, supply))
        earliest = max(earliest, supplied_at - line.paces.doubt_s(supply.machine, supplied_at - supply.started_at, 1))
        latest = at
    order = work.tube.orders.get(name)
    latest = max(latest, state.free_at, supplied_at or 0, work.operation.not_before_at or 0)
    latest = line.calendar.fit(name, max(latest, (order and order.confirmed_at) or 0), line.expected_s(work))
    if at < earliest:
        return min(((earliest - at) / START_TOLERANCE_S) ** 2, TOO_EARLY_COST)
    return min((max(at - latest, 0) / START_TOLERANCE_S) ** 2, TOO_LATE_COST)
