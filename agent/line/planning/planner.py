"""Deciding when to search, and on what."""

from dataclasses import dataclass, replace

from agent.line.costs import costs_of, safety_s
from agent.line.forecast import forecast
from agent.line.model.line import Line
from agent.line.model.machine_state import SearchBasis
from agent.line.model.state import TubeState
from agent.line.model.topology import VEHICLE
from agent.line.planning import adoption, assignment, figures
from agent.line.planning.fairness import order_waiting
from agent.line.planning.problem import state_problem, step_of
from agent.line.planning.request import PlanRequest, Solution

SCHEDULED = "a scheduled re-plan found a better sequence"
SCHEDULED_WORK_SHARE = 4
# A learned pace that has moved by this share since the last search calls for another.
PACE_CHANGE = 0.04
# So does the commitment of this share of the tubes that it planned, unless its plan was proven best for all that wait.
TAKEN_SHARE = 0.25


@dataclass(frozen=True, slots=True)
class _Asked:
    request: PlanRequest
    at: float
    reason: str
    tubes: dict[str, TubeState]
    settled_cost: float
    """The penalty and lateness of the tubes before the problem's."""
    work_bound_s: float | None
    """The threaders' load, where the problem leaves out tubes and so its bounds don't hold for the line."""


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
        return None if self.searching else self._line.state.replan_at

    def schedule(self) -> None:
        """A scheduled re-plan is due. It leaves an urgent one to wait for the rest of its bundle."""
        state = self._line.state
        if state.replan_at is None:
            state.replan_at = self._line.now

    def start_over(self, reason: str) -> None:
        self._asked = None
        self._line.replan_soon(reason)

    def ask(self) -> PlanRequest | None:
        """The problem to solve, if a re-plan is due, something that matters has changed, and a choice is left."""
        line, state = self._line, self._line.state
        if self.wake_at is None or line.now < self.wake_at:
            return None
        reason, state.replan_at, state.replan_reason = state.replan_reason, None, None
        state.counts.plans += 1
        assignment.relieve_machines_that_are_down(line)
        assignment.slip_in_rework(line)
        settled = line.settled
        if settled == len(line.sequence):
            figures.publish(line, line.now, reason, None)
        elif reason or self._is_outdated(timed_again=figures.refresh(line)):
            return self._request(settled, reason)
        return None

    def adopt(self, solution: Solution) -> None:
        line, asked = self._line, self._asked
        if asked is None or solution.plan_id != asked.request.plan_id:
            return
        self._asked = None
        state, on_line = line.state, set(line.sequence)
        state.counts.fallbacks += solution.fallback is not None
        steps = {tube: step for step in solution.steps if (tube := asked.tubes.get(step.tube_id)) in on_line and tube}
        # The other policies are rules to compare against, so they are followed whatever they cost.
        always = asked.request.policy != "best"
        changed = adoption.adopt(line, steps, asked.at, always=always, by_rule=solution.fallback is not None)
        news = [tube for tube in steps if not tube.planned]
        for tube in news:
            tube.planned = True
        line.touch(*news)
        unsearched = [tube for tube in line.waiting if not tube.planned]
        if unsearched and line.topology.is_mill:
            planned = line.sequence[: line.sequence.index(unsearched[0])]
            assignment.spread_out(forecast(line, planned, line.now), unsearched)

        bound, makespan_bound_s = solution.lower_bound, solution.makespan_bound_s
        if any(safety_s(line, tube) for tube in steps):
            # The problem had earlier due times than the real ones, so its bound on lateness doesn't hold.
            bound = makespan_bound_s
        if asked.work_bound_s is not None:
            bound = makespan_bound_s = asked.work_bound_s
        variant = asked.request.problem.variant
        state.plan = replace(state.plan, variant=variant, solve_s=solution.solve_s, fallback=solution.fallback)
        reason = asked.reason if changed or news or asked.reason != SCHEDULED else None
        figures.publish(line, asked.at, reason, figures.SearchBounds(bound + asked.settled_cost, makespan_bound_s))
        state.searched.finish_at = state.finish_at or 0
        # The search stood in for by a simple rule is still to be made.
        state.searched.outdated |= solution.fallback is not None

    def _is_outdated(self, *, timed_again: bool) -> bool:
        line, state = self._line, self._line.state
        basis = state.searched
        if basis.outdated or line.paces.moved_since(basis.paces, PACE_CHANGE):
            return True
        if not state.plan.optimal and basis.taken >= max(TAKEN_SHARE * basis.tubes, 1):
            return True
        if not timed_again or state.finish_at is None:
            return False
        # A line that runs ahead or behind needs a new plan only where the time of day matters.
        timed = line.calendar.stopping or any(tube.due is not None or tube.ready_at > line.now for tube in line.waiting)
        stray_s = abs(state.finish_at - basis.finish_at)
        return bool(timed or line.topology.is_mill) and stray_s > adoption.spread_s(line, line.sequence) + 1

    def _request(self, settled: int, reason: str | None) -> PlanRequest:
        line, state, planning = self._line, self._line.state, self._line.rules.planning
        rushed, searched, rest = order_waiting(line)
        for tube in rest:
            if tube.planned:
                tube.planned = False
                line.touch(tube)
        if (sequence := line.committed + rushed + searched + rest) != line.sequence:
            line.sequence, line.reordered = sequence, True
            line.touch()
        pinned = line.sequence[settled : state.committed] + rushed
        times = forecast(line, line.sequence[:settled], line.now, [tube for tube in pinned if _is_hauled(tube)])
        costs = costs_of(times, line.sequence[:settled])
        work_bound_s = None
        if rest:
            threaders = line.topology.at_stage[line.topology.threading]
            work = (each for tube in line.sequence[settled:] for each in tube.work_at(line.topology.threading))
            least_s = (w.operation.work_s * min(line.factor(m.name, w.tube.product) for m in threaders) for w in work)
            busy_s = (max(times.queues[machine.name].free_at - line.now, 0) for machine in threaders)
            work_bound_s = min(busy_s) + sum(least_s) / len(threaders)
        stated = state_problem(times, pinned + sorted(searched, key=lambda tube: tube.key), len(pinned))

        state.requests += 1
        state.searched = SearchBasis(tubes=len(stated.tubes), paces=line.paces.of_machines())
        request = PlanRequest(
            plan_id=state.requests,
            problem=stated.problem,
            start=stated.start,
            warm_start=tuple(step_of(line, tube) for tube in pinned + [tube for tube in searched if tube.planned]),
            policy=planning.policy,
            # A new seed each time, so that re-plans on much the same facts go on exploring.
            seed=planning.seed + state.requests,
            work_limit=planning.work_limit if reason else max(planning.work_limit // SCHEDULED_WORK_SHARE, 1),
        )
        settled_cost = costs.buffer_penalty + costs.late_cost
        self._asked = _Asked(request, line.now, reason or SCHEDULED, stated.tubes, settled_cost, work_bound_s)
        return request


def _is_hauled(tube: TubeState) -> bool:
    return tube.haul is not None and (VEHICLE in tube.orders or tube.haul.started_at is not None)
