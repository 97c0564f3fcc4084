"""Annealing for stages of equal machines with racks that never fill, on the order of the jobs at the first stage.

Every later stage takes the jobs as they come, on the machine that is free first. A job is one number, its time in ticks
above its index, and a stage keeps its machines' jobs sorted. So jobs leave a stage in order, without a further sort.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, inline, kernel, signed
from agent.scheduling.compiled.randomness import between, exponential, uniform
from agent.scheduling.mill.kernels.arrays import move_item

_JOB_BITS = 18
_JOB_MASK = (1 << _JOB_BITS) - 1
_NO_MACHINE = 2**62
_FEW = 5
_OPERATIONS_PER_WORK = 20
# The last jobs' mean end counts for this much beside the makespan. It leads the search across level ground.
_MEAN_SHARE = 0.7


class ParallelShop(NamedTuple):
    times: Array  # by stage and job, shifted like a job's time
    widths: Array  # each stage's machines
    order: Array
    streams: Array  # the jobs as they reach each stage, and as they leave the last; each after some blanks
    busy: Array
    best_orders: Array  # by stage: the jobs as they reach it, for the best makespan
    figures: Array  # the heat, the share of it lost with each unit of work, the order's cost, and the best makespan
    rng: Array


def new_parallel_shop(ticks: Array, widths: Array, order: Array, rng: Array) -> ParallelShop:
    margin = max(_FEW, int(widths.max()))
    return ParallelShop(
        times=np.ascontiguousarray((ticks << _JOB_BITS) + np.arange(len(order))),
        widths=widths.copy(),
        order=order.copy(),
        streams=np.zeros((len(widths) + 1, margin + len(order)), np.int64),
        busy=np.zeros(margin, np.int64),
        best_orders=np.zeros((len(widths), len(order)), np.int64),
        figures=np.zeros(4),
        rng=rng,
    )


@kernel
def anneal_job_order(shop: ParallelShop, budget: int) -> int:
    """Do about `budget` units of work, and return how many."""
    order, figures, rng, count, margin = shop.order, shop.figures, shop.rng, len(shop.order), len(shop.busy)
    work_per_move = 1 + shop.times.size // _OPERATIONS_PER_WORK
    moves = 1 + budget // work_per_move
    for _ in range(moves):
        one, other = _pick_places(rng, count) if figures[2] < np.inf else (0, 0)
        swaps = uniform(rng) < 0.5
        move_item(order, one, other, swaps)
        makespan, cost = _time_jobs(shop)
        if makespan < figures[3]:
            figures[3] = makespan
            for row in range(len(shop.widths)):
                for place in range(count):
                    shop.best_orders[row, place] = shop.streams[row, margin + place] & _JOB_MASK
        if cost <= figures[2] + figures[0] * exponential(rng):
            figures[2] = cost
        else:
            move_item(order, other, one, swaps)
        figures[0] /= 1 + figures[1] * work_per_move
    return int(moves * work_per_move)


@inline
def _time_jobs(shop: ParallelShop) -> tuple[int, float]:
    """The makespan, and the cost that the search goes by."""
    count, margin = len(shop.order), len(shop.busy)
    for place in range(count):
        shop.streams[0, margin + place] = shop.order[place]
    for stage in range(len(shop.widths)):
        _pass_stage(shop, stage, margin)
    makespan, total = shop.streams[-1, -1] >> _JOB_BITS, 0
    for machine in range(shop.widths[-1]):
        total += shop.busy[machine] >> _JOB_BITS
    return makespan, (1 - _MEAN_SHARE) * makespan + _MEAN_SHARE * total / shop.widths[-1]


@inline
def _pick_places(rng: Array, count: int) -> tuple[int, int]:
    one = between(rng, signed(0), count)
    reach = count if uniform(rng) < 0.5 else 8
    other = between(rng, max(0, one - reach), min(count, one + reach + 1) - 1)
    return one, other + (other >= one)


@inline
def _pass_stage(shop: ParallelShop, stage: int, margin: int) -> None:
    """Each job that comes takes the place of the one that ends first. Up to five machines are kept in registers."""
    width, count, times, busy = shop.widths[stage], len(shop.order), shop.times[stage], shop.busy
    coming, going = shop.streams[stage, margin:], shop.streams[stage + 1, margin - width :]
    for machine in range(margin):
        busy[machine] = 0 if machine < width else _NO_MACHINE
    a, b, c, d, e = busy[0], busy[1], busy[2], busy[3], busy[4]
    if width <= 3:
        for place in range(np.uint64(count)):
            going[place], job = a, _next_end(times, coming[place], a)
            a, b, c = min(job, b), min(max(job, b), c), max(job, c)
        busy[0], busy[1], busy[2] = a, b, c
    elif width <= _FEW:
        for place in range(np.uint64(count)):
            going[place], job = a, _next_end(times, coming[place], a)
            a, b, c, d, e = min(job, b), min(max(job, b), c), min(max(job, c), d), min(max(job, d), e), max(job, e)
        busy[0], busy[1], busy[2], busy[3], busy[4] = a, b, c, d, e
    else:
        for place in range(np.uint64(count)):
            going[place], job = busy[0], _next_end(times, coming[place], busy[0])
            for machine in range(width - 1):
                busy[machine], job = min(job, busy[machine + 1]), max(job, busy[machine + 1])
            busy[width - 1] = job
    for machine in range(width):
        going[count + machine] = busy[machine]


@inline
def _next_end(times: Array, job: int, machine: int) -> int:
    """`times` has the job's index in its low bits."""
    return int((max(job, machine) & ~_JOB_MASK) + times[np.uint64(job & _JOB_MASK)])
