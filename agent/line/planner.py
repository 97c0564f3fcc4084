"""Asking for plans, and adopting the ones that are better."""

from dataclasses import dataclass, replace

from agent.line.costs import Costs
from agent.line.dispatch import overdue_first
from agent.line.forecast import Forecast
from agent.line.framing import frame, step_of
from agent.line.line import Line
from agent.line.model.state import TubeState
from agent.line.planning import PlanRequest, Solution
from agent.scheduling import Step

SCHEDULED = "a scheduled re-plan found a better sequence"
SCHEDULED_WORK_SHARE = 4
# Objectives closer than this are equal: orders are timed to the millisecond.
SAME_OBJECTIVE = 2e-3


@dataclass(frozen=True, slots=True)
class _Asked:
    request: PlanRequest
    at: float
    reason: str
    tubes: dict[str, TubeState]
    settled: Costs
    """Of the tubes before the problem's."""
    work_bound_s: float | None
    """The threader's load, where the problem leaves out tubes and so its bounds don't hold for the line."""


class Planner:
    """Keeps at most one request open."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._asked: _Asked | None = None

    @property
    def searching(self) -> bool:
        return self._asked is not None

    @property
    def wake_at(self) -> float | None:
        return None if self.searching else self._line.head.replan_at

    def schedule(self) -> None:
        """A scheduled re-plan is due. It leaves an urgent one to wait for the rest of its bundle."""
        head = self._line.head
        if head.replan_at is None:
            head.replan_at = self._line.now

    def start_over(self, reason: str) -> None:
        self._asked = None
        self._line.replan_soon(reason)

    def ask(self) -> PlanRequest | None:
        """The problem to solve, if a re-plan is due and there is anything left to choose."""
        line, head, planning = self._line, self._line.head, self._line.rules.planning
        if self.wake_at is None or line.now < self.wake_at:
            return None
        reason, head.replan_at, head.replan_reason = head.replan_reason, None, None
        head.counts.plans += 1
        settled = max((i + 1 for i, tube in enumerate(line.committed) if tube.pieces_fixed), default=0)
        if settled == len(line.sequence):
            self._publish(line.now, self._costs(line.sequence, line.now), reason, None)
            return None

        waiting, overdue = overdue_first(line, line.sequence[head.committed :])
        window = waiting[: planning.horizon_tubes]
        pinned = line.sequence[settled : head.committed] + window[:overdue]
        forecast, costs = Forecast(line, line.now), Costs(line.now)
        costs.add(line, map(forecast.add, line.sequence[:settled]))
        work_bound_s = None
        if len(window) < len(waiting):
            work_s = sum(piece.thread.work_s for tube in line.sequence[settled:] for piece in tube.pieces)
            work_bound_s = max(forecast.free["threader"] - line.now, 0) + work_s
        tubes = pinned + sorted(window[overdue:], key=lambda tube: tube.key)
        problem, start = frame(line, forecast, tubes, len(pinned), line.now)

        head.requests += 1
        running = pinned + [tube for tube in window[overdue:] if tube.planned]
        request = PlanRequest(
            plan_id=head.requests,
            problem=problem,
            start=start,
            warm_start=tuple(map(step_of, running)),
            policy=planning.policy,
            # A new seed each time, so that re-plans on unchanged facts go on exploring.
            seed=planning.seed + head.requests,
            work_limit=planning.work_limit if reason else max(planning.work_limit // SCHEDULED_WORK_SHARE, 1),
        )
        by_id = {tube.tube_id: tube for tube in tubes}
        self._asked = _Asked(request, line.now, reason or SCHEDULED, by_id, costs, work_bound_s)
        return request

    def adopt(self, solution: Solution) -> None:
        """Fit a solution to what was committed meanwhile, and run on it if it beats the running plan."""
        line, asked = self._line, self._asked
        if asked is None or solution.plan_id != asked.request.plan_id:
            return
        self._asked = None
        line.head.counts.fallbacks += solution.fallback is not None
        steps = {
            asked.tubes[step.tube_id]: step
            for step in solution.steps
            if step.tube_id in line.tubes and line.tubes[step.tube_id] is asked.tubes.get(step.tube_id)
        }
        candidate = self._repaired(steps)
        costs = self._costs(line.sequence, asked.at)
        has_news = any(not tube.planned for tube in steps)
        changed = False
        if candidate != line.sequence:
            candidate_costs = self._costs(candidate, asked.at)
            gain = costs.objective(asked.at) - candidate_costs.objective(asked.at)
            # The other policies are rules to compare against, so they are followed whatever they cost.
            changed = asked.request.policy != "best" or gain > (-SAME_OBJECTIVE if has_news else SAME_OBJECTIVE)
            if changed:
                self._install(candidate)
                costs = candidate_costs
        for tube in (line.tubes[old.tube_id] for old in steps):
            if not tube.planned:
                tube.planned = True
                line.touch(tube)
        is_news = changed or has_news or asked.reason != SCHEDULED
        self._publish(asked.at, costs, asked.reason if is_news else None, (asked, solution))

    def _repaired(self, steps: dict[TubeState, Step]) -> list[TubeState]:
        line = self._line
        waiting = line.sequence[line.head.committed :]
        still_waiting = set(waiting)
        proposed = [tube for tube in steps if tube in still_waiting] + [tube for tube in waiting if tube not in steps]
        return [
            _rearranged(tube, steps[tube]) if tube in steps and not tube.pieces_fixed else tube
            for tube in line.committed + overdue_first(line, proposed)[0]
        ]

    def _install(self, sequence: list[TubeState]) -> None:
        line = self._line
        line.touch(*(tube for tube in sequence if line.tubes[tube.tube_id] is not tube))
        line.tubes.update((tube.tube_id, tube) for tube in sequence)
        line.sequence, line.reordered = sequence, True

    def _costs(self, sequence: list[TubeState], since: float) -> Costs:
        costs = Costs(since)
        costs.add(self._line, map(Forecast(self._line, since).add, sequence))
        return costs

    def _publish(self, at: float, costs: Costs, reason: str | None, search: tuple[_Asked, Solution] | None) -> None:
        """Record the running plan's figures. With nothing left to choose there was no search, and no gap."""
        head = self._line.head
        makespan_s, objective = costs.finish_at - at, costs.objective(at)
        plan, bound, makespan_bound_s = replace(head.plan, fallback=None), objective, makespan_s
        if search:
            asked, solution = search
            bound, makespan_bound_s = solution.lower_bound, solution.makespan_bound_s
            if asked.work_bound_s is not None:
                bound = makespan_bound_s = asked.work_bound_s
            bound += asked.settled.buffer_penalty + asked.settled.late_cost
            variant = asked.request.problem.variant
            plan = replace(plan, variant=variant, solve_s=solution.solve_s, fallback=solution.fallback)
        if reason and self._line.sequence:
            plan = replace(plan, plan_id=plan.plan_id + 1, changed_at=at, reason=reason)
        # A bound proves nothing once the facts it was worked out on have changed.
        optimal = bound >= objective - SAME_OBJECTIVE and head.replan_reason is None
        bound = objective if optimal else min(bound, objective)
        head.plan = replace(
            plan,
            planned_at=at,
            policy=self._line.rules.planning.policy,
            makespan_s=round(makespan_s, 3),
            makespan_bound_s=round(min(makespan_bound_s, makespan_s), 3),
            buffer_penalty=round(costs.buffer_penalty, 6),
            late_cost=round(costs.late_cost, 3),
            hold_s=round(costs.hold_s, 3),
            objective=round(objective, 3),
            lower_bound=round(bound, 3),
            gap=1 - bound / objective if objective else 0,
            optimal=optimal,
        )


def _rearranged(tube: TubeState, step: Step) -> TubeState:
    """The tube with a step's piece order and holds; a copy if they differ, so that both plans can be costed."""
    by_id = {piece.piece_id: piece for piece in tube.pieces}
    if step == step_of(tube) or sorted(step.piece_ids) != sorted(by_id):
        return tube
    pieces = [replace(by_id[piece_id], hold=hold) for piece_id, hold in zip(step.piece_ids, step.holds, strict=True)]
    return replace(tube, pieces=pieces)
