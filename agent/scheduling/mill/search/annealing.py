"""Annealing runs of growing length, so that the search needs no idea of how long it may take."""

import math
from collections.abc import Generator
from itertools import count, cycle

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.anneal import SWEEP, MillWalk, anneal
from agent.scheduling.mill.kernels.arrays import CLOCK, NONE, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.estimate import AHEAD, TAIL, TOTAL, Heads, Tails
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.work_sharing import Method

# A run's work for each piece that it covers.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 400, 40_000, 2
_REPAIR_LENGTH, _WINDOW_LENGTH = 150, 2000
_WINDOW_TUBES = 14
# Heats, in mean threading times.
COLD, MILD, _HOT = 0.012, 0.08, 0.25
# What the threaders' mean time counts for beside the objective. It keeps work tight where the makespan has slack.
_HASTE = 0.3
_LOOKAHEAD, _ALL_IN_VIEW = 24, 64
_LONGEST_ROTATION = 64


def annealing(incumbent: MillIncumbent, rng: Array, *, is_warm: bool) -> Method:
    """Cool the best sequence again and again: all of it, and then for as long again a few tubes at a time.

    A warm start needs most care at its front, where the mill has strayed from it and where its next orders come from.
    """
    tubes, length = len(incumbent.mill.tubes), float(_FIRST_LENGTH)
    starts = cycle(range(0, tubes - _WINDOW_TUBES // 2, _WINDOW_TUBES // 2 + 3))

    def cool_best(heat: float, length: float, first: int | None = None) -> Method:
        window = None if first is None else range(first, min(tubes, first + _WINDOW_TUBES))
        yield from cool(incumbent, incumbent.plain(incumbent.best), rng, heat, length, window)

    if is_warm:
        yield from cool_best(2 * COLD, _FIRST_LENGTH, 0)
        yield from cool_best(1.5 * COLD, _REPAIR_LENGTH)
        yield from cool_best(MILD, _WINDOW_LENGTH, 0)
    for run in count():
        is_long = length > 4 * _WINDOW_LENGTH or tubes <= _WINDOW_TUBES
        yield from cool_best(
            _HOT if is_long and run % 2 else MILD if length >= _WINDOW_LENGTH / 2 else MILD / 2, length
        )
        for _ in range(math.ceil(tubes / _WINDOW_TUBES / 2) if tubes > _WINDOW_TUBES and length > _FIRST_LENGTH else 0):
            yield from cool_best(MILD, max(2 * length, _WINDOW_LENGTH), next(starts))
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def cool(
    incumbent: MillIncumbent,
    order: PackedOrder,
    rng: Array,
    heat: float,
    work_per_piece: float,
    window: range | None = None,
) -> Generator[int, None, tuple[PackedOrder, float]]:
    """One run, over some positions or all. It offers what it finds, and returns its last sequence and objective."""
    mill, window = incumbent.mill, window or range(len(order.tubes))
    length = math.ceil(work_per_piece * len(mill.pieces) * len(window) / len(mill.tubes))
    walk = new_walk(mill, order, rng)
    walk.sweep["first"], walk.sweep["span"] = window.start, len(window)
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
    kept, tubes = new_heads(mill, order), len(mill.tubes)
    tails = Tails(np.zeros(kept.clocks.shape, TAIL), np.zeros(tubes + 1, AHEAD), np.zeros(kept.starts_s.shape))
    tails.machines[tubes] = (-np.inf, NONE)
    sweep = np.zeros(1, SWEEP)
    sweep["tails_from"], sweep["tails_place"] = tubes, kept.totals["placed"][0] + len(mill.pieces)
    sweep["haste"], sweep["lookahead"] = _HASTE, tubes if tubes <= _ALL_IN_VIEW else _LOOKAHEAD
    sweep["has_stops"] = (mill.stops["start_s"] < np.inf).any()
    return MillWalk(kept, new_heads(mill, order), tails, sweep, new_spare(), rng)


def new_spare() -> Array:
    """Room for the positions that one move rotates."""
    return np.zeros(_LONGEST_ROTATION, np.int32)


def new_heads(mill: PackedMill, order: PackedOrder) -> Heads:
    order, margin = order.copy(), max(0, int(mill.stages["slots"].max()))
    clocks, totals = np.zeros((len(mill.tubes) + 1, len(mill.start)), CLOCK), np.zeros(len(mill.tubes) + 1, TOTAL)
    clocks[0], totals["placed"][0] = mill.start, margin
    starts_s = np.zeros((mill.estimated, len(mill.pieces) + 2 * margin))
    for stage in range(mill.estimated if margin and len(mill.rack_leaves) > 1 else 0):
        leaves_s = mill.rack_leaves["at_s"][:-1][mill.rack_leaves["stage"][:-1] == stage][-margin:]
        starts_s[stage, margin - len(leaves_s) : margin] = leaves_s
    return Heads(order, clocks, totals, starts_s)
