"""A problem together with the calendar that its plan must respect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from agent.errors import InputError
from agent.files.wording import Location, Mistake
from agent.line.model.calendar import Calendar
from agent.line.model.calendar_plans import likely_horizon_s, plan_in_calendar, with_stops
from agent.line.model.topology import LineMachine, Topology
from agent.planning_files.unchecked_problem import Draft
from agent.scheduling import MAX_TIME_S, Piece, Plan, Problem, Stage, solve
from agent.scheduling.stages import CUTTER, THREADER, VEHICLE


@dataclass(frozen=True)
class PlanningTask:
    """`problem` lacks the calendar's stops, since only a plan shows how many it needs. Second 0 is `start_at`."""

    problem: Problem
    file: str
    calendar: Calendar | None = None
    start_at: float = 0.0

    def plan(self, make_plan: Callable[[Problem], Plan]) -> tuple[Problem, Plan]:
        """A plan, and the problem with every stop that the plan meets."""
        if self.calendar is None:
            return self.problem, make_plan(self.problem)
        problem, plan = plan_in_calendar(self.problem, self.calendar, self.start_at, make_plan, _in_arrival_order)
        if plan.makespan_s > MAX_TIME_S:
            cause = "in this calendar the work would take longer than the limit of 31 years"
            if problem.buffer.slots == 0:
                cause += "; with slots = 0, a cut can end only at a time when its threading can begin"
            raise InputError(f"{self.file}: {cause}")
        return problem, plan

    def problem_with_stops(self) -> Problem:
        """The problem with the calendar's stops, for at least twice as long as the work takes in arrival order."""
        if self.calendar is None:
            return self.problem
        _, plan = self.plan(_in_arrival_order)
        horizon_s = max(2 * plan.makespan_s, likely_horizon_s(self.problem, self.calendar, self.start_at))
        return with_stops(self.problem, self.calendar, self.start_at, min(horizon_s, MAX_TIME_S))


def _in_arrival_order(problem: Problem) -> Plan:
    return solve(problem, policy="fifo")


def check_fits(problem: Problem, calendar: Calendar, draft: Draft) -> None:
    """Refuse work that no machine can ever do, because it is longer than any run between two stops."""
    topology = Topology(problem.stages)

    @cache
    def longest(stage: int, product: str | None) -> tuple[float, LineMachine]:
        machines = [machine for machine in topology.at_stage[stage] if machine.makes(product)]
        return max(((calendar.longest_run_s[m.name] * m.speed, m) for m in machines), key=lambda each: each[0])

    for position, tube in enumerate(problem.tubes):
        if (tube.haul_s or 0) > calendar.longest_run_s[VEHICLE]:
            cause = _cause(tube.haul_s or 0, topology.machines[VEHICLE], calendar)
            raise draft.error(Mistake(("tubes", position, "haul_s"), cause))
        for stage_index, stage in enumerate(topology.stages):
            longest_s, machine = longest(stage_index, tube.product)
            for index, piece in enumerate(tube.pieces):
                field, time_s = _time_at(stage, piece)
                if time_s > longest_s + 1e-6:
                    raise draft.error(
                        Mistake(("tubes", position, "pieces", index, *field), _cause(time_s, machine, calendar))
                    )


def _time_at(stage: Stage, piece: Piece) -> tuple[Location, float]:
    if stage.name in (CUTTER, THREADER):
        return (("cut_s",), piece.cut_s) if stage.name == CUTTER else (("thread_s",), piece.thread_s)
    given = (time_s for name, time_s in (piece.times_s or {}).items() if name.casefold() == stage.name.casefold())
    return ("times_s", stage.name), next(given, stage.time_s or 0)


def _cause(time_s: float, machine: LineMachine, calendar: Calendar) -> str:
    longest_s = calendar.longest_run_s[machine.name]
    who = (
        f"the {machine.name}" if machine.name == machine.stage else f"{machine.name}, the best {machine.stage} for it,"
    )
    if not longest_s:
        return f"{time_s:g} s is impossible: the calendar leaves {who} no time to work"
    needs = "" if machine.speed == 1 else f"needs {time_s / machine.speed:g} s and "
    return (
        f"{time_s:g} s is impossible: {who} {needs}never runs over {longest_s:g} s between breaks; "
        "with pause = true on the shift or stop, the work would resume after it"
    )
