"""Planning a mill: a timed plan on paper, or one order of work for a live mill."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from agent.scheduling.loading import warm_up
from agent.scheduling.mill import baselines
from agent.scheduling.mill.bounds import mill_bounds
from agent.scheduling.mill.model import Mill, WorkOrder
from agent.scheduling.mill.plans import mill_plan
from agent.scheduling.mill.sequences import repaired, steps_of
from agent.scheduling.mill.timing import time_order
from agent.scheduling.plan import Bounds, Plan, Policy, Progress
from agent.scheduling.problem import Problem
from agent.scheduling.search_limits import SearchLimits, check_policy, clock_s, collector_paused, run, snapped
from agent.scheduling.start import MillStart
from agent.scheduling.steps import MillSequence, MillStep, Step

_BASELINES = {"fifo": baselines.fifo, "paper": baselines.paper, "grouped": baselines.grouped, "best": baselines.fifo}
# Timing and listing every operation takes about this many times as long as setting the search up.
_PLAN_COST = 1.5


class _FoundOrder(NamedTuple):
    mill: Mill
    order: WorkOrder
    bounds: Bounds
    began_s: float
    work: int = 0
    figures: tuple[float, float] | None = None  # the objective and the makespan, if a search has them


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
    found = _find_order(problem, start or MillStart(), policy, limits, seed, warm_start, None, one_order=True)
    if found.figures:
        objective, makespan_s = found.figures
    else:
        times = time_order(found.mill, found.order)
        objective, makespan_s = times.objective, times.makespan_s
    steps = steps_of(found.mill, found.order)
    bounds = snapped(found.bounds.objective, objective), snapped(found.bounds.makespan_s, makespan_s)
    return MillSequence(steps, objective, makespan_s, *bounds, found.work, clock_s() - found.began_s)


def solve_mill(
    problem: Problem,
    start: MillStart,
    policy: Policy,
    limits: SearchLimits,
    seed: int,
    warm_start: Sequence[MillStep | Step] | None,
    progress: Callable[[Progress], None] | None,
) -> Plan:
    found = _find_order(problem, start, policy, limits, seed, warm_start, progress, one_order=False)
    return mill_plan(found.mill, found.order, found.bounds, policy, found.work, found.began_s)


def _find_order(
    problem: Problem,
    start: MillStart,
    policy: Policy,
    limits: SearchLimits,
    seed: int,
    warm_start: Sequence[MillStep | Step] | None,
    progress: Callable[[Progress], None] | None,
    *,
    one_order: bool,
) -> _FoundOrder:
    searches = policy == "best" and bool(problem.tubes)
    if searches:
        warm_up(mill=True)
    began_s = clock_s()
    with collector_paused():
        mill = Mill(problem, start)
        bounds = mill_bounds(mill)
        if not searches:
            return _FoundOrder(mill, _BASELINES[policy](mill), bounds, began_s)
        # Only a search needs Numba.
        from agent.scheduling.mill.search.driver import MillSearch

        search = MillSearch(mill, bounds, repaired(mill, warm_start) if warm_start else None, seed, one_order=one_order)
    run(search, began_s, limits, progress, answer_cost=1 if one_order else _PLAN_COST)
    return _FoundOrder(mill, search.order(), bounds, began_s, search.work, (search.objective, search.makespan_s))
