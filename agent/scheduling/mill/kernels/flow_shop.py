"""Iterated greedy (Ruiz and Stützle, 2007) for a line of single machines that all keep one order.

Some jobs are taken out, and each is put back where it costs least. Heads and tails give every place's makespan in one
pass (Taillard, 1990), here with changeovers and blocking as well. Times are whole ticks.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, Record, inline, kernel, signed
from agent.scheduling.compiled.randomness import between, exponential

GREEDY = np.dtype(
    [
        ("heat", "f8"),
        *((name, "i8") for name in ("placed", "makespan", "kept_makespan", "best_makespan")),
        ("heads_until", "i8"),  # how many jobs from the front have valid heads
        ("tails_until", "i8"),  # and how many from the back have valid tails
        ("tries_left", "i8"),  # moves of one job until the order counts as a local optimum
        ("cursor", "i8"),
    ],
    align=True,
)
NEVER = 2**60
_TAKEN_OUT = 2, 7
_CELLS_PER_WORK = 30
_ONE = np.uint64(1)


class FlowShop(NamedTuple):
    times: Array  # by job and stage
    products: Array
    changeovers: Array  # by the product before, the product after and stage; the last two products are start and end
    blocks: Array  # by stage: all ones if there is no rack after it
    heads: Array  # by the number of jobs before, and stage
    tails: Array  # by the number of jobs after, and stage
    order: Array  # the placed jobs, then those taken out
    kept: Array
    best: Array
    state: Array
    rng: Array
    has_changeovers: bool
    has_blocking: bool


@kernel
def iterate_greedily(shop: FlowShop, budget: int) -> int:
    """Place one job after another until about `budget` units of work are done, and return how many."""
    state, order, count = shop.state[0], shop.order, len(shop.order)
    cells = 0
    while cells < budget * _CELLS_PER_WORK:
        if state.placed == count and state.tries_left > 0:
            state.cursor = (state.cursor + 1) % count
            _take_out(order, state, state.cursor)
        elif state.placed == count:
            _keep_or_go_back(shop, state)
            for _ in range(min(between(shop.rng, _TAKEN_OUT[0], _TAKEN_OUT[1]), count - 1)):
                _take_out(order, state, between(shop.rng, signed(0), state.placed))
            state.makespan = NEVER
        rows = 3 * state.placed - state.heads_until - state.tails_until
        cells += (1 + shop.has_changeovers) * (shop.times.shape[1] + 2) * rows + 2 * count + 40
        # In each branch the compiler knows the flags, and gives that kind of line a loop of its own.
        if shop.has_changeovers:
            place, makespan = _best_place(shop, state, shop.has_changeovers, shop.has_changeovers)
        elif shop.has_blocking:
            place, makespan = _best_place(shop, state, shop.has_changeovers, shop.has_blocking)
        else:
            place, makespan = _best_place(shop, state, shop.has_changeovers, shop.has_blocking)
        job = order[state.placed]
        for position in range(state.placed, place, -1):
            order[position] = order[position - 1]
        order[place], state.heads_until, state.tails_until = job, place, state.placed - place
        state.placed += 1
        if state.placed == count:
            state.tries_left = count if makespan < state.makespan else state.tries_left - 1
            state.makespan = makespan
            if makespan < state.best_makespan:
                state.best_makespan = makespan
                for position in range(count):
                    shop.best[position] = order[position]
    return cells // _CELLS_PER_WORK


@inline
def _take_out(order: Array, state: Record, place: int) -> None:
    job = order[place]
    state.placed -= 1
    for position in range(place, state.placed):
        order[position] = order[position + 1]
    order[state.placed] = job
    state.heads_until, state.tails_until = min(state.heads_until, place), min(state.tails_until, state.placed - place)


@inline
def _keep_or_go_back(shop: FlowShop, state: Record) -> None:
    keep = state.makespan <= state.kept_makespan + state.heat * exponential(shop.rng)
    source, target = (shop.order, shop.kept) if keep else (shop.kept, shop.order)
    for position in range(len(source)):
        target[position] = source[position]
    state.kept_makespan = state.makespan if keep else state.kept_makespan
    state.heads_until = state.tails_until = 0


@inline
def _changes_at(shop: FlowShop, place: int, placed: int, changes: bool) -> tuple[np.uint64, np.uint64]:
    """The products before and after a gap in the order."""
    end = len(shop.changeovers) - 1
    before = shop.products[shop.order[np.uint64(place - 1)]] if changes and place else end - 1
    after = shop.products[shop.order[np.uint64(place)]] if changes and place < placed else end
    return np.uint64(before), np.uint64(after)


@inline
def _catch_up(shop: FlowShop, state: Record, changes: bool, blocks: bool) -> None:
    """A head is when a job leaves a stage. A tail is how long the plan runs on from the job's start there."""
    placed, last, table, heads, tails = (
        state.placed,
        np.uint64(shop.times.shape[1] - 1),
        shop.changeovers,
        shop.heads,
        shop.tails,
    )
    for place in range(state.heads_until, placed):
        row = np.uint64(place)
        job, (a, b) = np.uint64(shop.order[row]), _changes_at(shop, place, placed, changes)
        start = heads[row, 0] + (table[a, b, 0] if changes else 0)
        for stage in range(last):
            end = start + shop.times[job, stage]
            start = max(end, heads[row, stage + _ONE] + (table[a, b, stage + _ONE] if changes else 0))
            heads[row + _ONE, stage] = max(end, start & shop.blocks[stage]) if blocks else end
        heads[row + _ONE, last] = start + shop.times[job, last]
    for behind in range(state.tails_until, placed):
        row = np.uint64(behind)
        job, (a, b) = np.uint64(shop.order[placed - 1 - behind]), _changes_at(shop, placed - behind, placed, changes)
        rest = tails[row, last] + (table[a, b, last] if changes else 0)
        for step in range(last):
            before = last - step - _ONE
            rest += shop.times[job, before + _ONE]
            following = tails[row, before] + (table[a, b, before] if changes else 0)
            tails[row + _ONE, before + _ONE] = max(rest, following & shop.blocks[before]) if blocks else rest
            rest = max(rest, following)
        tails[row + _ONE, 0] = rest + shop.times[job, 0]


@inline
def _best_place(shop: FlowShop, state: Record, changes: bool, blocks: bool) -> tuple[int, int]:
    """Where the next job taken out gives the least makespan. The scan starts anywhere, which breaks ties at random."""
    _catch_up(shop, state, changes, blocks)
    placed, last, table, heads, tails = (
        state.placed,
        np.uint64(shop.times.shape[1] - 1),
        shop.changeovers,
        shop.heads,
        shop.tails,
    )
    job = np.uint64(shop.order[placed])
    product = np.uint64(shop.products[job])
    chosen, least, place = 0, NEVER, between(shop.rng, signed(0), placed + 1)
    for _ in range(placed + 1):
        place = place + 1 if place < placed else 0
        row, behind, (a, b) = np.uint64(place), np.uint64(placed - place), _changes_at(shop, place, placed, changes)
        start, makespan = heads[row, 0] + (table[a, product, 0] if changes else 0), 0
        for stage in range(last):
            end = start + shop.times[job, stage]
            start = max(end, heads[row, stage + _ONE] + (table[a, product, stage + _ONE] if changes else 0))
            leaves = max(end, start & shop.blocks[stage]) if blocks else end
            makespan = max(makespan, leaves + tails[behind, stage] + (table[product, b, stage] if changes else 0))
        end = start + shop.times[job, last]
        makespan = max(makespan, end + tails[behind, last] + (table[product, b, last] if changes else 0))
        if makespan < least:
            chosen, least = place, makespan
    return chosen, least
