"""The search for flow shops: one machine a stage, tubes of one piece, and no aim but the makespan."""

import math

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.arrays import NONE, PackedMill
from agent.scheduling.mill.kernels.flow_shop import GREEDY, NEVER, FlowShop, iterate_greedily
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.work_sharing import Method

# All of a problem's times add up to at most this many ticks.
_TICKS = 2**40
_MAX_PRODUCTS = 300
# In mean times of an operation.
_GREEDY_HEAT = 0.04


def is_flow_shop(mill: PackedMill) -> bool:
    """One machine a stage, and each rack either missing or never full."""
    has_plain_racks = np.isin(mill.stages["room"], (0, len(mill.pieces))).all()
    is_single = len(mill.machines) == len(mill.stages) and len(mill.able) <= _MAX_PRODUCTS
    return bool(has_plain_jobs(mill) and is_single and has_plain_racks)


def has_plain_jobs(mill: PackedMill) -> bool:
    tubes = mill.tubes
    has_rules = any(tubes[name].any() for name in ("hauled", "ready_s", "late_weight")) or mill.pieces["fee"].any()
    has_stops = (mill.stops["start_s"] < np.inf).any()
    return 2 < len(tubes) == len(mill.pieces) and not (has_rules or has_stops or mill.pinned)


def flow_shop_search(incumbent: MillIncumbent, rng: Array) -> Method:
    """The first order is that of Nawaz, Enscore and Ham (1983): the longest jobs are placed first."""
    mill = incumbent.mill
    times_s, changeovers_s = mill.times_s / mill.machines["speed"], _changeovers_between_jobs_s(mill)
    ticks_per_s = ticks_per_second(times_s.sum() + times_s.size * changeovers_s.max() + mill.start["free_s"].max())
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


def ticks_per_second(total_s: float) -> float:
    """A power of two, so that whole seconds stay exact."""
    return math.ldexp(_TICKS, -math.frexp(total_s + 1)[1])
