"""The search for hybrid flow shops: stages of equal machines, tubes of one piece, and no aim but the makespan."""

import math
from collections.abc import Callable
from functools import partial
from heapq import heapreplace
from itertools import cycle

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.arrays import PackedMill, PackedOrder
from agent.scheduling.mill.kernels.parallel import anneal_job_order, new_parallel_shop
from agent.scheduling.mill.kernels.stage_orders import anneal_stage_orders, new_stage_orders
from agent.scheduling.mill.search.flow_shop import has_plain_jobs, ticks_per_second
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.work_sharing import Method

# The first and last heat of a run, in mean times of an operation.
_JOB_ORDER_HEATS, _STAGE_ORDER_HEATS = (0.055, 0.006), (0.002, 0.0005)
# The work of a run on the job order, and how much of that again goes to the stages' own orders.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 200_000, 30_000_000, 1.5
_STAGE_ORDER_SHARE = 0.6


def is_parallel_shop(mill: PackedMill) -> bool:
    """Equal machines at each stage, which are free at once, make everything and never change over or block."""
    stages, machines = mill.stages, mill.machines
    are_equal = (machines["speed"] == machines["speed"][stages["first"][machines["stage"]]]).all()
    are_plain = mill.able[mill.tubes["product"] + 1].all() and not (
        mill.changeovers.any() or mill.start["free_s"].any()
    )
    has_room = (stages["room"] >= len(mill.pieces)).all() and not stages["conveyor"].any()
    return bool(has_plain_jobs(mill) and are_equal and are_plain and has_room and len(machines) > len(stages))


def parallel_shop_search(incumbent: MillIncumbent, rng: Array) -> Method:
    """Work by turns on the mill and on the mill run backwards: first on the job order, then on each stage's own."""
    mill = incumbent.mill
    times_s = (mill.times_s / mill.machines["speed"][mill.stages["first"]]).T
    ticks_per_s = ticks_per_second(times_s.sum())
    ticks, widths = np.rint(times_s * ticks_per_s).astype(np.int64), np.bincount(mill.machines["stage"])
    order = np.argsort(ticks[: len(ticks) // 2].sum(axis=0) - ticks[len(ticks) // 2 :].sum(axis=0), kind="stable")
    bests = {step: (np.inf, order[::step]) for step in (1, -1)}
    mean, length = max(1.0, int(ticks.sum()) / ticks.size), _FIRST_LENGTH

    def cool(
        anneal: Callable[[int], int], figures: Array, heats: tuple[float, float], work: int, offer: Callable[[], object]
    ) -> Method:
        # Rounded, because the last digit of a logarithm differs between machines.
        figures[:] = heats[0] * mean, round(math.log(heats[0] / heats[1]), 6) / work, *[np.inf] * (len(figures) - 2)
        while work > 0:
            done = anneal(min(incumbent.slice, work))
            work -= done
            if figures[-1] < (incumbent.objective - 1e-4) * ticks_per_s:
                offer()
                done += 12 * incumbent.timing_work
            yield done

    def one_direction(step: int) -> Method:
        own_ticks, own_widths = ticks[::step], widths[::step]

        def offer(orders: Array) -> float:
            return incumbent.offer(_with_stage_orders(incumbent, orders, ticks, widths, step))

        shop = new_parallel_shop(own_ticks, own_widths, bests[step][1], rng)
        yield from cool(
            partial(anneal_job_order, shop), shop.figures, _JOB_ORDER_HEATS, length, lambda: offer(shop.best_orders)
        )
        if shop.figures[-1] <= bests[step][0]:
            bests[step] = shop.figures[-1], shop.best_orders[0]
        machines = _list_schedule(shop.best_orders, own_ticks, own_widths)[1]
        stages = new_stage_orders(own_ticks, own_widths, shop.best_orders, machines, rng)
        yield from cool(
            partial(anneal_stage_orders, stages),
            stages.figures,
            _STAGE_ORDER_HEATS,
            int(_STAGE_ORDER_SHARE * length),
            lambda: offer(np.argsort(stages.best_heads[1:] - own_ticks, kind="stable")),
        )

    for step in cycle(bests):
        yield from one_direction(step)
        length = min(int(length * _GROWTH), _LONGEST_LENGTH) if step < 0 else length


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
