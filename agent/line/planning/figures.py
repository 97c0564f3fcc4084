"""The running plan's figures and its explanation."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

from agent.line.costs import costs_of
from agent.line.forecast import forecast
from agent.line.model.line import Line
from agent.line.planning.adoption import SAME_OBJECTIVE
from agent.line.planning.problem import state_problem, step_of
from agent.scheduling import MillStart, MillStep, Step, explain, explain_mill_sequence, time_sequence

# Timing the whole plan again costs in proportion to its size. So that this stays a small share of the agent's time,
# it is done once for this many seconds an operation, within the limit.
FORECAST_EVERY_S, FORECAST_AT_LEAST_EVERY_S = 2, 3600
FORECAST_PACE_CHANGE = 0.01
PIECES_ALWAYS_TIMED, PIECES_TIMED_ON_NEWS = 20, 100


class SearchBounds(NamedTuple):
    """What a search proved, in seconds from when it was asked."""

    objective: float
    makespan_s: float


def publish(line: Line, at: float, reason: str | None, bounds: SearchBounds | None) -> None:
    """Time the running plan and record its figures. Without new `bounds`, it keeps the gap that it had."""
    state, old = line.state, line.state.plan
    costs = costs_of(forecast(line, line.sequence, at), line.sequence)
    makespan_s, objective = costs.finish_at - at, costs.objective(at)
    if bounds is None:
        chosen = all(tube.pieces_fixed for tube in line.sequence)
        gaps = (0, 0) if chosen else (old.objective - old.lower_bound, old.makespan_s - old.makespan_bound_s)
        bounds = SearchBounds(max(objective - gaps[0], 0), max(makespan_s - gaps[1], 0))
    plan = replace(old, plan_id=old.plan_id + 1, changed_at=at, reason=reason) if reason and line.sequence else old
    # A bound proves nothing once the facts it was worked out on have changed.
    optimal = bounds.objective >= objective - SAME_OBJECTIVE and state.replan_reason is None
    bound = objective if optimal else min(bounds.objective, objective)
    state.finish_at, state.forecast_at = costs.finish_at if line.sequence else None, at
    state.forecast_work_s, state.forecast_paces = line.work_s, line.paces.of_machines()
    state.plan = replace(
        plan,
        planned_at=at,
        policy=line.rules.planning.policy,
        makespan_s=round(makespan_s, 3),
        makespan_bound_s=round(min(bounds.makespan_s, makespan_s), 3),
        buffer_penalty=round(costs.buffer_penalty, 6),
        late_cost=round(costs.late_cost, 3),
        hold_s=round(costs.hold_s, 3),
        objective=round(objective, 3),
        lower_bound=round(bound, 3),
        gap=1 - bound / objective if objective else 0,
        optimal=optimal,
    )


def refresh(line: Line) -> bool:
    """Keep the figures current between searches. Say whether the plan was timed again, or only moved up to now."""
    state, now = line.state, line.now
    every_s = min(line.pieces * len(line.topology.stages) * FORECAST_EVERY_S, FORECAST_AT_LEAST_EVERY_S)
    learned = line.paces.moved_since(state.forecast_paces, FORECAST_PACE_CHANGE)
    if state.finish_at is None or learned or now >= min(state.forecast_at + every_s, state.finish_at):
        publish(line, now, None, None)
        return True
    old = state.plan
    passed_s = now - (old.planned_at or now)
    objective, bound = round(old.objective - passed_s, 3), round(max(old.lower_bound - passed_s, 0), 3)
    state.plan = replace(
        old,
        planned_at=now,
        makespan_s=round(old.makespan_s - passed_s, 3),
        makespan_bound_s=round(max(old.makespan_bound_s - passed_s, 0), 3),
        objective=objective,
        lower_bound=bound,
        gap=1 - bound / objective if objective > 0 else 0,
    )
    return False


def expected_finish_at(line: Line) -> float | None:
    """When the last piece will be done. On a long plan this is as of its last timing, plus the work added since."""
    state = line.state
    if not line.sequence:
        return None
    if line.pieces <= (PIECES_TIMED_ON_NEWS if state.replan_reason else PIECES_ALWAYS_TIMED):
        return costs_of(forecast(line, line.sequence, line.now), line.sequence).finish_at
    added_s = max(line.work_s - state.forecast_work_s, 0) / (len(line.machines) - 1)
    return max(state.finish_at or 0, line.now) + added_s


def explain_line(line: Line, now: float) -> dict[str, Any] | None:
    """Explain the running plan from the first tube that hasn't begun."""
    split = max((index + 1 for index, tube in enumerate(line.committed) if tube.begun), default=0)
    tubes = [tube for tube in line.sequence[split : split + line.rules.planning.horizon_tubes] if not tube.done]
    if not tubes:
        return None
    hauled = [tube for tube in tubes if tube.place_fixed and tube.haul]
    problem, start, _ = state_problem(forecast(line, line.sequence[:split], now, hauled), tubes, 0)
    steps = [step_of(line, tube) for tube in tubes]
    if isinstance(start, MillStart):
        return asdict(explain_mill_sequence(problem, [step for step in steps if isinstance(step, MillStep)], start))
    return asdict(explain(problem, time_sequence(problem, [Step(*step[:3]) for step in steps], start), start))
