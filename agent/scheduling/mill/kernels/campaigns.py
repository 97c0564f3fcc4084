"""Annealing over campaigns alone: which threader runs which product when.

No single move leads from one good set of campaigns to another, because the threaders' tubes alternate in the sequence.
Here each threader has a list of its own, a tube is one job, and moves take whole runs of a product. `interleave` then
makes one sequence of the lists. The result is a starting point, not a plan.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, inline, kernel, signed, subroutine
from agent.scheduling.compiled.randomness import between, exponential, uniform
from agent.scheduling.compiled.stops import pausing_end_s
from agent.scheduling.mill.kernels.arrays import NONE, PackedMill, changeover_s, lateness_cost
from agent.scheduling.mill.kernels.estimate import Heads, time_tubes

_TUBES_PER_WORK = 6
_MEAN_SHARE = 0.2


class Campaigns(NamedTuple):
    """Each list holds every threader's tubes in turn, with NONE after each threader's."""

    kept: Array
    trial: Array
    best: Array
    costs: Array  # of the kept list and of the best
    clocks: Array  # the mill after the pinned tubes
    releases_s: Array  # by tube: when its first piece could reach a threader
    rng: Array


@kernel
def anneal_campaigns(mill: PackedMill, lists: Campaigns, heat: float, budget: int) -> int:
    """Try moves at one heat until about `budget` units of work are done, and return how many."""
    kept, trial, count = lists.kept, lists.trial, len(lists.kept)
    work = 0
    while work < budget:
        work += 2
        start, end = _pick_span(mill, kept, lists.rng)
        other, other_end = _pick_span(mill, kept, lists.rng)
        if uniform(lists.rng) < 0.6:
            other = other_end = other if uniform(lists.rng) < 0.5 else other_end
        if other < start:
            start, end, other, other_end = other, other_end, start, end
        if lists.costs[0] == np.inf:
            start = end = other = other_end = 0
        elif end > other:
            continue
        place = 0
        for low, high in ((0, start), (other, other_end), (end, other), (start, end), (other_end, count)):
            for source in range(low, high):
                trial[np.uint32(place)], place = kept[np.uint32(source)], place + 1
        limit = lists.costs[0] + heat * exponential(lists.rng)
        cost = _cost(mill, lists, limit)
        work += 2 + count // _TUBES_PER_WORK
        if cost <= limit:
            lists.costs[0] = cost
            for place in range(count):
                kept[place] = trial[place]
            if cost < lists.costs[1]:
                lists.costs[1] = cost
                for place in range(count):
                    lists.best[place] = trial[place]
    return work


@subroutine
def _pick_span(mill: PackedMill, tubes: Array, rng: Array) -> tuple[int, int]:
    """A run of one product, its start or end, or one tube. The span is empty at the end of a threader's list."""
    start = between(rng, 0, len(tubes))
    if tubes[start] == NONE:
        return start, start
    end, product, kind = start + 1, mill.tubes[tubes[start]].product, uniform(rng)
    while kind < 0.6 and start and tubes[start - 1] != NONE and mill.tubes[tubes[start - 1]].product == product:
        start -= 1
    while 0.15 < kind < 0.75 and tubes[end] != NONE and mill.tubes[tubes[end]].product == product:
        end += 1
    return start, end


@inline
def _cost(mill: PackedMill, lists: Campaigns, limit: float) -> float:
    """The trial list's latest end, a share of its mean end, and its lateness; or infinity once that passes `limit`."""
    first, end = signed(mill.stages[mill.threading].first), signed(mill.stages[mill.threading].end)
    latest_s = cost = 0.0
    place = 0
    for number in range(first, end):
        clock, pace, begin = lists.clocks[number], 1 / mill.machines[number].speed, place
        free_s, product, stop = clock.free_s, clock.product, clock.stop
        while lists.trial[np.uint32(place)] != NONE:
            index, place = np.uint32(lists.trial[np.uint32(place)]), place + 1
            tube = mill.tubes[index]
            if tube.product != product or place == begin + 1:
                if not mill.able[tube.product + 1, number]:
                    return np.inf
                free_s += changeover_s(mill, number, product, tube.product)
                product = product if tube.product == NONE else tube.product
            free_s, stop = pausing_end_s(mill.stops, stop, max(free_s, lists.releases_s[index]), tube.thread_s * pace)
            cost += lateness_cost(tube, free_s)
        latest_s = max(latest_s, free_s if place > begin else 0.0)
        cost += _MEAN_SHARE * (free_s - clock.free_s) / (end - first)
        place += 1
        if cost + latest_s > limit:
            return np.inf
    return cost + latest_s


@kernel
def interleave(mill: PackedMill, lists: Campaigns, heads: Heads, next_places: Array) -> int:
    """Fill the sequence after the pinned tubes from the best lists: the threader that needs a tube first gets one."""
    first = signed(mill.stages[mill.threading].first)
    operations = time_tubes(mill, heads, signed(0), mill.pinned)
    for position in range(mill.pinned, len(mill.tubes)):
        chosen, soonest_s = 0, np.inf
        for threader in range(len(next_places)):
            index, clock = lists.best[next_places[threader]], heads.clocks[position, first + threader]
            if index != NONE:
                free_s = clock.free_s + changeover_s(mill, first + threader, clock.product, mill.tubes[index].product)
                needed_s = pausing_end_s(mill.stops, clock.stop, max(free_s, lists.releases_s[index]), 1.0)[0]
                if needed_s < soonest_s:
                    chosen, soonest_s = threader, needed_s
        heads.order.tubes[position] = lists.best[next_places[chosen]]
        next_places[chosen] += 1
        operations += time_tubes(mill, heads, position, position + 1)
    return operations
