"""Explaining a plan of the classic line."""

from collections.abc import Iterator

from agent.scheduling.classic.timing import Entry, time_entries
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
from agent.scheduling.plan import Plan
from agent.scheduling.problem import Problem, Tube
from agent.scheduling.stages import CUTTER, THREADER
from agent.scheduling.start import Start
from agent.scheduling.stops import TOLERANCE_S, stops_of

# Each what-if re-times the whole plan, so a large plan gets them for its first oversize pieces only.
_WHAT_IF_PIECES = 40_000


def explain_classic(problem: Problem, plan: Plan, start: Start) -> Explanation:
    tubes = {tube.tube_id: tube for tube in problem.tubes}
    machines = (CUTTER, start.cutter_free_s, _cuts(plan, tubes)), (THREADER, start.threader_free_s, _threadings(plan))
    uses = vehicle_uses(problem, plan, tubes, start.vehicle_free_s) + [
        machine_use(name, name, free_s, works, stops_of(problem.stops, name), plan.makespan_s)
        for name, free_s, works in machines
        if plan.tubes
    ]
    stage, summary = bottleneck(uses, plan.makespan_s)
    return Explanation(stage, tuple(uses), tuple(_oversize(problem, plan, start, tubes)), None, summary)


def _cuts(plan: Plan, tubes: dict[str, Tube]) -> Iterator[MachineWork]:
    for tube in plan.tubes:
        at_cutter_s = tubes[tube.tube_id].ready_s if tube.haul_end_s is None else tube.haul_end_s
        for position, piece in enumerate(tube.pieces):
            change_s = 0.0 if position else tube.cutter_changeover_s
            yield MachineWork(piece.cut_start_s, piece.cut_end_s, change_s, piece.held_s, at_cutter_s)


def _threadings(plan: Plan) -> Iterator[MachineWork]:
    for tube in plan.tubes:
        for position, piece in enumerate(tube.pieces):
            yield MachineWork(piece.thread_start_s, piece.thread_end_s, 0.0 if position else tube.threader_changeover_s)


def _oversize(problem: Problem, plan: Plan, start: Start, tubes: dict[str, Tube]) -> Iterator[OversizePiece]:
    entries = []
    for step in plan.steps:
        by_id = {piece.piece_id: piece for piece in tubes[step.tube_id].pieces}
        entries.append(Entry(tubes[step.tube_id], [by_id[name] for name in step.piece_ids], step.holds))
    what_ifs = _WHAT_IF_PIECES // max(1, sum(len(entry.pieces) for entry in entries))
    for position, index, fee in oversize_pieces(problem, plan, tubes):
        piece = plan.tubes[position].pieces[index]
        wait_s, other_cost = piece.thread_start_s - piece.cut_end_s, None
        if max(wait_s, piece.held_s) > TOLERANCE_S and problem.buffer.slots != 0 and what_ifs > 0:
            what_ifs -= 1
            other_cost = time_entries(problem, _flipped(entries, position, index), start).objective - plan.objective
        yield verdict(plan.tubes[position].tube_id, piece, wait_s, fee, other_cost)


def _flipped(entries: list[Entry], position: int, index: int) -> list[Entry]:
    holds = list(entries[position].holds)
    holds[index] = not holds[index]
    return [*entries[:position], entries[position]._replace(holds=holds), *entries[position + 1 :]]
