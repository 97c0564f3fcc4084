"""What the line hands to a solver, and what it takes back."""

from dataclasses import dataclass, replace

from agent.scheduling import MillSequence, MillStart, MillStep, Plan, Policy, Problem, Start, Step, sequence_mill, solve


@dataclass(frozen=True, slots=True)
class Solution:
    """The answer to a request, with what it takes to find it again."""

    plan_id: int
    steps: tuple[MillStep | Step, ...]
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
    start: Start | MillStart
    warm_start: tuple[MillStep | Step, ...]
    policy: Policy
    seed: int
    work_limit: int

    def solve(self, time_limit_s: float | None = None, work_limit: int | None = None) -> Solution:
        problem, start, policy, seed = self.problem, self.start, self.policy, self.seed
        work_limit = self.work_limit if work_limit is None else work_limit
        found: Plan | MillSequence
        if isinstance(start, MillStart):
            mill_steps = [step for step in self.warm_start if isinstance(step, MillStep)]
            found = sequence_mill(
                problem,
                start=start,
                warm_start=mill_steps,
                policy=policy,
                work_limit=work_limit,
                time_limit_s=time_limit_s,
                seed=seed,
            )
        else:
            steps = [step for step in self.warm_start if isinstance(step, Step)]
            found = solve(
                problem,
                start=start,
                warm_start=steps,
                policy=policy,
                work_limit=work_limit,
                time_limit_s=time_limit_s,
                seed=seed,
            )
        return Solution(self.plan_id, found.steps, found.work, found.lower_bound, found.makespan_bound_s, found.solve_s)

    def fall_back(self, why: str) -> Solution:
        """Answer without search: by Algorithm 1 or, in a mill, by grouping. A simple policy stays as it is."""
        rule: Policy = "grouped" if isinstance(self.start, MillStart) else "paper"
        simple = replace(self, policy=rule) if self.policy == "best" else self
        return replace(simple.solve(), fallback=why)

    def reproduce(self, recorded: Solution) -> Solution:
        """Solve again, as far as a recorded search got."""
        if recorded.fallback is not None:
            return self.fall_back(recorded.fallback)
        return self.solve(work_limit=recorded.work)
