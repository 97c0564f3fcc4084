"""What the line hands to a solver, and what it takes back."""

from dataclasses import dataclass, replace

from agent.scheduling import Policy, Problem, Start, Step, solve


@dataclass(frozen=True, slots=True)
class Solution:
    """The answer to a request, with what it takes to find it again."""

    plan_id: int
    steps: tuple[Step, ...]
    work: int
    lower_bound: float
    makespan_bound_s: float
    solve_s: float
    fallback: str | None = None


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """A problem that can be solved on any thread: it shares nothing with the line."""

    plan_id: int
    problem: Problem
    start: Start
    warm_start: tuple[Step, ...]
    policy: Policy
    seed: int
    work_limit: int

    def solve(self, time_limit_s: float | None = None, work_limit: int | None = None) -> Solution:
        plan = solve(
            self.problem,
            policy=self.policy,
            time_limit_s=time_limit_s,
            work_limit=self.work_limit if work_limit is None else work_limit,
            seed=self.seed,
            start=self.start,
            warm_start=self.warm_start,
        )
        return Solution(self.plan_id, plan.steps, plan.work, plan.lower_bound, plan.makespan_bound_s, plan.solve_s)

    def fall_back(self, why: str) -> Solution:
        """Answer without search: by Algorithm 1, unless the policy is a simple rule already."""
        simple = replace(self, policy="paper") if self.policy == "best" else self
        return replace(simple.solve(), fallback=why)

    def reproduce(self, recorded: Solution) -> Solution:
        """Solve again, as far as a recorded search got."""
        if recorded.fallback is not None:
            return self.fall_back(recorded.fallback)
        return self.solve(work_limit=recorded.work)
