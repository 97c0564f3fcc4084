"""The two ways to a plan: find a sequence, or time a given one."""

from collections.abc import Callable, Sequence
from time import perf_counter

from agent.scheduling import baselines
from agent.scheduling.bounds import makespan_bound_s
from agent.scheduling.johnson import algorithm_1, profile
from agent.scheduling.plan import Plan, Policy, Progress, Step
from agent.scheduling.problem import Problem, Start
from agent.scheduling.sequences import resolve
from agent.scheduling.timing import Entry, time_entries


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
    """Plan a problem."""
    began = perf_counter()
    start = start or Start()
    if policy == "fifo":
        entries = baselines.fifo(problem, start)
    elif policy == "grouped":
        entries = baselines.grouped(problem, start)
    else:
        entries = baselines.paper(algorithm_1([profile(tube) for tube in problem.tubes], start.pinned))
    return _plan(problem, entries, start, policy, began)


def time_sequence(problem: Problem, steps: Sequence[Step], start: Start | None = None) -> Plan:
    """Time a given sequence."""
    start = start or Start()
    return _plan(problem, resolve(problem, steps, start), start, None, perf_counter())


def _plan(problem: Problem, entries: list[Entry], start: Start, policy: Policy | None, began: float) -> Plan:
    schedule = time_entries(problem, entries, start)
    bound = makespan_bound_s(algorithm_1([profile(tube) for tube in problem.tubes], start.pinned), start)
    bound = min(bound, schedule.makespan_s)
    return Plan(problem.name, problem.variant, *schedule, bound, bound, policy, 0, perf_counter() - began)


def warm_up() -> None:
    """Compile or load the search kernels."""


def kernels_ready() -> bool:
    """Whether `solve` can search without compiling first."""
    return True
