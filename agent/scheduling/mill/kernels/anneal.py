"""Simulated annealing on the quick estimate.

Moves sweep along the sequence. The heads before the sweep and the tails after it stay valid, so a move costs the same
however long the sequence is. Tails know nothing of stops and due times; with those ahead, a move that looks good is
timed further before it is kept.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, Record, inline, kernel, signed
from agent.scheduling.compiled.randomness import exponential, uniform
from agent.scheduling.mill.kernels.arrays import PackedMill
from agent.scheduling.mill.kernels.estimate import Heads, Tails, estimate, time_tails, time_tubes
from agent.scheduling.mill.kernels.moves import copy_tubes, propose
from agent.scheduling.stops import TOLERANCE_S

SWEEP = np.dtype(
    [
        ("heat", "f8"),
        ("cooling", "f8"),  # the share of the heat lost for each unit of work
        ("haste", "f8"),
        ("moves", "i8"),
        ("first", "i8"),  # moves begin at this position and the next `span` - 1
        ("span", "i8"),
        ("heads_until", "i8"),  # the heads are valid up to this position
        ("tails_from", "i8"),
        ("tails_place", "i8"),  # the pieces placed before `tails_from`
        ("lookahead", "i8"),  # how many more tubes are timed when stops or due times lie ahead
        ("has_stops", "?"),
    ],
    align=True,
)
OPERATIONS_PER_WORK = 4
_OPERATIONS_PER_MOVE = 24
_MOVES_PER_POSITION = 16
# This share of moves is timed further however bad it looks, in case a stop absorbs the delay or a late tube gains.
_SHARE_TIMED_FURTHER = 0.05


class MillWalk(NamedTuple):
    kept: Heads
    trial: Heads
    tails: Tails
    sweep: Array
    spare: Array
    rng: Array


@kernel
def anneal(mill: PackedMill, walk: MillWalk, budget: int) -> int:
    """Do about `budget` units of work, and return how many. The first call chooses each machine that is ANY."""
    sweep, kept, trial, count = walk.sweep[0], walk.kept, walk.trial, len(mill.tubes)
    operations = 0
    if sweep.heads_until == 0 and sweep.moves == 0:
        operations += _catch_up(mill, walk, sweep, count, count)
        copy_tubes(mill, kept.order, trial.order, signed(0), count - 1)
    while operations < budget * OPERATIONS_PER_WORK:
        here = sweep.first + sweep.moves // _MOVES_PER_POSITION % sweep.span
        sweep.moves += 1
        first, last = propose(mill, trial.order, walk.rng, here, walk.spare)
        spent = _OPERATIONS_PER_MOVE if first <= last else 4
        if first <= last:
            allowance = sweep.heat * exponential(walk.rng) + TOLERANCE_S
            timed, end, keep = first, last + 1, False
            for second_look in range(2):
                spent += _catch_up(mill, walk, sweep, end, end)
                if not second_look:
                    _copy_heads(mill, kept, trial, first, first)
                spent += time_tubes(mill, trial, timed, end)
                change = estimate(mill, trial, walk.tails, end, sweep.haste)
                keep = change - estimate(mill, kept, walk.tails, end, sweep.haste) <= allowance
                is_sure = end == count or not (sweep.has_stops or walk.tails.ahead[end].due_weight)
                if second_look or is_sure or not (keep or uniform(walk.rng) < _SHARE_TIMED_FURTHER):
                    break
                timed, end = end, min(count, end + sweep.lookahead)
            if keep:
                _copy_heads(mill, trial, kept, first, end)
                sweep.heads_until = end
                if sweep.tails_from <= last:
                    sweep.tails_from, sweep.tails_place = last + 1, kept.totals[last + 1].placed
            source, target = (trial.order, kept.order) if keep else (kept.order, trial.order)
            copy_tubes(mill, source, target, first, last)
        sweep.heat /= 1 + sweep.cooling * spent / OPERATIONS_PER_WORK
        operations += spent
    return operations // OPERATIONS_PER_WORK + 1


@inline
def _catch_up(mill: PackedMill, walk: MillWalk, sweep: Record, heads_until: int, tails_from: int) -> int:
    """Make the kept heads valid up to one position, and the tails from another."""
    operations = 0
    if sweep.heads_until < heads_until:
        operations += time_tubes(mill, walk.kept, sweep.heads_until, heads_until)
        sweep.heads_until = heads_until
    if sweep.tails_from > tails_from:
        operations += time_tails(mill, walk.kept, walk.tails, tails_from, sweep.tails_from, sweep.tails_place)
        sweep.tails_from, sweep.tails_place = tails_from, walk.kept.totals[tails_from].placed
    return operations


@inline
def _copy_heads(mill: PackedMill, source: Heads, target: Heads, first: int, last: int) -> None:
    for position in range(first, last + 1):
        target.totals[position] = source.totals[position]
        for number in range(source.clocks.shape[1]):
            target.clocks[position, number] = source.clocks[position, number]
    for stage in range(1, mill.estimated):
        slots = mill.stages[stage].slots
        for place in range(source.totals[first].placed - slots, source.totals[last].placed if slots > 0 else 0):
            target.starts_s[stage, np.uint32(place)] = source.starts_s[stage, np.uint32(place)]
