"""The tubes on the line, as it remembers them. These classes are a stored format: see `agent.line.storage`.

Every field that holds a time on the agent's clock ends in `_at`, so that a clock step can move them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

HAUL = -1
"""The stage index of the vehicle."""
Gone = Literal["scrapped", "missing", "rework"]
"""Why a piece has left its tube. A missing one was passed over with no word of why, and may turn up again."""


@dataclass(slots=True, eq=False)
class OperationState:
    """A haul, or a piece's work at one stage."""

    machine: str
    work_s: float
    """The recipe's time, before the machine's speed and learned pace."""
    not_before_at: float | None = None
    """Set while the operation is part of a live order."""
    planned_at: float = 0
    started_at: float | None = None
    ended_at: float | None = None
    left_at: float | None = None
    """When the piece left the machine."""
    resumed_at: float | None = None
    """When work went on after the latest breakdown."""
    paused_s: float = 0
    """The time without work from `started_at` to `resumed_at`."""
    sure: bool = False
    """A report named this piece, here or at a later stage. Otherwise its progress is the agent's estimate."""

    @property
    def under_way(self) -> bool:
        return self.started_at is not None and self.ended_at is None


@dataclass(slots=True, eq=False)
class PieceState:
    piece_id: str
    position: int
    """Its place in the arrival's list, from 1."""
    size: float
    operations: list[OperationState]
    """One for each stage. Those before `first_stage` are done from the start."""
    times_s: dict[str, float] | None = None
    """The times at further stages as the arrival gave them, from which a new config's stages are filled."""
    hold: bool = False
    penalty: float = 0
    attempt: int = 1
    first_stage: int = 0
    aside: bool = False
    """It waits off the line, so it takes no slot and pays no penalty."""
    gone: Gone | None = None
    gone_at: float = 0


@dataclass(slots=True)
class SetupChange:
    """A changeover, planned or begun."""

    machine: str
    before: str
    after: str
    started_at: float
    ended_at: float


@dataclass(slots=True)
class LiveOrder:
    """An order that was sent and not cancelled."""

    order_id: str
    seq: int
    start_at: float
    changes_from: str | None = None
    """The product that its changeover starts from, if it has one."""
    changeover_due: bool = False
    """That changeover is needed, and hasn't begun."""
    confirmed_at: float | None = None
    written_start: float = 0
    """`start_at` as the machine has it, which no step of the agent's clock moves."""


@dataclass(slots=True, eq=False)
class TubeState:
    """One entry of the line's sequence: a tube, or one piece of a tube that needs rework."""

    key: int
    """Counts entries, so it stays unique when an id is used again."""
    tube_id: str
    product: str | None
    heat: str | None
    digest: str
    ts: float
    """The arrival's time on the gateway's clock."""
    arrived_at: float
    ready_at: float
    pieces: list[PieceState]
    """In the order in which every machine takes them."""
    stood_s: float = 0
    """How long the line had stood still before it arrived."""
    amendable_at: float = 0
    """It gets no order before this."""
    due: float | None = None
    late_weight: float = 1
    fixed_order: bool = False
    haul: OperationState | None = None
    return_s: float = 0
    from_config: list[Literal["recipe", "haul", "return"]] = field(default_factory=list)
    """The parts that the arrival left to the config, and that a new config may therefore change."""
    rework: bool = False
    planned: bool = False
    rushed_at: float | None = None
    late: bool = False
    """It would be late if it waited its turn, so it may overtake any tube."""
    suspended: str | None = None
    orders: dict[str, LiveOrder] = field(default_factory=dict)
    changeovers: list[SetupChange] = field(default_factory=list)
    flag: str | None = None
    """A doubt that the next report on this tube ends."""
    caution: str | None = None
    """A warning that goes on all of its orders."""
    doubted: str | None = None
    """The machine whose reports on this tube may have been lost."""
    passed_over: int = 0

    def work_at(self, stage: int) -> Iterator["Work"]:
        """Its operations at a stage, in order, without those of pieces that are gone or whose rework begins later."""
        if stage != HAUL:
            there = (piece for piece in self.pieces if not piece.gone and piece.first_stage <= stage)
            yield from (Work(self, piece, piece.operations[stage]) for piece in there)
        elif self.haul:
            yield Work(self, None, self.haul)

    def to_start(self, stage: int, machine: str) -> list["Work"]:
        """What a machine has yet to start of it."""
        if stage == HAUL:
            return [Work(self, None, self.haul)] if self.haul and self.haul.started_at is None else []
        return [
            Work(self, piece, operation)
            for piece in self.pieces
            if (operation := piece.operations[stage]).started_at is None
            and operation.machine == machine
            and not piece.gone
        ]

    def operations(self) -> Iterator[OperationState]:
        if self.haul:
            yield self.haul
        for piece in self.pieces:
            yield from piece.operations[piece.first_stage :]

    @property
    def begun(self) -> bool:
        return any(piece.operations[piece.first_stage].started_at is not None for piece in self.pieces)

    @property
    def under_way(self) -> bool:
        """Whether some machine is working on it."""
        return any(operation.under_way for operation in self.operations())

    @property
    def pieces_fixed(self) -> bool:
        """Whether its piece order, holds and machines are past a search's choosing."""
        return len(self.orders) > (self.haul is not None and self.haul.machine in self.orders) or self.begun

    @property
    def place_fixed(self) -> bool:
        return bool(self.orders) or self.begun or (self.haul is not None and self.haul.started_at is not None)

    @property
    def done(self) -> bool:
        return all(piece.gone or piece.operations[-1].ended_at is not None for piece in self.pieces)

    @property
    def work_s(self) -> float:
        return sum(operation.work_s for operation in self.operations()) + self.return_s


class Work(NamedTuple):
    """An operation with what it is done to. A haul has no piece."""

    tube: TubeState
    piece: PieceState | None
    operation: OperationState
