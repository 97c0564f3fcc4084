"""The searches for mills whose tubes are single jobs and whose only aim is the makespan: the classic flow shops."""

import math
from heapq import heapreplace
from itertools import cycle

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.arrays import NONE, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.flow_shop import GREEDY, NEVER, FlowShop, iterate_greedily
from agent.scheduling.mill.kernels.parallel import OPERATIONS_PER_WORK, anneal_job_order, new_parallel_shop
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.turns import Method

# All of a problem's times add up to at most this many ticks.
_TICKS = 2**40
_MAX_PRODUCTS = 300
# Heats, in mean times of an operation.
_GREEDY_HEAT = 0.04
_HOT, _COLD = 0.05, 0.006
# The share of moves that defer a job, in runs that have this many moves for each job.
_DEFERRING, _MOVES_BEFORE_DEFERRING = 0.4, 1000
# An annealing run's work.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 200_000, 30_000_000, 1.6


def is_flow_shop(mill: PackedMill) -> bool:
    """One machine a stage, and each rack either missing or never full."""
    has_plain_racks = np.isin(mill.stages["room"], (0, len(mill.pieces))).all()
    is_single = len(mill.machines) == len(mill.stages) and len(mill.able) <= _MAX_PRODUCTS
    return bool(_has_plain_jobs(mill) and is_single and has_plain_racks)


def is_parallel_shop(mill: PackedMill) -> bool:
    """Equal machines at each stage, which are free at once, make everything and never change over or block."""
    stages, machines = mill.stages, mill.machines
    are_equal = (machines["speed"] == machines["speed"][stages["first"][machines["stage"]]]).all()
    are_plain = mill.able[mill.tubes["product"] + 1].all() and not (
        mill.changeovers.any() or mill.start["free_s"].any()
    )
    has_room = (stages["room"] >= len(mill.pieces)).all() and not stages["conveyor"].any()
    return bool(_has_plain_jobs(mill) and are_equal and are_plain and has_room and len(machines) > len(stages))


def _has_plain_jobs(mill: PackedMill) -> bool:
    tubes = mill.tubes
    has_rules = any(tubes[name].any() for name in ("hauled", "ready_s", "late_weight")) or mill.pieces["fee"].any()
    has_stops = (mill.stops["start_s"] < np.inf).any()
    return 2 < len(tubes) == len(mill.pieces) and not (has_rules or has_stops or mill.pinned)


def flow_shop_search(incumbent: MillIncumbent, rng: Array) -> Method:
    """The first order is that of Nawaz, Enscore and Ham (1983): the longest jobs are placed first."""
    mill = incumbent.mill
    times_s, changeovers_s = mill.times_s / mill.machines["speed"], _changeovers_between_jobs_s(mill)
    ticks_per_s = _ticks_per_s(times_s.sum() + times_s.size * changeovers_s.max() + mill.start["free_s"].max())
    times, changeovers = (np.rint(each * ticks_per_s).astype(np.int64) for each in (times_s, changeovers_s))
    heads = np.zeros((len(times) + 1, len(mill.stages)), np.int64)
    heads[0] = np.rint(mill.start["free_s"][:-1] * ticks_per_s)
    state, order = np.zeros(1, GREEDY), np.argsort(-times.sum(axis=1), kind="stable")
    state["makespan"] = state["kept_makespan"] = state["best_makespan"] = offered = NEVER
    state["heat"] = _GREEDY_HEAT * (int(times.sum()) / times.size + int(changeovers.max()))
    shop = FlowShop(
        times=times,
        products=mill.tubes["product"].astype(np.int64) + 1,
        changeovers=changeovers,
        blocks=-np.append(mill.stages["room"][1:] == 0, False).astype(np.int64),
        heads=heads,
        tails=np.zeros_like(heads),
        order=order,
        kept=order.copy(),
        best=order.copy(),
        state=state,
        rng=rng,
        has_changeovers=bool(changeovers.any()),
        has_blocking=bool((mill.stages["room"][1:] == 0).any()),
    )
    while True:
        work = iterate_greedily(shop, incumbent.slice)
        if state["best_makespan"][0] < offered:
            offered = state["best_makespan"][0]
            incumbent.offer(incumbent.plain(incumbent.best)._replace(tubes=shop.best.astype(np.int32)))
            work += incumbent.timing_work
        yield work


def _changeovers_between_jobs_s(mill: PackedMill) -> Array:
    """By product + 1 before and after, and by stage. Two more products stand for the start and the end."""
    products = len(mill.able) - 1
    rows = np.minimum(np.arange(products), mill.changeovers.shape[1] - 1)
    table_s = np.zeros((products + 3, products + 3, len(mill.stages)))
    for stage, (rules, first) in enumerate(zip(mill.machines["rules"], mill.start["product"], strict=False)):
        own_s = mill.changeovers[rules][np.ix_(rows, rows)]
        np.fill_diagonal(own_s, 0.0)
        table_s[1:-2, 1:-2, stage] = own_s
        if first != NONE:
            table_s[-2, 1:-2, stage] = own_s[first]
    return table_s


def parallel_shop_search(incumbent: MillIncumbent, rng: Array) -> Method:
    """Anneal by turns on the mill and on the mill run backwards. Each run starts from that direction's best order."""
    mill = incumbent.mill
    times_s = (mill.times_s / mill.machines["speed"][mill.stages["first"]]).T
    ticks = np.rint(times_s * _ticks_per_s(times_s.sum())).astype(np.int64)
    widths = (mill.stages["end"] - mill.stages["first"]).astype(np.int64)
    order = np.argsort(ticks[: len(ticks) // 2].sum(axis=0) - ticks[len(ticks) // 2 :].sum(axis=0), kind="stable")
    bests = {step: (np.inf, order[::step], np.zeros(ticks.shape, np.int8)) for step in (1, -1)}
    mean, length, offered = max(1.0, int(ticks.sum()) / ticks.size), float(_FIRST_LENGTH), np.inf
    for step in cycle(bests):
        shop = new_parallel_shop(ticks[::step], widths[::step], *bests[step][1:], rng)
        moves_per_job = length * OPERATIONS_PER_WORK / ticks.size / len(order)
        deferring = _DEFERRING if moves_per_job > _MOVES_BEFORE_DEFERRING else 0.0
        shop.figures[:] = _HOT * mean, round(math.log(_HOT / _COLD), 6) / length, np.inf, np.inf, deferring
        done = 0
        while done < length:
            work = anneal_job_order(shop, min(incumbent.slice, int(length) - done))
            done += work
            if shop.figures[3] < offered:
                offered = shop.figures[3]
                incumbent.offer(_with_stage_orders(incumbent, shop.best_orders, ticks, widths, step))
                work += 12 * incumbent.timing_work
            yield work
        if shop.figures[3] <= bests[step][0]:
            bests[step] = shop.figures[3], shop.best_orders[0], shop.best_deferrals
        length = min(length * _GROWTH if step < 0 else length, _LONGEST_LENGTH)


def _with_stage_orders(incumbent: MillIncumbent, orders: Array, ticks: Array, widths: Array, step: int) -> PackedOrder:
    """The sequence in which each stage starts the jobs in its own order. With a `step` of -1 those run backwards."""
    if step < 0:
        orders = np.argsort(-_list_schedule(orders, ticks[::-1], widths[::-1])[0][::-1], kind="stable")
    order, places = incumbent.best.copy(), np.argsort(orders)
    order.tubes[:], order.ordered[:] = orders[0], True
    order.machines[:] = _list_schedule(orders, ticks, widths)[1].T + incumbent.mill.stages["first"]
    order.shifts[:] = 2 * (places - places[0]).T
    return order


def _list_schedule(orders: Array, ticks: Array, widths: Array) -> tuple[Array, Array]:
    """Ends and machines by stage and job, when each stage gives its next job to the machine that is free first."""
    ends, machines, ready = np.zeros_like(ticks), np.zeros_like(ticks), [0] * ticks.shape[1]
    for stage, (jobs, times) in enumerate(zip(orders.tolist(), ticks.tolist(), strict=True)):
        free, chosen = [(0, machine) for machine in range(widths[stage])], []
        for job in jobs:
            ready[job] = max(ready[job], free[0][0]) + times[job]
            chosen.append(heapreplace(free, (ready[job], free[0][1]))[1])
        ends[stage], machines[stage, jobs] = ready, chosen
    return ends, machines


def _ticks_per_s(total_s: float) -> float:
    """A power of two, so that whole seconds stay exact."""
    return math.ldexp(_TICKS, -math.frexp(total_s + 1)[1])
