"""Annealing over product blocks alone.

Ready and due times tie tubes to their places, so no single move leads from one good order of blocks to another. Here
a move changes only which product runs when. A dispatch rule then picks the tubes, and a rough timing takes each tube
as one job. The result is a starting point, not a plan.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.kernels.chance import between, exponential, scramble, uniform
from agent.scheduling.kernels.clock import bring_tube, charge_lateness
from agent.scheduling.kernels.jit import Array, Record, inline, kernel
from agent.scheduling.kernels.layout import NONE, Instance
from agent.scheduling.kernels.moves import exchange, pick_blocks

_WORK_PER_TUBE = 1


class Outline(NamedTuple):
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
def sketch(instance: Instance, outline: Outline, heat: float, moves: int) -> int:
    """Try some moves at one heat, and return the work done."""
    kept, trial, count = outline.kept, outline.trial, len(outline.kept)
    work = 0
    for _ in range(moves):
        for position in range(count):
            trial[position] = kept[position]
        work += 8
        if not _change_blocks(instance, outline):
            continue
        limit = outline.costs[0] + heat * exponential(outline.rng)
        cost, signature = _dispatch(instance, outline)
        work += _WORK_PER_TUBE * count
        if cost <= limit:
            outline.costs[0] = cost
            for position in range(count):
                kept[position] = trial[position]
        if cost < outline.costs[1] and _is_new(outline.tried, signature):
            outline.costs[1], outline.tried[-1] = cost, signature
            for position in range(count):
                outline.best[position] = trial[position]
    return work


@inline
def _change_blocks(instance: Instance, outline: Outline) -> bool:
    """Exchange two spans, or pass a few places from one block to another of its product."""
    kept, rng = outline.kept, outline.rng
    here = between(rng, instance.pinned, len(kept))
    start, end, other_start, other_end = pick_blocks(instance, kept, rng, here)
    if uniform(rng) < 0.4:
        start, end = here, min(end, here + between(rng, 1, 4))
        for _ in range(8):
            other_start = other_end = between(rng, instance.pinned, len(kept))
            same_product = instance.tubes[kept[other_start]].product == instance.tubes[kept[here]].product
            if same_product and abs(other_start - here) > 2:
                break
    return exchange(kept, outline.trial, start, end, other_start, other_end)


@inline
def _dispatch(instance: Instance, outline: Outline) -> tuple[float, np.uint64]:
    """Refill the trial order, keeping the product at each place. Return its rough cost, and its blocks' signature."""
    outline.state[0] = instance.start[0]
    state, signature, product = outline.state[0], np.uint64(0), NONE
    for index in range(len(outline.taken)):
        outline.taken[index] = False
    for queue in range(len(outline.queue_heads)):
        outline.queue_heads[queue] = outline.queue_firsts[queue]
    for position in range(len(outline.trial)):
        if instance.tubes[outline.trial[position]].product != product:
            product = instance.tubes[outline.trial[position]].product
            signature = scramble(signature + np.uint64(product + 2))
        if position >= instance.pinned:
            outline.trial[position] = _next_tube(instance, outline, state, product + 1)
        _time_roughly(instance, state, instance.tubes[outline.trial[position]], outline.max_lag_s)
    return state.threader_s + state.cost, signature


@inline
def _next_tube(instance: Instance, outline: Outline, state: Record, queue: int) -> int:
    """The most urgent tube that can be at the cutter in time, or else the one that gets there first."""
    while outline.taken[outline.queue_heads[queue]]:
        outline.queue_heads[queue] += 1
    chosen, soonest_s = NONE, np.inf
    for place in range(outline.queue_heads[queue], outline.queue_firsts[queue + 1]):
        tube = instance.tubes[outline.queues[place]]
        arrival_s = max(state.vehicle_s, tube.ready_s) + tube.haul_s if tube.hauled else tube.ready_s
        if arrival_s < soonest_s and not outline.taken[place]:
            chosen, soonest_s = place, arrival_s
            if arrival_s <= max(state.cutter_s, state.threader_s - tube.head_s):
                break
    outline.taken[chosen] = True
    return int(outline.queues[chosen])


@inline
def _time_roughly(instance: Instance, state: Record, tube: Record, max_lag_s: float) -> None:
    bring_tube(instance, state, tube)
    cut_end_s, state.cutter_stop = _pausing_end_s(instance.stops, state.cutter_stop, state.cutter_s, tube.cut_s)
    start_s = max(state.threader_s, cut_end_s - tube.cut_s + tube.head_s)
    state.threader_s, state.threader_stop = _pausing_end_s(instance.stops, state.threader_stop, start_s, tube.thread_s)
    state.cutter_s = max(cut_end_s, state.threader_s - max_lag_s)
    charge_lateness(state, tube)


@inline
def _pausing_end_s(stops: Array, index: np.uint32, start_s: float, work_s: float) -> tuple[float, np.uint32]:
    end_s = start_s + work_s
    while stops[index].start_s < end_s:
        end_s += max(0.0, stops[index].end_s - max(stops[index].start_s, start_s))
        index = np.uint32(index + 1)
    return end_s, index


@inline
def _is_new(tried: Array, signature: np.uint64) -> bool:
    repeats = 0
    for index in range(len(tried) - 1):
        repeats += tried[index] == signature
    return repeats == 0
