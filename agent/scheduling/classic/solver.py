"""The two ways to a plan for the classic line: find a sequence, or time a given one."""

from collections.abc import Callable, Sequence

from agent.scheduling.classic import baselines
from agent.scheduling.classic.bounds import quick_bounds
from agent.scheduling.classic.johnson import Profile, algorithm_1, profile
from agent.scheduling.classic.sequences import repair, resolve
from agent.scheduling.classic.timing import Entry, Schedule, time_entries
from agent.scheduling.loading import warm_up
from agent.scheduling.plan import Bounds, Plan, Policy, Progress
from agent.scheduling.problem import Problem
from agent.scheduling.search_limits import SearchLimits, clock_s, collector_paused, run, snapped
from agent.scheduling.start import Start
from agent.scheduling.steps import Step
from agent.scheduling.stops import TOLERANCE_S


def solve_classic(
    problem: Problem,
    start: Start,
    policy: Policy,
    limits: SearchLimits,
    seed: int,
    warm_start: Sequence[Step],
    progress: Callable[[Progress], None] | None,
) -> Plan:
    searches = policy == "best" and problem.variant != "unlimited" and bool(problem.tubes)
    if searches:
        warm_up()
    began_s = clock_s()
    with collector_paused():
        profiles = [profile(tube) for tube in problem.tubes]
        bounds = quick_bounds(problem, profiles, start)
        warm = repair(profiles, warm_start, start.pinned, problem.buffer) if policy == "best" and warm_start else None
        if not searches:
            return _plan(problem, _without_search(problem, profiles, start, policy, warm), bounds, policy, 0, began_s)
        from agent.scheduling.classic.search.driver import Search

        search = Search(problem, profiles, start, bounds, warm, seed)
    run(search, began_s, limits, progress)
    with collector_paused():
        schedule = time_entries(problem, search.entries(), start)
        return _plan(problem, schedule, search.bounds, policy, search.work, began_s)


def time_classic(problem: Problem, steps: Sequence[Step], start: Start) -> Plan:
    began_s = clock_s()
    schedule = time_entries(problem, resolve(problem, steps, start), start)
    bounds = quick_bounds(problem, [profile(tube) for tube in problem.tubes], start)
    return _plan(problem, schedule, bounds, None, 0, began_s)


def _without_search(
    problem: Problem, profiles: list[Profile], start: Start, policy: Policy, warm: list[Entry] | None
) -> Schedule:
    if policy == "fifo":
        return time_entries(problem, baselines.fifo(problem, start), start)
    if policy == "grouped":
        return time_entries(problem, baselines.grouped(problem, start), start)
    schedule = time_entries(problem, baselines.paper(algorithm_1(profiles, start.pinned)), start)
    if not warm:
        return schedule
    kept = time_entries(problem, [entry._replace(holds=[False] * len(entry.pieces)) for entry in warm], start)
    return kept if kept.objective <= schedule.objective + TOLERANCE_S else schedule


def _plan(
    problem: Problem, schedule: Schedule, bounds: Bounds, policy: Policy | None, work: int, began_s: float
) -> Plan:
    lower_bound = snapped(bounds.objective, schedule.objective)
    makespan_bound_s = snapped(bounds.makespan_s, schedule.makespan_s)
    solve_s = clock_s() - began_s
    return Plan(problem.name, problem.variant, *schedule, lower_bound, makespan_bound_s, policy, work, solve_s)
