"""Planning in a calendar that has no end, with a solver that takes a finite list of stops."""

from collections.abc import Callable

from agent.line.model.calendar import Calendar
from agent.line.model.calendar_pattern import WEEK_S
from agent.scheduling import MAX_TIME_S, Plan, Problem
from agent.scheduling.stages import VEHICLE

# The busiest stage also waits for the others.
_SLACK = 1.4


def plan_in_calendar(
    problem: Problem,
    calendar: Calendar,
    start_at: float,
    make_plan: Callable[[Problem], Plan],
    quick_plan: Callable[[Problem], Plan] | None = None,
) -> tuple[Problem, Plan]:
    """A plan that respects the calendar for its whole length, and the problem with the stops that it was made for.

    Second 0 is `start_at`. `make_plan` usually runs once. If its plan runs past the stops that were stated, more are
    stated and it runs again; `quick_plan`, if given, first finds out how many more. Leaving out later stops can only
    make a problem easier, so the plan's lower bound holds for the whole calendar.
    """
    if not calendar.stopping:
        return problem, make_plan(problem)
    horizon_s = likely_horizon_s(problem, calendar, start_at)
    planner = make_plan
    while True:
        stated = with_stops(problem, calendar, start_at, horizon_s)
        plan = planner(stated)
        if runs_past(plan, calendar, start_at, horizon_s):
            horizon_s, planner = min(2 * plan.makespan_s, MAX_TIME_S), quick_plan or make_plan
        elif planner is make_plan:
            return stated, plan
        else:
            planner = make_plan


def with_stops(problem: Problem, calendar: Calendar, start_at: float, horizon_s: float) -> Problem:
    """The problem with the calendar's stops up to `horizon_s` added to its own."""
    stops = calendar.problem_stops(start_at, start_at + horizon_s, vehicle=_hauls(problem))
    return problem.model_copy(update={"stops": (*problem.stops, *stops)})


def runs_past(plan: Plan, calendar: Calendar, start_at: float, horizon_s: float) -> bool:
    """Whether a plan meets any stop after `horizon_s`, of which it was made without knowing."""
    if plan.makespan_s <= horizon_s or horizon_s >= MAX_TIME_S:
        return False
    return bool(calendar.between(start_at + horizon_s, start_at + min(plan.makespan_s, MAX_TIME_S)))


def likely_horizon_s(problem: Problem, calendar: Calendar, start_at: float) -> float:
    """A time by which every machine has had more working time than the problem needs."""
    pieces = [piece for tube in problem.tubes for piece in tube.pieces]
    change_s = max((rule.duration_s for rule in problem.changeovers), default=0) * len(problem.tubes)
    haul_s = sum((tube.haul_s or 0) + (tube.return_s or 0) for tube in problem.tubes)
    loads_s = {"cutter": sum(piece.cut_s for piece in pieces), "threader": sum(piece.thread_s for piece in pieces)}
    further_s = sum(sum(piece.times_s.values()) for piece in pieces if piece.times_s)
    for stage in problem.stages:
        load_s = loads_s.get(stage.name, further_s + (stage.time_s or 0) * len(pieces))
        loads_s[stage.name] = load_s / sum(machine.speed for machine in stage.machines)
    # A machine that never works has no work in the problem, and would stretch the span without end.
    machines = [m for m in sorted(calendar.stopping) if calendar.longest_run_s[m] and (m != VEHICLE or _hauls(problem))]
    # Work that can't pause leaves the end of each run between two stops unused.
    longest_s = max((max(piece.cut_s, piece.thread_s) for piece in pieces), default=0)
    unused = min(1.0, max((longest_s / calendar.longest_run_s[machine] for machine in machines), default=0))
    needed_s = (_SLACK + unused) * (max(haul_s, *loads_s.values()) + change_s)
    ready_at = start_at + max((tube.ready_s for tube in problem.tubes), default=0)
    span_s = needed_s + WEEK_S
    while span_s < MAX_TIME_S:
        stopped_s = max((calendar.stopped_s(machine, ready_at, ready_at + span_s) for machine in machines), default=0)
        if span_s - stopped_s >= needed_s:
            break
        span_s = span_s * min(4, needed_s / max(span_s - stopped_s, 1)) * 1.05 + WEEK_S
    return min(ready_at - start_at + span_s, MAX_TIME_S)


def _hauls(problem: Problem) -> bool:
    return any(tube.haul_s is not None for tube in problem.tubes)
