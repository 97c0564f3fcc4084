"""The timeline of a solver's plan."""

from collections.abc import Iterator
from functools import cache

from agent.line.model.topology import Topology
from agent.line.model.view import StopView
from agent.scheduling import Operation, Plan, PlannedPiece, Problem
from agent.scheduling.stages import CUTTER, THREADER, VEHICLE
from agent.views.timeline import Bar, DrawnWork, Timeline, Wait


def plan_timeline(problem: Problem, plan: Plan, zero_at: float = 0) -> Timeline:
    """The plan with its second 0 at `zero_at`."""
    timeline = Timeline()
    timeline.add_stops(_stops(problem, plan, zero_at))
    timeline.add_work([*_hauls(plan, zero_at), *_work(plan, zero_at)])
    _add_returns(timeline, problem, plan, zero_at)
    pieces = {(tube.tube_id, piece.piece_id): piece for tube in plan.tubes for piece in tube.pieces}
    for each, after in zip(plan.operations, (*plan.operations[1:], None), strict=False):
        piece = pieces[each.tube_id, each.piece_id]
        to_threader = after if after and after.stage == THREADER else None
        for bar in _bars_around(
            each, piece, is_held=piece.hold and to_threader is not None, is_mill=bool(problem.stages)
        ):
            timeline.add_bar(bar._replace(start=zero_at + bar.start, end=zero_at + bar.end))
        if to_threader:
            timeline.add_wait(Wait(zero_at + each.leave_s, zero_at + to_threader.start_s, each.piece_id, piece.penalty))
    return timeline


def _stops(problem: Problem, plan: Plan, zero_at: float) -> Iterator[StopView]:
    """Each machine's stops up to the plan's end. A problem's stop may name a whole stage."""
    named = cache(Topology(problem.stages).named)
    for stop in problem.stops:
        if stop.start_s <= plan.makespan_s:
            for machine in named(stop.machine):
                yield StopView(machine.name, zero_at + stop.start_s, zero_at + stop.end_s)


def _hauls(plan: Plan, zero_at: float) -> Iterator[DrawnWork]:
    for tube in plan.tubes:
        if tube.haul_start_s is not None and tube.haul_end_s is not None:
            start, end = zero_at + tube.haul_start_s, zero_at + tube.haul_end_s
            yield DrawnWork(VEHICLE, start, end, end, tube.tube_id, tube.tube_id, tube.product)


def _work(plan: Plan, zero_at: float) -> Iterator[DrawnWork]:
    lateness_s = {tube.tube_id: tube.late_s for tube in plan.tubes}
    for each in plan.operations:
        times = zero_at + each.start_s, zero_at + each.end_s, zero_at + each.leave_s
        late_s = lateness_s[each.tube_id] if each.stage == THREADER else 0
        yield DrawnWork(each.machine, *times, each.piece_id, each.tube_id, each.product, late_s)


def _add_returns(timeline: Timeline, problem: Problem, plan: Plan, zero_at: float) -> None:
    returns_s = {tube.tube_id: tube.return_s or 0 for tube in problem.tubes}
    for tube in plan.tubes:
        if tube.haul_end_s is not None:
            start = zero_at + tube.haul_end_s
            timeline.add_bar(Bar(VEHICLE, "return", start, start + returns_s[tube.tube_id]))


def _bars_around(each: Operation, piece: PlannedPiece, *, is_held: bool, is_mill: bool) -> Iterator[Bar]:
    """The changeover before an operation, and its hold. A classic plan puts a hold before the cut that it delays."""
    changeover_end_s = each.changeover_start_s + each.changeover_s
    yield Bar(each.machine, "changeover", each.changeover_start_s, changeover_end_s, each.product or "")
    if is_mill:
        yield Bar(each.machine, "hold" if is_held else "blocked", each.end_s, each.leave_s, each.piece_id)
    elif each.stage == CUTTER:
        yield Bar(each.machine, "hold", each.start_s - piece.held_s, each.start_s, each.piece_id)
