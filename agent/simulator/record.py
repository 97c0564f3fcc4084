"""The plant's own record: what was done, when, and what it cost. Times are epoch seconds."""

from dataclasses import dataclass, field
from typing import Literal

from agent.simulator.tubes import SimulatedPiece, SimulatedTube

MisfitKind = Literal[
    "unknown tube",
    "already done",
    "missing changeover",
    "needless changeover",
    "wrong product",
    "two cutters",
    "interleaved",
    "jam",
]


@dataclass(slots=True, eq=False)
class Activity:
    """One thing that a machine did or is doing."""

    action: Literal["haul", "return", "changeover", "piece"]
    machine: str
    tube: SimulatedTube
    spans: list[tuple[float, float]]
    """When the machine worked on it. A breakdown or a pause splits it in two."""
    order_id: str | None = None
    """None for a conveyor's work, and for what the operator began without an order."""
    piece: SimulatedPiece | None = None
    attempt: int = 1
    left_at: float | None = None
    """When the piece left the machine."""
    was_aside: bool = False
    """Whether the piece came from beside the line, for rework or after a suspension."""
    rack_wait_s: float = 0
    """How long the piece lay in the rack before this work."""
    penalty: float = 0

    @property
    def start(self) -> float:
        return self.spans[0][0]

    @property
    def end(self) -> float:
        return self.spans[-1][1]


@dataclass(frozen=True, slots=True)
class Misfit:
    """An order that didn't fit the plant as it stood. An agent that knows every fact causes none."""

    at: float
    kind: MisfitKind
    machine: str
    tube_id: str
    flagged: bool = False
    """Whether the order asked the operator to check the tube."""


@dataclass(slots=True)
class PlantRecord:
    """Costs count from the plant's start."""

    tubes_finished: int = 0
    makespan_s: float = 0
    buffer_penalty: float = 0
    late_cost: float = 0
    changeovers: int = 0
    pieces_scrapped: int = 0
    pieces_reworked: int = 0
    picks: int = 0
    activities: list[Activity] = field(default_factory=list)
    """In the order in which they began."""
    finished: list[SimulatedTube] = field(default_factory=list)
    misfits: list[Misfit] = field(default_factory=list)

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost

    def forget_details(self) -> None:
        """Keep only the totals, so that an endless run needs no more and more memory."""
        for details in (self.activities, self.finished, self.misfits):
            details.clear()
