"""A plan gives every operation its time, and says how good that is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

from agent.scheduling.problem import Variant
from agent.scheduling.stages import CUTTER, THREADER
from agent.scheduling.steps import Step

Policy = Literal["best", "paper", "fifo", "grouped"]
POLICIES: tuple[Policy, ...] = get_args(Policy)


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


@dataclass(frozen=True, repr=False)
class Plan:
    """What happens when, in seconds from 0, and how good that is.

    No plan has an objective below `lower_bound`, or a makespan below `makespan_bound_s`. `policy` is None for a
    sequence that the caller gave. `work` is the `work_limit` that gives this plan again.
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

    def __repr__(self) -> str:
        size = f"{len(self.tubes):,} tubes and {sum(len(tube.pieces) for tube in self.tubes):,} pieces"
        title = f"Plan {self.name!r}" if self.name else "Plan"
        costs = f"buffer penalty {_number(self.buffer_penalty)} + late cost {_number(self.late_cost)}"
        gap = f"No plan is below {_number(self.lower_bound)}, so at most {self.gap:.1%} could be saved."
        return (
            f"{title} for {size} (variant {self.variant}, policy {self.policy})\n"
            f"Objective {_number(self.objective)} = makespan {_number(self.makespan_s)} s + {costs}\n"
            f"{'It is optimal.' if self.optimal else gap}"
        )

    @property
    def objective(self) -> float:
        """The makespan in seconds, plus the buffer penalty and the late cost."""
        return self.makespan_s + self.buffer_penalty + self.late_cost

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no plan is better."""
        return self.lower_bound >= self.objective

    @property
    def gap(self) -> float:
        """The share of the objective that a better plan could save at most, from 0 to 1."""
        return 0.0 if self.optimal else 1 - self.lower_bound / self.objective

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The order of tubes and pieces, with the holds."""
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

    def rows(self) -> list[dict[str, Any]]:
        """A row for each operation, with the fields of `Operation`, as `pandas.DataFrame` takes them."""
        return [operation._asdict() for operation in self.operations]

    def tube_rows(self) -> list[dict[str, Any]]:
        """A row for each tube, with its haul, first cut and finish in seconds, and what it costs."""
        return [
            {
                "tube_id": tube.tube_id,
                "product": tube.product,
                "haul_start_s": tube.haul_start_s,
                "cut_start_s": tube.pieces[0].cut_start_s,
                "finish_s": self.finishes_s[tube.tube_id],
                "late_s": tube.late_s,
                "late_cost": tube.late_cost,
                "buffer_penalty": sum(piece.penalty for piece in tube.pieces),
            }
            for tube in self.tubes
        ]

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


def _number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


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
