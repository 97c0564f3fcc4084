"""Planning, with a plan that a notebook shows as its chart."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from agent import scheduling
from agent.scheduling import MillStart, MillStep, Plan, Policy, Problem, Progress, Start, Step
from tubeflow.charts import gantt


@dataclass(frozen=True, repr=False)
class _PlanWithChart(Plan):
    problem: Problem = field(kw_only=True, compare=False)

    def _repr_svg_(self) -> str:
        return gantt(self.problem, self).svg()


def solve(
    problem: Problem | Mapping[str, Any],
    *,
    policy: Policy = "best",
    time_limit_s: float | None = 1.0,
    work_limit: int | None = None,
    seed: int = 0,
    start: Start | MillStart | None = None,
    warm_start: Sequence[Step | MillStep] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan a `Problem`, or a dict in the problem format. A wrong dict raises `ValidationError`.

    The policy `best` searches until its plan is proven optimal, `time_limit_s` seconds have passed, or `work_limit`
    units of work are done. `fifo`, `grouped` and `paper` are simple rules to compare it with. With the same `seed`,
    `time_limit_s=None, work_limit=plan.work` gives the same plan again.

    `start` describes a line in mid-work, and `warm_start` is an earlier plan's `steps` to improve on. `progress` is
    called about every 0.1 s. The first search on a computer compiles for about half a minute; see `warm_up`.
    """
    checked = problem if isinstance(problem, Problem) else Problem.model_validate(problem)
    plan = scheduling.solve(
        checked,
        policy=policy,
        time_limit_s=time_limit_s,
        work_limit=work_limit,
        seed=seed,
        start=start,
        warm_start=warm_start,
        progress=progress,
    )
    return _PlanWithChart(**{each.name: getattr(plan, each.name) for each in fields(plan)}, problem=checked)
