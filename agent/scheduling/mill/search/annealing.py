"""Annealing runs of growing length, so that the search needs no idea of how long it may take."""

import math
from collections.abc import Generator

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.anneal import SWEEP, MillWalk, anneal
from agent.scheduling.mill.kernels.arrays import CLOCK, NONE, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.estimate import AHEAD, TAIL, TOTAL, Heads, Tails
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.turns import Method

# A run's work for each piece of the problem.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 200, 40_000, 1.5
# Heats, in mean threading times.
COLD, MILD = 0.01, 0.12
_HASTE = 0.1
_LOOKAHEAD, _ALL_IN_VIEW = 24, 64
_LONGEST_ROTATION = 64


def annealing(incumbent: MillIncumbent, rng: Array) -> Method:
    """Cool the best sequence again and again."""
    length = float(_FIRST_LENGTH)
    while True:
        yield from cool(incumbent, incumbent.best, rng, MILD, length)
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def cool(
    incumbent: MillIncumbent, order: PackedOrder, rng: Array, heat: float, work_per_piece: float
) -> Generator[int, None, tuple[PackedOrder, float]]:
    """One run. It offers what it finds as it goes, and returns its last sequence and that one's objective."""
    mill, length = incumbent.mill, int(work_per_piece * len(incumbent.mill.pieces))
    walk = new_walk(mill, order, rng)
    walk.sweep["heat"] = heat * incumbent.piece_s
    # Rounded, because the last digit of a logarithm differs between machines.
    walk.sweep["cooling"] = round(math.log(heat / COLD), 6) / length
    done, objective = 0, math.inf
    while done < length:
        work = anneal(mill, walk, min(incumbent.slice, length - done))
        done += work
        objective = incumbent.offer(walk.kept.order)
        yield work + incumbent.timing_work
    return walk.kept.order, objective


def with_machines(mill: PackedMill, order: PackedOrder) -> Heads:
    """A copy of a sequence with a machine chosen for each ANY of the estimated stages, and its estimated times."""
    walk = new_walk(mill, order, np.zeros(1, np.uint64))
    anneal(mill, walk, 0)
    return walk.kept


def new_walk(mill: PackedMill, order: PackedOrder, rng: Array) -> MillWalk:
    kept, count = new_heads(mill, order), len(mill.tubes)
    tails = Tails(np.zeros(kept.clocks.shape, TAIL), np.zeros(count + 1, AHEAD), np.zeros(kept.starts_s.shape))
    tails.machines[count] = (-np.inf, NONE)
    sweep = np.zeros(1, SWEEP)
    sweep["tails_from"], sweep["tails_place"] = count, kept.totals["placed"][0] + len(mill.pieces)
    sweep["haste"], sweep["lookahead"] = _HASTE, count if count <= _ALL_IN_VIEW else _LOOKAHEAD
    sweep["has_stops"] = (mill.stops["start_s"] < np.inf).any()
    return MillWalk(kept, new_heads(mill, order), tails, sweep, np.zeros(_LONGEST_ROTATION, np.int32), rng)


def new_heads(mill: PackedMill, order: PackedOrder) -> Heads:
    order, margin = order.copy(), max(0, int(mill.stages["slots"].max()))
    order.shifts[:] = 0
    clocks, totals = np.zeros((len(mill.tubes) + 1, len(mill.start)), CLOCK), np.zeros(len(mill.tubes) + 1, TOTAL)
    clocks[0], totals["placed"][0] = mill.start, margin
    starts_s = np.zeros((mill.estimated, len(mill.pieces) + 2 * margin))
    for stage in range(mill.estimated if margin and len(mill.rack_leaves) > 1 else 0):
        leaves_s = mill.rack_leaves["at_s"][:-1][mill.rack_leaves["stage"][:-1] == stage][-margin:]
        starts_s[stage, margin - len(leaves_s) : margin] = leaves_s
    return Heads(order, clocks, totals, starts_s)
