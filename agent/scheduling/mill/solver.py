"""Planning a mill: a timed plan on paper, or one order of work for a live mill."""

from collections.abc import Callable, Sequence

from agent.scheduling.loading import warm_up
from agent.scheduling.mill import baselines
from agent.scheduling.mill.bounds import mill_bounds
from agent.scheduling.mill.model import Mill
from agent.scheduling.mill.plans import mill_plan
from agent.scheduling.mill.sequences import repaired, steps_of
from agent.scheduling.mill.timing import time_order
from agent.scheduling.plan import Plan, Policy, Progress
from agent.scheduling.problem import Problem
from agent.scheduling.running import SearchLimits, check_policy, clock_s, collector_paused, run, snapped
from agent.scheduling.start import MillStart
from agent.scheduling.steps import MillSequence, MillStep, Step

_BASELINES = {"fifo": baselines.fifo, "paper": baselines.paper, "grouped": baselines.grouped, "best": baselines.fifo}


def sequence_mill(
    problem: Problem,
    *,
    start: MillStart | None = None,
    warm_start: Sequence[MillStep] | None = None,
    policy: Policy = "best",
    work_limit: int | None = None,
    time_limit_s: float | None = 1.0,
    seed: int = 0,
) -> MillSequence:
    """Find one order of tubes and pieces that every machine but a conveyor follows, and each piece's machines.

    A floor that follows one order can't deadlock, however its times stray. The limits and the seed work as in `solve`.
    The result is never worse than `warm_start`, which may lack tubes or have others, and which wins ties.
    """
    check_policy(policy)
    limits = SearchLimits(time_limit_s, work_limit)
    searches = policy == "best" and bool(problem.tubes)
    if searches:
        warm_up(mill=True)
    began_s = clock_s()
    with collector_paused():
        mill = Mill(problem, start or MillStart())
        bounds = mill_bounds(mill)
        if searches:
            from agent.scheduling.mill.search.driver import MillSearch

            search = MillSearch(mill, bounds, repaired(mill, warm_start) if warm_start else None, seed, one_order=True)
    if searches:
        run(search, began_s, limits, None)
        order, objective, makespan_s, work = search.order(), search.objective, search.makespan_s, search.work
    else:
        times = time_order(mill, order := _BASELINES[policy](mill))
        objective, makespan_s, work = times.objective, times.makespan_s, 0
    bounds_met = snapped(bounds.objective, objective), snapped(bounds.makespan_s, makespan_s)
    return MillSequence(steps_of(mill, order), objective, makespan_s, *bounds_met, work, clock_s() - began_s)


def solve_mill(
    problem: Problem,
    start: MillStart,
    policy: Policy,
    limits: SearchLimits,
    seed: int,
    warm_start: Sequence[MillStep | Step] | None,
    progress: Callable[[Progress], None] | None,
) -> Plan:
    searches = policy == "best" and bool(problem.tubes)
    if searches:
        warm_up(mill=True)
    began_s = clock_s()
    with collector_paused():
        mill = Mill(problem, start)
        bounds = mill_bounds(mill)
        if searches:
            from agent.scheduling.mill.search.driver import MillSearch

            search = MillSearch(mill, bounds, repaired(mill, warm_start) if warm_start else None, seed, one_order=False)
    if searches:
        run(search, began_s, limits, progress)
    order = search.order() if searches else _BASELINES[policy](mill)
    return mill_plan(mill, order, bounds, policy, search.work if searches else 0, began_s)
