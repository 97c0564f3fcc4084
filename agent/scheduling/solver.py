"""Planning a problem of either kind, timing a given sequence, and explaining a plan."""

from collections.abc import Callable, Sequence

from agent.errors import InputError
from agent.scheduling.classic.explanation import explain_classic
from agent.scheduling.classic.solver import solve_classic, time_classic
from agent.scheduling.explanation import Explanation
from agent.scheduling.mill.explanation import explain_mill
from agent.scheduling.mill.solver import solve_mill
from agent.scheduling.plan import Plan, Policy, Progress
from agent.scheduling.problem import Problem
from agent.scheduling.search_limits import SearchLimits, check_policy
from agent.scheduling.start import MillStart, Start, classic_start, mill_start
from agent.scheduling.steps import MillStep, Step


def solve(
    problem: Problem,
    *,
    policy: Policy = "best",
    time_limit_s: float | None = 1.0,
    work_limit: int | None = None,
    seed: int = 0,
    start: Start | MillStart | None = None,
    warm_start: Sequence[Step | MillStep] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan a problem, within `time_limit_s` seconds and `work_limit` units of work, where these aren't None.

    `best` searches until its plan is proven optimal or a limit is reached; a unit of work is about one piece timed.
    The limits only cut the search short, so `time_limit_s=None, work_limit=plan.work` gives the same plan again.
    `warm_start` is an earlier sequence to improve on, which may lack tubes or have others. On the classic line the
    plan is never worse than that, or than Algorithm 1's. A problem with stages takes a `MillStart`.
    Kernels are compiled or loaded before the clock starts. The other policies, and `unlimited` problems, need none.
    """
    check_policy(policy)
    limits = SearchLimits(time_limit_s, work_limit)
    if problem.stages:
        return solve_mill(problem, mill_start(start), policy, limits, seed, warm_start, progress)
    steps = [Step(step.tube_id, step.piece_ids, step.holds) for step in warm_start or ()]
    return solve_classic(problem, classic_start(start, problem), policy, limits, seed, steps, progress)


def time_sequence(problem: Problem, steps: Sequence[Step], start: Start | None = None) -> Plan:
    """Time a given sequence on the classic line.

    It must have each tube and piece once, and keep pinned tubes and fixed orders.
    """
    if problem.stages:
        raise InputError("time_sequence times the classic line only, and this problem has stages")
    return time_classic(problem, steps, classic_start(start, problem))


def explain(problem: Problem, plan: Plan, start: Start | MillStart | None = None) -> Explanation:
    """Name the bottleneck, split each machine's time, and say why each oversize piece holds or pays.

    On a mill it also plans again with one more machine at the bottleneck, which takes up to about half a second.
    """
    if problem.stages:
        return explain_mill(problem, plan, mill_start(start))
    return explain_classic(problem, plan, classic_start(start, problem))
