"""Why a plan takes as long as it does: the parts of an explanation, and what both kinds of line share in making one."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from agent.scheduling.plan import Plan, PlannedPiece
from agent.scheduling.problem import Problem, Tube
from agent.scheduling.stages import VEHICLE
from agent.scheduling.stops import TOLERANCE_S, MachineStops, stops_of


@dataclass(frozen=True)
class MachineUse:
    """Where one machine's time goes, in seconds. The parts add up to the makespan.

    `waiting_s` is time without a tube or piece to work on, `blocked_s` time behind a full rack, `committed_s` work
    from before this plan, and `done_s` the time after the machine's last operation.
    """

    machine: str
    busy_s: float = 0.0
    waiting_s: float = 0.0
    changeover_s: float = 0.0
    stop_s: float = 0.0
    hold_s: float = 0.0
    blocked_s: float = 0.0
    committed_s: float = 0.0
    done_s: float = 0.0
    stage: str = ""

    @property
    def load_s(self) -> float:
        """The seconds in which it can take no other work."""
        return self.committed_s + self.busy_s + self.changeover_s + self.stop_s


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
    """What limits a plan. `summary` says it in a sentence or two.

    The bottleneck is the stage, or the vehicle, whose machines have the most work, changeovers and stops each; an
    empty plan has none. On a mill, `extra_machine_saves` is how much of the objective a short search saves with one
    more machine at that stage.
    """

    bottleneck: str | None
    machines: tuple[MachineUse, ...]
    oversize: tuple[OversizePiece, ...]
    extra_machine_saves: float | None = None
    summary: str = ""


class MachineWork(NamedTuple):
    """A machine's operation, with the causes of the idle time before it."""

    start_s: float
    end_s: float
    changeover_s: float = 0.0
    held_s: float = 0.0
    has_work_from_s: float = float("inf")
    then_busy_s: float = 0.0
    """The vehicle's return, which no stop interrupts."""
    then_held_s: float = 0.0
    then_blocked_s: float = 0.0


def vehicle_uses(problem: Problem, plan: Plan, tubes: Mapping[str, Tube], free_s: float) -> list[MachineUse]:
    """The vehicle's use, if it hauls anything. Its last return delays nothing, so it doesn't count as work."""
    hauls = sorted(
        MachineWork(tube.haul_start_s, tube.haul_end_s, then_busy_s=tubes[tube.tube_id].return_s or 0.0)
        for tube in plan.tubes
        if tube.haul_start_s is not None and tube.haul_end_s is not None
    )
    if not hauls:
        return []
    hauls[-1] = hauls[-1]._replace(then_busy_s=0.0)
    return [machine_use(VEHICLE, VEHICLE, free_s, hauls, stops_of(problem.stops, VEHICLE), plan.makespan_s)]


def machine_use(
    machine: str, stage: str, free_s: float, works: Iterable[MachineWork], stops: MachineStops, makespan_s: float
) -> MachineUse:
    parts: Counter[str] = Counter()
    committed_s = free_s = min(max(free_s, 0.0), makespan_s)
    for work in works:
        paused_s = stops.stopped_s(work.start_s, work.end_s)
        busy_s = work.end_s - work.start_s - paused_s
        parts.update(_split_gap(free_s, work, busy_s, stops))
        parts.update({"busy_s": busy_s + work.then_busy_s, "stop_s": paused_s})
        parts.update({"hold_s": work.then_held_s, "blocked_s": work.then_blocked_s})
        free_s = work.end_s + work.then_busy_s + work.then_held_s + work.then_blocked_s
    return MachineUse(machine, **parts, committed_s=committed_s, done_s=max(0.0, makespan_s - free_s), stage=stage)


def _split_gap(free_s: float, work: MachineWork, busy_s: float, stops: MachineStops) -> dict[str, float]:
    """Split the idle time before an operation. The changeover comes first, and a stop hides any other cause."""
    changed_s = min(free_s + work.changeover_s, work.start_s)
    unheld_s = max(changed_s, work.start_s - work.held_s)
    has_work_s = min(max(changed_s, work.has_work_from_s), unheld_s)
    # Work that is there but would run into a stop waits for the stop, not for the buffer.
    fits_s = min(stops.earliest(has_work_s, busy_s), unheld_s)

    def running_s(from_s: float, to_s: float) -> float:
        return max(0.0, to_s - from_s - stops.stopped_s(from_s, to_s))

    return {
        "changeover_s": max(0.0, changed_s - free_s),
        "stop_s": stops.stopped_s(changed_s, work.start_s) + running_s(has_work_s, fits_s),
        "waiting_s": running_s(changed_s, has_work_s),
        "blocked_s": running_s(fits_s, unheld_s),
        "hold_s": running_s(unheld_s, work.start_s),
    }


def bottleneck(uses: Sequence[MachineUse], makespan_s: float) -> tuple[str | None, str]:
    """The most loaded stage, and a sentence that says so. A tie goes to the later stage."""
    by_stage: dict[str, list[MachineUse]] = {}
    for use in uses:
        by_stage.setdefault(use.stage, []).append(use)
    loads_s = {stage: sum(use.load_s for use in own) / len(own) for stage, own in by_stage.items()}
    if not loads_s:
        return None, ""
    stage = max(reversed(loads_s), key=loads_s.__getitem__)
    share = loads_s[stage] / makespan_s if makespan_s else 0.0
    subject = f"{stage} stage" if len(by_stage[stage]) > 1 else stage
    return stage, f"The {subject} is the bottleneck: work, changeovers and stops fill {share:.0%} of its time."


def oversize_pieces(problem: Problem, plan: Plan, tubes: Mapping[str, Tube]) -> Iterator[tuple[int, int, float]]:
    """Each oversize piece's place in the plan and in its tube, and its penalty should it wait."""
    for position, planned in enumerate(plan.tubes):
        by_id = {piece.piece_id: piece for piece in tubes[planned.tube_id].pieces}
        for index, timed in enumerate(planned.pieces):
            if problem.buffer.is_oversize(piece := by_id[timed.piece_id]):
                yield position, index, problem.buffer.penalty_rate * piece.size


def verdict(tube_id: str, piece: PlannedPiece, wait_s: float, fee: float, other_cost: float | None) -> OversizePiece:
    """Say why an oversize piece holds or pays. `wait_s` is its time in the buffer."""
    action: Literal["passes", "holds", "pays"]
    if wait_s > TOLERANCE_S:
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
