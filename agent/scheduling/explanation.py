"""Why a plan takes as long as it does."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from agent.scheduling.plan import Plan, PlannedPiece
from agent.scheduling.problem import Machine, Problem, Tube
from agent.scheduling.start import Start, with_setup
from agent.scheduling.stops import TOLERANCE_S, Calendar
from agent.scheduling.timing import Entry, time_entries

# Each what-if re-times the whole plan, so a large plan gets them for its first oversize pieces only.
_WHAT_IF_PIECES = 40_000


@dataclass(frozen=True)
class MachineUse:
    """Where one machine's time goes. The parts add up to the makespan.

    `waiting_s` is time without a tube or piece to work on, `blocked_s` time behind a full buffer, `committed_s` work
    from before this plan, and `done_s` the time after the machine's last operation.
    """

    machine: Machine
    busy_s: float = 0.0
    waiting_s: float = 0.0
    changeover_s: float = 0.0
    stop_s: float = 0.0
    hold_s: float = 0.0
    blocked_s: float = 0.0
    committed_s: float = 0.0
    done_s: float = 0.0


@dataclass(frozen=True)
class OversizePiece:
    """What happens to a piece that doesn't fit the buffer. It `passes` when the threader is free for it anyway.

    `other_choice_cost` is what the objective would gain by the opposite choice for this piece alone, where known.
    """

    tube_id: str
    piece_id: str
    action: Literal["passes", "holds", "pays"]
    held_s: float
    penalty: float
    other_choice_cost: float | None
    reason: str


@dataclass(frozen=True)
class Explanation:
    """The bottleneck is the machine with the most work, changeovers and stops; an empty plan has none."""

    bottleneck: Machine | None
    machines: tuple[MachineUse, ...]
    oversize: tuple[OversizePiece, ...]


class _Operation(NamedTuple):
    start_s: float
    end_s: float
    changeover_s: float = 0.0
    held_s: float = 0.0
    has_work_from_s: float = float("inf")


def explain(problem: Problem, plan: Plan, start: Start | None = None) -> Explanation:
    """Name the bottleneck, split each machine's time, and say why each oversize piece holds or pays."""
    start = with_setup(start, problem)
    tubes = {tube.tube_id: tube for tube in problem.tubes}
    work: dict[Machine, tuple[float, list[_Operation]]] = {
        "vehicle": (start.vehicle_free_s, list(_hauls(plan, tubes))),
        "cutter": (start.cutter_free_s, list(_cuts(plan, tubes))),
        "threader": (start.threader_free_s, list(_threadings(plan))),
    }
    machines = tuple(
        _machine_use(machine, free_s, operations, Calendar(problem.stops, machine), plan.makespan_s)
        for machine, (free_s, operations) in work.items()
        if operations
    )
    busiest = max(reversed(machines), key=_load_s, default=None)
    return Explanation(busiest.machine if busiest else None, machines, tuple(_oversize(problem, plan, start, tubes)))


def _load_s(use: MachineUse) -> float:
    return use.committed_s + use.busy_s + use.changeover_s + use.stop_s


def _hauls(plan: Plan, tubes: dict[str, Tube]) -> Iterator[_Operation]:
    for tube in plan.tubes:
        if tube.haul_start_s is not None and tube.haul_end_s is not None:
            back_s = tube.haul_end_s + (tubes[tube.tube_id].return_s or 0.0)
            yield _Operation(tube.haul_start_s, min(back_s, plan.makespan_s))


def _cuts(plan: Plan, tubes: dict[str, Tube]) -> Iterator[_Operation]:
    for tube in plan.tubes:
        at_cutter_s = tubes[tube.tube_id].ready_s if tube.haul_end_s is None else tube.haul_end_s
        for position, piece in enumerate(tube.pieces):
            change_s = 0.0 if position else tube.cutter_changeover_s
            yield _Operation(piece.cut_start_s, piece.cut_end_s, change_s, piece.held_s, at_cutter_s)


def _threadings(plan: Plan) -> Iterator[_Operation]:
    for tube in plan.tubes:
        for position, piece in enumerate(tube.pieces):
            yield _Operation(piece.thread_start_s, piece.thread_end_s, 0.0 if position else tube.threader_changeover_s)


def _machine_use(
    machine: Machine, free_s: float, operations: list[_Operation], stops: Calendar, makespan_s: float
) -> MachineUse:
    parts: Counter[str] = Counter()
    committed_s = free_s = min(max(free_s, 0.0), makespan_s)
    for operation in operations:
        parts.update(_split_gap(free_s, operation, stops))
        parts.update({"busy_s": operation.end_s - operation.start_s})
        free_s = operation.end_s
    return MachineUse(machine, **parts, committed_s=committed_s, done_s=max(0.0, makespan_s - free_s))


def _split_gap(free_s: float, operation: _Operation, stops: Calendar) -> dict[str, float]:
    """Split the idle time before an operation. The changeover comes first, and a stop hides any other cause."""
    changed_s = min(free_s + operation.changeover_s, operation.start_s)
    unheld_s = max(changed_s, operation.start_s - operation.held_s)
    has_work_s = min(max(changed_s, operation.has_work_from_s), unheld_s)
    # Work that is there but would run into a stop waits for the stop, not for the buffer.
    fits_s = min(stops.earliest(has_work_s, operation.end_s - operation.start_s), unheld_s)

    def running_s(from_s: float, to_s: float) -> float:
        return max(0.0, to_s - from_s - stops.stopped_s(from_s, to_s))

    return {
        "changeover_s": max(0.0, changed_s - free_s),
        "stop_s": stops.stopped_s(changed_s, operation.start_s) + running_s(has_work_s, fits_s),
        "waiting_s": running_s(changed_s, has_work_s),
        "blocked_s": running_s(fits_s, unheld_s),
        "hold_s": running_s(unheld_s, operation.start_s),
    }


def _oversize(problem: Problem, plan: Plan, start: Start, tubes: dict[str, Tube]) -> Iterator[OversizePiece]:
    entries = []
    for step in plan.steps:
        by_id = {piece.piece_id: piece for piece in tubes[step.tube_id].pieces}
        entries.append(Entry(tubes[step.tube_id], [by_id[name] for name in step.piece_ids], step.holds))
    what_ifs = _WHAT_IF_PIECES // max(1, sum(len(entry.pieces) for entry in entries))
    for position, (entry, tube) in enumerate(zip(entries, plan.tubes, strict=True)):
        for index, (piece, planned) in enumerate(zip(entry.pieces, tube.pieces, strict=True)):
            if not problem.buffer.is_oversize(piece):
                continue
            waits = planned.thread_start_s > planned.cut_end_s + TOLERANCE_S
            other_cost = None
            if (waits or planned.held_s > TOLERANCE_S) and problem.buffer.slots != 0 and what_ifs > 0:
                what_ifs -= 1
                other_cost = time_entries(problem, _flipped(entries, position, index), start).objective - plan.objective
            yield _verdict(tube.tube_id, planned, waits, problem.buffer.penalty_rate * piece.size, other_cost)


def _flipped(entries: list[Entry], position: int, index: int) -> list[Entry]:
    holds = list(entries[position].holds)
    holds[index] = not holds[index]
    return [*entries[:position], entries[position]._replace(holds=holds), *entries[position + 1 :]]


def _verdict(tube_id: str, piece: PlannedPiece, waits: bool, fee: float, other_cost: float | None) -> OversizePiece:
    action: Literal["passes", "holds", "pays"]
    if waits:
        wait_s = piece.thread_start_s - piece.cut_end_s
        action, reason = "pays", f"waits {wait_s:g} s in overflow for {fee:g}{_comparison('holding', other_cost)}"
    elif piece.held_s > TOLERANCE_S:
        action, reason = "holds", f"the cutter waits {piece.held_s:g} s to save {fee:g}"
        reason += _comparison("paying", other_cost)
    else:
        action, reason = "passes", "the threader is free when its cut ends"
    return OversizePiece(tube_id, piece.piece_id, action, piece.held_s, piece.penalty, other_cost, reason)


def _comparison(choice: str, extra_cost: float | None) -> str:
    if extra_cost is None:
        return ""
    if abs(extra_cost) <= TOLERANCE_S:
        return f"; {choice} would cost the same"
    return f"; {choice} would cost {abs(extra_cost):g} {'more' if extra_cost > 0 else 'less'} in all"
