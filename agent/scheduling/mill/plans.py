"""From a mill's order of work to a `Plan`."""

from agent.scheduling.mill.model import Mill, WorkOrder
from agent.scheduling.mill.timing import MillTimes, time_order
from agent.scheduling.plan import Bounds, Operation, Plan, PlannedPiece, PlannedTube, Policy
from agent.scheduling.search_limits import clock_s, collector_paused, snapped


def mill_plan(mill: Mill, order: WorkOrder, bounds: Bounds, policy: Policy | None, work: int, began_s: float) -> Plan:
    """Time an order of work. `began_s` is the `clock_s` at which planning began."""
    with collector_paused():
        times = time_order(mill, order)
        tubes, operations = _planned_tubes(mill, order, times)
    return Plan(
        name=mill.problem.name,
        variant=mill.problem.variant,
        tubes=tuple(tubes),
        makespan_s=times.makespan_s,
        buffer_penalty=sum(times.penalties, 0.0),
        late_cost=sum(times.late_costs, 0.0),
        lower_bound=snapped(bounds.objective, times.objective),
        makespan_bound_s=snapped(bounds.makespan_s, times.makespan_s),
        policy=policy,
        work=work,
        solve_s=clock_s() - began_s,
        mill_operations=tuple(operations),
    )


def _planned_tubes(mill: Mill, order: WorkOrder, times: MillTimes) -> tuple[list[PlannedTube], list[Operation]]:
    """The tubes by their first cut, each one's pieces as they are cut, and every operation in that order."""
    cut = iter(order.queues[0] or ())
    routes = {tube: [next(cut) for _ in mill.pieces_of(tube)] for tube in order.tubes}
    cut_starts_s = {tube: times.visits[pieces[0]][0].start_s for tube, pieces in routes.items()}
    hauls_s = _latest_hauls_s(mill, times, cut_starts_s)
    tubes, operations = [], []
    for index in sorted(order.tubes, key=cut_starts_s.__getitem__):
        tube, pieces = mill.problem.tubes[index], routes[index]
        planned = tuple([_planned_piece(mill, order, times, piece) for piece in pieces])
        changes_s = [
            sum([times.visits[piece][stage].changeover_s for piece in pieces]) for stage in (0, mill.threading)
        ]
        late_s = 0.0 if tube.due_s is None else max(0.0, times.finishes_s[index] - tube.due_s)
        haul_start_s, haul_end_s = hauls_s.get(index, (None, None))
        figures = changes_s[0], changes_s[1], late_s, times.late_costs[index]
        tubes.append(PlannedTube(tube.tube_id, tube.product, planned, haul_start_s, haul_end_s, *figures))
        for piece in pieces:
            names = tube.tube_id, mill.pieces[piece].piece_id, tube.product
            for stage, visit in zip(mill.stages, times.visits[piece], strict=True):
                spans_s = visit.start_s, visit.end_s, visit.leave_s, visit.changeover_s, visit.changeover_start_s
                operations.append(Operation(*names, stage.name, mill.machines[visit.machine].name, *spans_s))
    return tubes, operations


def _planned_piece(mill: Mill, order: WorkOrder, times: MillTimes, piece: int) -> PlannedPiece:
    visits, hold = times.visits[piece], order.holds[piece]
    cut, before, thread = visits[0], visits[mill.threading - 1], visits[mill.threading]
    held_s = before.leave_s - before.end_s if hold else 0.0
    spans_s = cut.start_s, cut.end_s, thread.start_s, thread.end_s
    return PlannedPiece(mill.pieces[piece].piece_id, *spans_s, hold, held_s, times.penalties[piece])


def _latest_hauls_s(mill: Mill, times: MillTimes, cut_starts_s: dict[int, float]) -> dict[int, tuple[float, float]]:
    """The start and end of each haul, as late as it can go: ordering a haul commits the mill to that tube."""
    hauls_s, next_s, stops = {}, float("inf"), mill.vehicle_stops
    for index in reversed(cut_starts_s):
        tube, earliest_s = mill.problem.tubes[index], times.haul_starts_s[index]
        if tube.haul_s is not None and earliest_s is not None:
            arrival_s = min(cut_starts_s[index], next_s - (tube.return_s or 0.0))
            next_s = max(earliest_s, stops.latest_ending_by(arrival_s, tube.haul_s))
            hauls_s[index] = next_s, stops.end(next_s, tube.haul_s)
    return hauls_s
