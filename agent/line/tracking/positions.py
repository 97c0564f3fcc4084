"""Where in its orders a machine is that reports only its state, judged by all of its recent spells of running.

The machine before the threaders stops at each held piece, so the lengths of its spells fit only one place in its
orders. One spell can mislead, and an error that is never taken back grows. So several positions are carried from
spell to spell, each with the pace that it implies, and the likeliest counts. Costs are as in `locating`.
"""

from collections.abc import Iterator
from itertools import takewhile
from math import log, log1p
from typing import NamedTuple

from agent.line.model.line import Line
from agent.line.model.machine_state import Position, RunningSpell
from agent.line.model.state import PieceState, Work
from agent.line.model.topology import LineMachine
from agent.line.tracking.locating import may_be_supplied

POSITIONS_KEPT, MOST_EXTRA_COST = 10, 16
# With nothing to go on but the agent's own picture, the machine may be this many pieces from it.
FIRST_DOUBT_PIECES = 3
UNEXPLAINED_STOP_COST, LIKELY_STOP_COST = 6.0, 1.5
# The cost of going past a held piece or a changeover with no sign of a stop, and of a spell that made no piece.
UNSEEN_PASS_COST, EMPTY_SPELL_COST = 6.0, 14.0
# How far the pace may move from one spell to the next, and how exact a status's time is.
PACE_DRIFT, TIME_ERROR_S = 0.01, 1.5
# Errors have the tails of Student's t with this many degrees of freedom, so that one jam doesn't decide.
TAIL_DEGREES = 5


class Fit(NamedTuple):
    """The pieces that a spell covered, as a slice of the machine's work, and the position after them."""

    position: Position
    first: int
    end: int


def is_followed(line: Line, machine: LineMachine) -> bool:
    """Whether positions are kept for a machine. They aren't needed where the threaders say what they are on."""
    threading = line.topology.threading
    if machine.index != threading - 1 or line.machines[machine.name].reporting != "state":
        return False
    return all(line.machines[each.name].reporting in ("state", "nothing") for each in line.topology.at_stage[threading])


def work_of(line: Line, machine: LineMachine) -> list[Work]:
    """What the machine has done of the tubes in work, and then its orders. A scrapped piece took its time too."""
    work = (
        Work(tube, piece, operation)
        for tube in line.committed
        for piece in tube.pieces
        if piece.first_stage <= machine.index and (operation := piece.operations[machine.index]).machine == machine.name
        if operation.started_at is not None or (operation.not_before_at is not None and not piece.gone)
    )
    return list(takewhile(lambda each: each.operation.started_at or may_be_supplied(line, machine, each), work))


def index_after(position: Position, work: list[Work]) -> int | None:
    """Where in the machine's work a position goes on, unless its piece has left the line."""
    own = (n for n, (tube, piece, _) in enumerate(work, 1) if piece and (tube.key, piece.position) == position.piece)
    return next(own, None)


def around(line: Line, machine: LineMachine, at: float) -> list[Position]:
    """The first positions: those near the piece that the machine is thought to have stopped after."""
    work = work_of(line, machine)
    done = sum(each.operation.started_at is not None for each in work)
    pace, variance = line.paces.of_machine(machine.name).pace, line.paces.doubt_of_pace(machine.name) ** 2
    ends = range(max(done - FIRST_DOUBT_PIECES, 1), min(done + FIRST_DOUBT_PIECES, len(work)) + 1)
    costs = ((end, abs(end - done) + _stop_cost(line, machine, work, end, at)) for end in ends)
    return sorted((Position(_name(work[end - 1]), cost, pace, variance) for end, cost in costs), key=_cost)


def after_spell(line: Line, machine: LineMachine, work: list[Work], spell: RunningSpell, at: float) -> list[Fit]:
    """Where a spell that ended at `at` may have left the machine, likeliest first."""
    least = max((n for n, each in enumerate(work, 1) if each.operation.sure), default=1)
    best: dict[int, Fit] = {}
    for position in line.machines[machine.name].positions:
        first = index_after(position, work)
        for fit in () if first is None else _fits(line, machine, work, position, first, spell, at):
            if fit.end >= least and (fit.end not in best or fit.position.cost < best[fit.end].position.cost):
                best[fit.end] = fit
    fits = sorted(best.values(), key=lambda fit: fit.position.cost)[:POSITIONS_KEPT]
    lowest = fits[0].position.cost if fits else 0
    for fit in fits:
        fit.position.cost = round(fit.position.cost - lowest, 3)
    return [fit for fit in fits if fit.position.cost <= MOST_EXTRA_COST]


def is_held(piece: PieceState | None) -> bool:
    return piece is not None and piece.hold and piece.gone != "scrapped"


def _fits(
    line: Line, machine: LineMachine, work: list[Work], before: Position, first: int, spell: RunningSpell, at: float
) -> Iterator[Fit]:
    name, spread = machine.name, line.paces.spread(machine.name)
    took_s = at - spell.started_at - spell.paused_s - line.calendar.stopped_s(name, spell.started_at, at)
    variance, cost, passes = before.variance + PACE_DRIFT**2, before.cost, spell.passes
    threaders = line.topology.at_stage[line.topology.threading]
    unseen_cost = UNSEEN_PASS_COST if all(line.machines[each.name].reports for each in threaders) else LIKELY_STOP_COST
    yield Fit(Position(before.piece, cost + EMPTY_SPELL_COST, before.pace, variance), first, first)
    recipe_s = squares = 0.0
    for end, each in enumerate(work[first:], first + 1):
        if end > first + 1:
            last = work[end - 2]
            passes -= is_held(last.piece)
            cost += unseen_cost * (is_held(last.piece) and passes < 0)
            cost += UNSEEN_PASS_COST * bool(line.changeover_s(name, last.tube.product, each.tube.product))
        if recipe_s * before.pace > 2 * took_s or cost > before.cost + 2 * MOST_EXTRA_COST:
            return
        recipe_s += each.operation.work_s / machine.speed
        squares += (each.operation.work_s / machine.speed) ** 2
        # One step of a Kalman filter on the pace.
        noise = squares * (spread * before.pace) ** 2 + TIME_ERROR_S**2
        total, error_s = noise + variance * recipe_s**2, took_s - before.pace * recipe_s
        misfit = (TAIL_DEGREES + 1) * log1p(error_s**2 / total / TAIL_DEGREES) + log(total / (took_s + 1) ** 2 * 100)
        gain = variance * recipe_s / max(total, error_s**2 / TAIL_DEGREES)
        pace, left = round(before.pace + gain * error_s, 4), round(variance * (1 - gain * recipe_s), 6)
        yield Fit(
            Position(_name(each), cost + misfit + _stop_cost(line, machine, work, end, at), pace, left), first, end
        )


def _stop_cost(line: Line, machine: LineMachine, work: list[Work], end: int, at: float) -> float:
    """How surprising it is that the machine stopped after `work[:end]`."""
    threading = line.topology.threading
    slots, alone = line.topology.slots[threading], len(line.topology.at_stage[threading]) == 1
    if end == len(work) or slots == 0 or is_held(work[end - 1].piece):
        return 0
    last, following = work[end - 1], work[end]
    order = following.tube.orders.get(machine.name)
    ready_at = max(following.operation.not_before_at or 0, order.confirmed_at or at if order else 0)
    if line.changeover_s(machine.name, last.tube.product, following.tube.product) or ready_at >= at:
        return 0
    if line.calendar.fit(machine.name, at, line.expected_s(following)) > at:
        return 0
    # Once a held piece is taken, the rack before a single threader is empty.
    emptied = slots is None or (alone and any(is_held(each.piece) for each in work[max(end - slots - 1, 0) : end]))
    waits_for_supply = line.supply(machine, following) is not None
    return UNEXPLAINED_STOP_COST if emptied and not waits_for_supply else LIKELY_STOP_COST * (1 if alone else 2)


def _name(work: Work) -> tuple[int, int]:
    return work.tube.key, work.piece.position if work.piece else 0


def _cost(position: Position) -> float:
    return position.cost
