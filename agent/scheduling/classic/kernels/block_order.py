"""Annealing over product blocks alone.

Ready and due times tie tubes to their places, so no single move leads from one good order of blocks to another. Here
a move changes only which product runs when. A dispatch rule then picks the tubes, and a rough timing takes each tube
as one job. The result is a starting point, not a plan.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, Instance
from agent.scheduling.classic.kernels.moves import exchange, pick_blocks
from agent.scheduling.classic.kernels.timing import bring_tube, charge_lateness
from agent.scheduling.compiled.jit import Array, Record, inline, kernel
from agent.scheduling.compiled.randomness import between, exponential, scramble, uniform
from agent.scheduling.compiled.stops import pausing_end_s

_WORK_PER_TUBE = 1


class BlockWalk(NamedTuple):
    """A walk over tube orders. Index `product + 1` is used so that tubes without one have a queue too."""

    kept: Array
    trial: Array
    best: Array
    queues: Array  # the free tubes by product, then most urgent first
    queue_firsts: Array
    queue_heads: Array
    taken: Array
    state: Array
    tried: Array  # the signatures of orders of blocks not to return again; the last entry is the best order's
    costs: Array  # of the kept order and of the best
    max_lag_s: float
    rng: Array


@kernel
def anneal_blocks(instance: Instance, walk: BlockWalk, heat: float, moves: int) -> int:
    """Try some moves at one heat, and return the work done."""
    kept, trial, count = walk.kept, walk.trial, len(walk.kept)
    work = 0
    for _ in range(moves):
        for position in range(count):
            trial[position] = kept[position]
        work += 8
        if not _change_blocks(instance, walk):
            continue
        limit = walk.costs[0] + heat * exponential(walk.rng)
        cost, signature = _dispatch(instance, walk)
        work += _WORK_PER_TUBE * count
        if cost <= limit:
            walk.costs[0] = cost
            for position in range(count):
                kept[position] = trial[position]
        if cost < walk.costs[1] and _is_new(walk.tried, signature):
            walk.costs[1], walk.tried[-1] = cost, signature
            for position in range(count):
                walk.best[position] = trial[position]
    return work


@inline
def _change_blocks(instance: Instance, walk: BlockWalk) -> bool:
    """Exchange two spans, or pass a few places from one block to another of its product."""
    kept, rng = walk.kept, walk.rng
    here = between(rng, instance.pinned, len(kept))
    start, end, other_start, other_end = pick_blocks(instance, kept, rng, here)
    if uniform(rng) < 0.4:
        start, end = here, min(end, here + between(rng, 1, 4))
        for _ in range(8):
            other_start = other_end = between(rng, instance.pinned, len(kept))
            same_product = instance.tubes[kept[other_start]].product == instance.tubes[kept[here]].product
            if same_product and abs(other_start - here) > 2:
                break
    return exchange(kept, walk.trial, start, end, other_start, other_end)


@inline
def _dispatch(instance: Instance, walk: BlockWalk) -> tuple[float, np.uint64]:
    """Refill the trial order, keeping the product at each place. Return its rough cost, and its blocks' signature."""
    walk.state[0] = instance.start[0]
    state, signature, product = walk.state[0], np.uint64(0), NONE
    for index in range(len(walk.taken)):
        walk.taken[index] = False
    for queue in range(len(walk.queue_heads)):
        walk.queue_heads[queue] = walk.queue_firsts[queue]
    for position in range(len(walk.trial)):
        if instance.tubes[walk.trial[position]].product != product:
            product = instance.tubes[walk.trial[position]].product
            signature = scramble(signature + np.uint64(product + 2))
        if position >= instance.pinned:
            walk.trial[position] = _next_tube(instance, walk, state, product + 1)
        _time_roughly(instance, state, instance.tubes[walk.trial[position]], walk.max_lag_s)
    return state.threader_s + state.cost, signature


@inline
def _next_tube(instance: Instance, walk: BlockWalk, state: Record, queue: int) -> int:
    """The most urgent tube that can be at the cutter in time, or else the one that gets there first."""
    while walk.taken[walk.queue_heads[queue]]:
        walk.queue_heads[queue] += 1
    chosen, soonest_s = NONE, np.inf
    for place in range(walk.queue_heads[queue], walk.queue_firsts[queue + 1]):
        tube = instance.tubes[walk.queues[place]]
        arrival_s = max(state.vehicle_s, tube.ready_s) + tube.haul_s if tube.hauled else tube.ready_s
        if arrival_s < soonest_s and not walk.taken[place]:
            chosen, soonest_s = place, arrival_s
            if arrival_s <= max(state.cutter_s, state.threader_s - tube.head_s):
                break
    walk.taken[chosen] = True
    return int(walk.queues[chosen])


@inline
def _time_roughly(instance: Instance, state: Record, tube: Record, max_lag_s: float) -> None:
    bring_tube(instance, state, tube)
    cut_end_s, state.cutter_stop = pausing_end_s(instance.stops, state.cutter_stop, state.cutter_s, tube.cut_s)
    start_s = max(state.threader_s, cut_end_s - tube.cut_s + tube.head_s)
    state.threader_s, state.threader_stop = pausing_end_s(instance.stops, state.threader_stop, start_s, tube.thread_s)
    state.cutter_s = max(cut_end_s, state.threader_s - max_lag_s)
    charge_lateness(state, tube)


@inline
def _is_new(tried: Array, signature: np.uint64) -> bool:
    repeats = 0
    for index in range(len(tried) - 1):
        repeats += tried[index] == signature
    return repeats == 0
