"""A sequence says what comes in which order; a plan adds the times and says how good it is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

from agent.scheduling.problem import Variant
from agent.scheduling.stages import CUTTER, THREADER

Policy = Literal["best", "paper", "fifo", "grouped"]
POLICIES: tuple[Policy, ...] = get_args(Policy)


class Step(NamedTuple):
    """One tube of a sequence. A held piece's cut ends just as the threader takes it."""

    tube_id: str
    piece_ids: tuple[str, ...]
    holds: tuple[bool, ...]


class MillStep(NamedTuple):
    """One tube of a mill's sequence. `machines[i]` names piece i's machine at every stage.

    A held piece stays on the machine before the threaders until its threader takes it.
    """

    tube_id: str
    piece_ids: tuple[str, ...]
    holds: tuple[bool, ...]
    machines: tuple[tuple[str, ...], ...]


class MillSequence(NamedTuple):
    """An order of work for a live mill, and how good it is. Its figures mean the same as a `Plan`'s."""

    steps: tuple[MillStep, ...]
    objective: float
    makespan_s: float
    lower_bound: float
    makespan_bound_s: float
    work: int
    solve_s: float


class Operation(NamedTuple):
    """One piece on one machine, in seconds from 0. It stays there, and blocks it, from `end_s` to `leave_s`.

    `changeover_s` is the changeover that the machine needs first, which begins at `changeover_start_s`.
    """

    tube_id: str
    piece_id: str
    product: str | None
    stage: str
    machine: str
    start_s: float
    end_s: float
    leave_s: float
    changeover_s: float
    changeover_start_s: float


class PlannedPiece(NamedTuple):
    """A piece with its times. `held_s` is how long its hold put off the cut."""

    piece_id: str
    cut_start_s: float
    cut_end_s: float
    thread_start_s: float
    thread_end_s: float
    hold: bool
    held_s: float
    penalty: float


class PlannedTube(NamedTuple):
    """A tube with its times. The haul's are None for a tube that needs none."""

    tube_id: str
    product: str | None
    pieces: tuple[PlannedPiece, ...]
    haul_start_s: float | None
    haul_end_s: float | None
    cutter_changeover_s: float
    threader_changeover_s: float
    late_s: float
    late_cost: float


@dataclass(frozen=True)
class Plan:
    """A timed sequence. `lower_bound` holds for the objective of every plan, `makespan_bound_s` for its makespan.

    `policy` is None for a sequence that the caller gave. `work` is the `work_limit` that gives this plan again.
    """

    name: str
    variant: Variant
    tubes: tuple[PlannedTube, ...]
    makespan_s: float
    buffer_penalty: float
    late_cost: float
    lower_bound: float
    makespan_bound_s: float
    policy: Policy | None = None
    work: int = 0
    solve_s: float = 0.0
    mill_operations: tuple[Operation, ...] = ()

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost

    @property
    def optimal(self) -> bool:
        return self.lower_bound >= self.objective

    @property
    def gap(self) -> float:
        """The share of the objective that a better plan could save at most, from 0 to 1."""
        return 0.0 if self.optimal else 1 - self.lower_bound / self.objective

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(
            Step(tube.tube_id, tuple([p.piece_id for p in tube.pieces]), tuple([p.hold for p in tube.pieces]))
            for tube in self.tubes
        )

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        """Every operation but the hauls: piece by piece as in `tubes`, and each piece's in stage order."""
        return self.mill_operations or tuple(_classic_operations(self.tubes))

    @cached_property
    def finishes_s(self) -> dict[str, float]:
        """When each tube's last piece ends the last stage, in seconds, by the tube's id."""
        finishes_s: dict[str, float] = {}
        for operation in self.operations:
            finishes_s[operation.tube_id] = max(operation.end_s, finishes_s.get(operation.tube_id, 0.0))
        return finishes_s

    def to_dict(self) -> dict[str, Any]:
        """The plan format, ready for JSON."""
        return {
            "name": self.name,
            "variant": self.variant,
            "makespan_s": self.makespan_s,
            "buffer_penalty": self.buffer_penalty,
            "late_cost": self.late_cost,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "gap": self.gap,
            "policy": self.policy,
            "work": self.work,
            "solve_s": self.solve_s,
            "tubes": self._tubes_to_dicts(),
        }

    def _tubes_to_dicts(self) -> list[dict[str, Any]]:
        tubes = [_tube_to_dict(tube) for tube in self.tubes]
        pieces = {(tube["tube_id"], piece["piece_id"]): piece for tube in tubes for piece in tube["pieces"]}
        for done in self.mill_operations:
            times = {"start_s": done.start_s, "end_s": done.end_s, "leave_s": done.leave_s}
            operation = {"stage": done.stage, "machine": done.machine, **times}
            pieces[done.tube_id, done.piece_id].setdefault("operations", []).append(operation)
        return tubes


class Bounds(NamedTuple):
    """What no plan can get below."""

    makespan_s: float
    objective: float


class Progress(NamedTuple):
    """What `solve` tells its `progress` callback while it searches."""

    elapsed_s: float
    work: int
    objective: float
    lower_bound: float


def _classic_operations(tubes: Iterable[PlannedTube]) -> Iterator[Operation]:
    free_s = {CUTTER: 0.0, THREADER: 0.0}
    for tube in tubes:
        changeovers_s = {CUTTER: tube.cutter_changeover_s, THREADER: tube.threader_changeover_s}
        for piece in tube.pieces:
            spans = (CUTTER, piece.cut_start_s, piece.cut_end_s), (THREADER, piece.thread_start_s, piece.thread_end_s)
            for machine, start_s, end_s in spans:
                names = tube.tube_id, piece.piece_id, tube.product, machine, machine
                yield Operation(*names, start_s, end_s, end_s, changeovers_s.pop(machine, 0.0), free_s[machine])
                free_s[machine] = end_s


def _tube_to_dict(tube: PlannedTube) -> dict[str, Any]:
    haul = {} if tube.haul_start_s is None else {"haul_start_s": tube.haul_start_s}
    pieces = [
        {
            "piece_id": piece.piece_id,
            "cut_start_s": piece.cut_start_s,
            "thread_start_s": piece.thread_start_s,
            "hold": piece.hold,
            "penalty": piece.penalty,
        }
        for piece in tube.pieces
    ]
    return {"tube_id": tube.tube_id, **haul, "pieces": pieces}
