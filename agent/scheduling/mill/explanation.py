"""Explaining a mill's plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from agent.scheduling.explanation import (
    Explanation,
    MachineWork,
    OversizePiece,
    bottleneck,
    machine_use,
    oversize_pieces,
    vehicle_uses,
    verdict,
)
from agent.scheduling.mill.model import ANY, Mill
from agent.scheduling.mill.plans import mill_plan
from agent.scheduling.mill.sequences import repaired
from agent.scheduling.mill.solver import solve_mill
from agent.scheduling.plan import Bounds, Plan
from agent.scheduling.problem import Problem, Tube
from agent.scheduling.search_limits import SearchLimits
from agent.scheduling.stages import THREADER, StageMachine
from agent.scheduling.start import MillStart
from agent.scheduling.steps import MillStep

# The search with one more machine gets the plan's own work, within these limits.
_LEAST_WHAT_IF_WORK, _MOST_WHAT_IF_WORK = 200_000, 6_000_000


def explain_mill_sequence(problem: Problem, steps: Sequence[MillStep], start: MillStart | None = None) -> Explanation:
    """Explain a live mill's sequence without any search, so `extra_machine_saves` is None.

    The steps are fitted to the problem as a warm start is. A piece without a known machine gets the first that can.
    """
    mill = Mill(problem, start or MillStart())
    order = repaired(mill, steps)
    for tube, machines in zip(mill.tube_of, order.machines, strict=True):
        able = mill.able[mill.products[tube]]
        machines[:] = [own[0] if number == ANY else number for number, own in zip(machines, able, strict=True)]
    return _explained(mill, mill_plan(mill, order, Bounds(0.0, 0.0), None, 0, 0.0))


def explain_mill(problem: Problem, plan: Plan, start: MillStart) -> Explanation:
    explanation = _explained(Mill(problem, start), plan)
    saving, summary = _extra_machine_saves(problem, plan, start, explanation.bottleneck), explanation.summary
    if saving:
        share = saving / plan.objective
        summary += f" One more machine there would save about {saving:,.0f}, or {share:.0%} of the objective."
    elif saving is not None:
        summary += " A short search found no gain from one more machine there."
    return replace(explanation, extra_machine_saves=saving, summary=summary)


def _explained(mill: Mill, plan: Plan) -> Explanation:
    problem, tubes = mill.problem, {tube.tube_id: tube for tube in mill.problem.tubes}
    works = _machine_works(mill, plan)
    uses = vehicle_uses(problem, plan, tubes, mill.vehicle_free_s) + [
        machine_use(each.name, mill.stages[each.stage].name, each.free_s, works[each.name], each.stops, plan.makespan_s)
        for each in mill.machines
        if plan.tubes
    ]
    stage, summary = bottleneck(uses, plan.makespan_s)
    return Explanation(stage, tuple(uses), tuple(_oversize(mill, plan, tubes)), None, summary)


def _machine_works(mill: Mill, plan: Plan) -> dict[str, list[MachineWork]]:
    works: dict[str, list[MachineWork]] = {machine.name: [] for machine in mill.machines}
    holds = [piece.hold for tube in plan.tubes for piece in tube.pieces]
    for index, done in enumerate(plan.operations):
        piece, stage = divmod(index, len(mill.stages))
        stays_s = done.leave_s - done.end_s
        held_s = stays_s if stage + 1 == mill.threading and holds[piece] else 0.0
        work = MachineWork(
            done.start_s, done.end_s, done.changeover_s, then_held_s=held_s, then_blocked_s=stays_s - held_s
        )
        works[done.machine].append(work)
    return {
        name: sorted(own, key=lambda work: (work[:2], work.then_held_s + work.then_blocked_s))
        for name, own in works.items()
    }


def _oversize(mill: Mill, plan: Plan, tubes: dict[str, Tube]) -> Iterator[OversizePiece]:
    before = mill.stages[mill.threading - 1].name
    leaves_s = {(done.tube_id, done.piece_id): done.leave_s for done in plan.operations if done.stage == before}
    for position, index, fee in oversize_pieces(mill.problem, plan, tubes):
        tube_id, piece = plan.tubes[position].tube_id, plan.tubes[position].pieces[index]
        yield verdict(tube_id, piece, piece.thread_start_s - leaves_s[tube_id, piece.piece_id], fee, None)


def _extra_machine_saves(problem: Problem, plan: Plan, start: MillStart, name: str | None) -> float | None:
    """Plan again, by the same policy, with a copy of the stage's most capable machine."""
    stage = next((stage for stage in problem.stages if stage.name == name), None)
    if stage is None or stage.conveyor or plan.policy is None:
        return None
    model = max(stage.machines, key=lambda machine: (machine.products is None, machine.speed))
    taken = {part.name.casefold() for each in problem.stages for part in each.machines} | {THREADER}
    extra = next(f"extra-{number}" for number in count(1) if f"extra-{number}" not in taken)
    machines = (*stage.machines, StageMachine(name=extra, speed=model.speed, products=model.products))

    def is_models(rule_name: str) -> bool:
        return rule_name.casefold() == model.name.casefold() != stage.name.casefold()

    changeovers = [
        copy
        for rule in problem.changeovers
        for copy in ([rule, rule.model_copy(update={"machine": extra})] if is_models(rule.machine) else [rule])
    ]
    larger = problem.model_copy(
        update={
            "stages": tuple(
                each.model_copy(update={"machines": machines}) if each is stage else each for each in problem.stages
            ),
            "changeovers": tuple(changeovers),
            "stops": (
                *problem.stops,
                *(s.model_copy(update={"machine": extra}) for s in problem.stops if is_models(s.machine)),
            ),
        }
    )
    limits = SearchLimits(None, min(max(plan.work, _LEAST_WHAT_IF_WORK), _MOST_WHAT_IF_WORK))
    return max(0.0, plan.objective - solve_mill(larger, start, plan.policy, limits, 0, _steps(plan), None).objective)


def _steps(plan: Plan) -> list[MillStep]:
    machines: dict[tuple[str, str], list[str]] = {}
    for done in plan.operations:
        machines.setdefault((done.tube_id, done.piece_id), []).append(done.machine)
    return [
        MillStep(*step, tuple(tuple(machines[step.tube_id, piece_id]) for piece_id in step.piece_ids))
        for step in plan.steps
    ]
