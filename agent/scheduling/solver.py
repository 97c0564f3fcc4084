"""The two ways to a plan: find a sequence, or time a given one."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import TYPE_CHECKING

from agent.errors import InputError
from agent.scheduling.classic import baselines
from agent.scheduling.classic.bounds import Bounds, quick_bounds
from agent.scheduling.classic.explanation import explain_classic
from agent.scheduling.classic.johnson import Profile, algorithm_1, profile
from agent.scheduling.classic.sequences import repair, resolve
from agent.scheduling.classic.timing import Entry, Schedule, time_entries
from agent.scheduling.explanation import Explanation
from agent.scheduling.loading import warm_up
from agent.scheduling.plan import POLICIES, Plan, Policy, Progress, Step
from agent.scheduling.problem import Problem
from agent.scheduling.start import Start, with_setup
from agent.scheduling.stops import TOLERANCE_S

if TYPE_CHECKING:
    from agent.scheduling.classic.search.driver import Search

_PROGRESS_INTERVAL_S = 0.1


def solve(
    problem: Problem,
    *,
    policy: Policy = "best",
    time_limit_s: float | None = 1.0,
    work_limit: int | None = None,
    seed: int = 0,
    start: Start | None = None,
    warm_start: Sequence[Step] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan a problem.

    `best` searches until its plan is proven optimal or a limit is reached; a unit of work is about one piece timed.
    The limits only cut the search short, so `time_limit_s=None, work_limit=plan.work` gives the same plan again.
    The plan is never worse than Algorithm 1's or than `warm_start`, which may lack tubes or have others, and wins ties.
    Kernels are compiled or loaded before the clock starts. The other policies, and `unlimited` problems, need none.
    """
    _check_options(policy, time_limit_s, work_limit)
    start = with_setup(start, problem)
    searches = policy == "best" and problem.variant != "unlimited" and bool(problem.tubes)
    if searches:
        warm_up()
    began_s = perf_counter()
    with _collector_paused():
        profiles = [profile(tube) for tube in problem.tubes]
        bounds = quick_bounds(problem, profiles, start)
        warm = repair(profiles, warm_start, start.pinned, problem.buffer) if policy == "best" and warm_start else None
        if not searches:
            return _plan(problem, _without_search(problem, profiles, start, policy, warm), bounds, policy, 0, began_s)
        from agent.scheduling.classic.search.driver import Search

        search = Search(problem, profiles, start, bounds, warm, seed)
    _run(search, began_s, time_limit_s, work_limit, progress)
    with _collector_paused():
        schedule = time_entries(problem, search.entries(), start)
        return _plan(problem, schedule, search.bounds, policy, search.work, began_s)


def time_sequence(problem: Problem, steps: Sequence[Step], start: Start | None = None) -> Plan:
    """Time a given sequence. It must have each tube and piece once, and keep pinned tubes and fixed orders."""
    began_s = perf_counter()
    start = with_setup(start, problem)
    schedule = time_entries(problem, resolve(problem, steps, start), start)
    bounds = quick_bounds(problem, [profile(tube) for tube in problem.tubes], start)
    return _plan(problem, schedule, bounds, None, 0, began_s)


def explain(problem: Problem, plan: Plan, start: Start | None = None) -> Explanation:
    """Name the bottleneck, split each machine's time, and say why each oversize piece holds or pays."""
    return explain_classic(problem, plan, with_setup(start, problem))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A plan is many small objects and no cycles. Collecting while it is built doubles the time for a large one."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _check_options(policy: Policy, time_limit_s: float | None, work_limit: int | None) -> None:
    if policy not in POLICIES:
        raise InputError(f"policy {policy!r} is not one of {', '.join(POLICIES)}")
    for name, limit in ("time_limit_s", time_limit_s), ("work_limit", work_limit):
        if limit is not None and not limit >= 0:
            raise InputError(f"{name} must be 0 or more, not {limit}")


def _run(
    search: "Search",
    began_s: float,
    time_limit_s: float | None,
    work_limit: int | None,
    progress: Callable[[Progress], None] | None,
) -> None:
    # Timing the answer takes about as long as setting up did, so that much of the limit is kept back.
    reserve_s = perf_counter() - began_s
    reported_s = -_PROGRESS_INTERVAL_S
    while not search.is_over and (work_limit is None or search.work < work_limit):
        elapsed_s = perf_counter() - began_s
        if time_limit_s is not None and elapsed_s + reserve_s >= time_limit_s:
            break
        if progress and elapsed_s >= reported_s + _PROGRESS_INTERVAL_S:
            reported_s = elapsed_s
            progress(Progress(elapsed_s, search.work, search.objective, search.bounds.objective))
        search.advance()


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
    lower_bound = _snapped(bounds.objective, schedule.objective)
    makespan_bound_s = _snapped(bounds.makespan_s, schedule.makespan_s)
    solve_s = perf_counter() - began_s
    return Plan(problem.name, problem.variant, *schedule, lower_bound, makespan_bound_s, policy, work, solve_s)


def _snapped(bound: float, value: float) -> float:
    """A bound that differs from the value only by rounding has reached it."""
    return value if abs(value - bound) <= 4 * TOLERANCE_S + 1e-11 * value else bound
