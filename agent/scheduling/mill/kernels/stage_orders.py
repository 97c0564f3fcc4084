"""Annealing of each machine's own order, for stages of equal machines with racks that never fill.

While one stage changes, the others only fix when each job comes and how long it runs on. So a move re-times two
machines and no more, and still gives the exact makespan. The search goes up and down the stages. Times are whole ticks.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, inline, kernel, signed
from agent.scheduling.compiled.randomness import between, exponential, uniform

_MOVES_PER_JOB = 2
_JOBS_PER_WORK = 14
# The two machines' own longest paths count for this much beside the makespan, which makes slack for later moves.
_PATHS_SHARE = 0.3


class StageOrders(NamedTuple):
    times: Array  # by stage and job
    firsts: Array  # each stage's first machine, and then the number of machines
    jobs: Array  # by machine and place. Two more rows hold the trial orders
    counts: Array
    heads: Array  # by stage and job: when it comes
    tails: Array  # by stage + 1 and job: how long the plan runs on after it leaves
    paths: Array  # by machine: the longest path through it
    best_heads: Array
    figures: Array  # the heat, the share of it lost with each unit of work, and the best makespan
    rng: Array


def new_stage_orders(ticks: Array, widths: Array, orders: Array, machines: Array, rng: Array) -> StageOrders:
    """`orders` has each stage's jobs as they start. `machines` is by stage and job, and counts within the stage."""
    firsts, shape = np.concatenate([[0], widths.cumsum()]), (len(ticks) + 1, ticks.shape[1])
    jobs, counts = np.zeros((firsts[-1] + 2, shape[1]), np.int32), np.zeros(firsts[-1] + 2, np.int64)
    for first, width, order, own in zip(firsts, widths, orders, machines, strict=False):
        for machine in range(width):
            queue = order[own[order] == machine]
            jobs[first + machine, : len(queue)], counts[first + machine] = queue, len(queue)
    heads, paths = np.zeros(shape, np.int64), np.zeros(firsts[-1], np.int64)
    return StageOrders(ticks.copy(), firsts, jobs, counts, heads, heads.copy(), paths, heads.copy(), np.zeros(3), rng)


@kernel
def anneal_stage_orders(shop: StageOrders, budget: int) -> int:
    """Do about `budget` units of work, and return how many."""
    stages, count = shop.times.shape
    work = 0
    while work < budget:
        for stage in range(stages - 1, -1, -1):
            for machine in range(shop.firsts[stage], shop.firsts[stage + 1]):
                rest = 0
                for place in range(shop.counts[machine] - 1, -1, -1):
                    job = shop.jobs[machine, place]
                    rest = shop.tails[stage, job] = max(rest, shop.tails[stage + 1, job]) + shop.times[stage, job]
        spent, makespan = 0, 0
        for stage in range(stages):
            spent += _anneal_stage(shop, stage)
            makespan = 0
            for machine in range(shop.firsts[stage], shop.firsts[stage + 1]):
                end = 0
                for place in range(shop.counts[machine]):
                    job = shop.jobs[machine, place]
                    end = shop.heads[stage + 1, job] = max(end, shop.heads[stage, job]) + shop.times[stage, job]
                makespan = max(makespan, end)
        if makespan < shop.figures[2]:
            shop.figures[2] = makespan
            for stage in range(stages + 1):
                for job in range(count):
                    shop.best_heads[stage, job] = shop.heads[stage, job]
        shop.figures[0] /= 1 + shop.figures[1] * (spent // _JOBS_PER_WORK + 1)
        work += spent // _JOBS_PER_WORK + 1
    return work


@inline
def _anneal_stage(shop: StageOrders, stage: int) -> int:
    """Exchange a few jobs, or all the later ones, between two machines, or move a job on its own machine."""
    first, end, rng, counts, trial = shop.firsts[stage], shop.firsts[stage + 1], shop.rng, shop.counts, len(shop.paths)
    for machine in range(first, end):
        shop.paths[machine] = _path(shop, stage, machine)
    spent = 0
    for _ in range(_MOVES_PER_JOB * shop.times.shape[1]):
        one, other = between(rng, first, end), between(rng, first, end)
        a = between(rng, signed(0), counts[one] + 1)
        b = min(max(0, a * counts[other] // max(1, counts[one]) + between(rng, signed(-1), signed(2))), counts[other])
        a_end, b_end = min(a + between(rng, signed(0), signed(3)), counts[one]), min(b + 1, counts[other])
        counts[trial] = counts[trial + 1] = 0
        if one == other:
            b_end = min(a_end + 1, counts[one])
            for low, high in ((0, a), (a_end, b_end), (a, a_end), (b_end, counts[one])):
                _append(shop, trial, one, low, high)
        else:
            a_end, b_end = (counts[one], counts[other]) if uniform(rng) < 0.3 else (a_end, b_end)
            for source, low, high in ((one, 0, a), (other, b, b_end), (one, a_end, counts[one])):
                _append(shop, trial, source, low, high)
            for source, low, high in ((other, 0, b), (one, a, a_end), (other, b_end, counts[other])):
                _append(shop, trial + 1, source, low, high)
        one_path = _path(shop, stage, trial)
        other_path = one_path if one == other else _path(shop, stage, trial + 1)
        spent += 10 + counts[one] + counts[other]
        before, after = 0, max(one_path, other_path)
        for machine in range(first, end):
            before = max(before, shop.paths[machine])
            after = max(after, shop.paths[machine] * (machine != one and machine != other))
        change = after - before + _PATHS_SHARE * (one_path + other_path - shop.paths[one] - shop.paths[other])
        if change <= shop.figures[0] * exponential(rng):
            shop.paths[one], shop.paths[other] = one_path, other_path
            for machine, row in ((other, trial + 1), (one, trial)):
                counts[machine] = 0
                _append(shop, machine, row, signed(0), counts[row])
    return spent


@inline
def _append(shop: StageOrders, target: int, source: int, low: int, high: int) -> None:
    offset = shop.counts[target] - low
    for place in range(low, high):
        shop.jobs[np.uint64(target), np.uint64(place + offset)] = shop.jobs[np.uint64(source), np.uint64(place)]
    shop.counts[target] += high - low


@inline
def _path(shop: StageOrders, stage: int, machine: int) -> int:
    end = longest = 0
    for place in range(np.uint64(shop.counts[machine])):
        job = np.uint64(shop.jobs[machine, place])
        end = max(end, shop.heads[stage, job]) + shop.times[stage, job]
        longest = max(longest, end + shop.tails[stage + 1, job])
    return longest
