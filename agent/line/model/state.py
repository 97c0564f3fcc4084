"""The facts that the line remembers. These classes are the stored format: see `agent.line.storage`.

Every field that holds a time on the agent's clock ends in `_at`, so that a clock step can move them all.
"""

from dataclasses import dataclass, field

from agent.line.model.events import Cause, State
from agent.line.model.orders import MACHINES
from agent.line.model.view import PlanView, RejectionView
from agent.scheduling import Machine


@dataclass(slots=True, eq=False)
class Operation:
    """A haul, a cut or a threading."""

    work_s: float
    ordered_at: float = 0
    """The "not before" of its live order."""
    started_at: float | None = None
    ended_at: float | None = None
    paused_s: float = 0
    """Time lost to breakdowns since it started."""

    @property
    def under_way(self) -> bool:
        return self.started_at is not None and self.ended_at is None


@dataclass(slots=True, eq=False)
class PieceState:
    piece_id: str
    position: int
    """Its place in the arrival's list."""
    size: float
    cut: Operation
    thread: Operation
    hold: bool = False
    left_at: float | None = None
    """When it left the cutter."""
    penalty: float = 0

    def on(self, machine: Machine) -> Operation:
        return self.cut if machine == "cutter" else self.thread

    @property
    def buffered(self) -> bool:
        return self.left_at is not None and self.thread.started_at is None


@dataclass(slots=True)
class Retooling:
    """A changeover, planned or begun."""

    machine: Machine
    before: str
    after: str
    duration_s: float
    started_at: float

    @property
    def ended_at(self) -> float:
        return self.started_at + self.duration_s


@dataclass(slots=True)
class Ticket:
    """A live order."""

    order_id: str
    seq: int
    start_at: float
    changeover: Retooling | None = None
    """Until it begins."""
    confirmed_at: float | None = None


@dataclass(slots=True, eq=False)
class TubeState:
    key: int
    """Counts arrivals, so it stays unique when an id is used again."""
    tube_id: str
    product: str | None
    heat: str | None
    digest: str
    ts: float
    """The arrival's time on the gateway's clock."""
    arrived_at: float
    ready_at: float
    amendable_at: float
    """It gets no order before this."""
    due: float | None
    late_weight: float
    fixed_order: bool
    haul: Operation | None
    return_s: float
    pieces: list[PieceState]
    planned: bool = False
    tickets: dict[Machine, Ticket] = field(default_factory=dict)
    changeovers: list[Retooling] = field(default_factory=list)
    flag: str | None = None
    doubted: Machine | None = None
    """The machine whose reports on this tube may have been lost."""

    def operations(self, machine: Machine) -> list[Operation]:
        if machine == "vehicle":
            return [self.haul] if self.haul else []
        return [piece.on(machine) for piece in self.pieces]

    def to_start(self, machine: Machine) -> bool:
        return any(operation.started_at is None for operation in self.operations(machine))

    def to_finish(self, machine: Machine) -> bool:
        return any(operation.ended_at is None for operation in self.operations(machine))

    def touched(self, machine: Machine) -> bool:
        return machine in self.tickets or any(op.started_at is not None for op in self.operations(machine))

    @property
    def pieces_fixed(self) -> bool:
        return self.touched("cutter") or self.touched("threader")

    @property
    def place_fixed(self) -> bool:
        return self.pieces_fixed or self.touched("vehicle")

    @property
    def work_s(self) -> float:
        return sum(op.work_s for machine in MACHINES for op in self.operations(machine)) + self.return_s


@dataclass(slots=True)
class MachineState:
    state: State = "idle"
    ts: float = 0
    """The latest status's time on the gateway's clock."""
    said: list[str] = field(default_factory=list)
    """The statuses that carried this `ts`."""
    stamped_at: float = 0
    """When the first of them came."""
    frozen_ts: float | None = None
    heard_at: float | None = None
    down_at: float | None = None
    until: float | None = None
    reason: str | None = None
    reports: bool = False
    """It has reported a piece, so its progress is no longer assumed."""
    product: str | None = None
    free_at: float = 0
    """The end of its last operation, changeover or return trip."""
    seq: int = 0
    shown: State = "idle"
    seconds_in: dict[State, float] = field(default_factory=lambda: {"running": 0, "idle": 0, "down": 0})


@dataclass(slots=True)
class Counts:
    """The running form of `agent.line.model.view.Totals`."""

    applied: int = 0
    duplicates: int = 0
    rejected: dict[Cause, int] = field(default_factory=dict)
    wrong_clocks: int = 0
    orders: dict[Machine, int] = field(default_factory=lambda: dict.fromkeys(MACHINES, 0))
    plans: int = 0
    fallbacks: int = 0
    tubes_finished: int = 0
    tubes_withdrawn: int = 0
    pieces_finished: int = 0
    buffer_penalty: float = 0
    late_cost: float = 0
    hold_s: float = 0


@dataclass(slots=True)
class Head:
    """All of the line's state but its tubes."""

    line_id: str
    epoch: int
    now_at: float | None = None
    progress_at: float = 0
    """Assumed progress is recorded up to here. It trails the clock while a backlog is read."""
    disturbed_at: float = 0
    """The latest report or withdrawal. Work that it unblocked starts no earlier."""
    counted_at: float | None = None
    fresh: bool = False
    arrivals: int = 0
    committed: int = 0
    """How many tubes at the front of the sequence have a fixed place."""
    release_at: float | None = 0
    """When to look for due orders next."""
    replan_at: float | None = None
    replan_reason: str | None = None
    """What made the next re-plan urgent."""
    requests: int = 0
    plan: PlanView = field(default_factory=PlanView)
    drift_s: float = 0
    last_event_at: float | None = None
    machines: dict[Machine, MachineState] = field(default_factory=lambda: {m: MachineState() for m in MACHINES})
    counts: Counts = field(default_factory=Counts)
    rejections: list[RejectionView] = field(default_factory=list)
