"""A picture of the line for people and metrics. Fields named `*_at`, `start`, `end` and `due` are epoch seconds."""

from dataclasses import dataclass, field
from typing import Any, Literal

from agent.line.model.events import Cause, State
from agent.scheduling import Policy

PiecePlace = Literal[
    "uncut", "cutting", "held", "buffered", "threading", "waiting", "working", "done", "scrapped", "missing", "rework"
]
"""`held` is done but still on its machine, and `buffered` is in the threaders' rack. `waiting` and `working` are for a
mill's other stages. The last three have left their tube: `missing` was passed over with no word of why."""
Reporting = Literal["nothing", "state", "tube", "piece"]
"""How much a machine's statuses say about its work."""


@dataclass(frozen=True, slots=True)
class Span:
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class OperationView:
    """A piece's work at one stage. The piece stays on the machine from `end` until `left_at`."""

    stage: str
    machine: str
    start: float
    end: float
    left_at: float
    work_s: float
    """The recipe's time on this machine."""
    paused_s: float = 0
    """The part of its span that breakdowns and stops took."""


@dataclass(frozen=True, slots=True)
class PieceView:
    """Past times are facts, later ones a forecast. A span is longer than its work if a breakdown interrupted it."""

    piece_id: str
    stage: PiecePlace
    cut_s: float
    thread_s: float
    size: float
    oversize: bool
    hold: bool
    penalty: float
    cut: Span
    left_at: float
    """The piece stays on the cutter from the end of its cut until now, then in the buffer until it is threaded."""
    thread: Span
    operations: tuple[OperationView, ...] = ()
    """In stage order, without those that a piece which has left its tube never had, or that rework leaves out.
    For such an operation, `cut` or `thread` has no length."""
    attempt: int = 1


@dataclass(frozen=True, slots=True)
class ChangeoverView:
    machine: str
    before: str
    after: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class TubeView:
    tube_id: str
    product: str | None
    heat: str | None
    arrived_at: float
    due: float | None
    late_s: float
    late_cost: float
    committed: bool
    flag: str | None
    """Why an operator should check this tube."""
    orders: dict[str, str]
    haul: Span | None
    changeovers: tuple[ChangeoverView, ...]
    pieces: tuple[PieceView, ...]
    rushed: bool = False
    suspended: str | None = None
    """Why the tube gets no orders. Its future times are then as if it were resumed after all other work."""
    rework: bool = False
    """This entry is one piece that needs rework. It shares its id with its tube, and its `late_cost` adds to that."""

    @property
    def finish_at(self) -> float:
        """When its last piece is done, or is expected to be."""
        return max(piece.operations[-1].end if piece.operations else piece.thread.end for piece in self.pieces)


@dataclass(frozen=True, slots=True)
class Task:
    """One thing that a machine does."""

    action: Literal["haul", "changeover", "cut", "hold", "thread", "work"]
    tube_id: str
    piece_id: str | None
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class MachineView:
    machine: str
    state: State
    """As reported; for a machine that reports no progress and isn't down, as assumed."""
    reason: str | None
    down: Span | None
    """From the breakdown to the expected repair."""
    product: str | None
    reports_progress: bool
    silent: bool
    last_report_at: float | None
    seconds_in: dict[State, float]
    now: Task | None
    next: Task | None
    stage: str = ""
    conveyor: bool = False
    reporting: Reporting = "nothing"
    pace: float = 1
    """Learned true time over recipe time, for a product with no reports of its own."""
    pace_by_product: dict[str, float] = field(default_factory=dict)
    changeover_pace: float = 1
    spread: float = 0
    """The standard deviation of a piece's time, as a share of that time."""
    samples: int = 0
    """How many reports `pace` rests on."""


@dataclass(frozen=True, slots=True)
class RackView:
    """The rack before a stage."""

    stage: str
    level: int
    slots: int | None


@dataclass(frozen=True, slots=True)
class StopView:
    machine: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class PlanView:
    """The running plan as of `planned_at`, committed work included. Its bounds hold given what was committed."""

    plan_id: int = 0
    planned_at: float | None = None
    changed_at: float | None = None
    reason: str = "no plan yet"
    """Why the plan last changed."""
    policy: Policy = "best"
    variant: str = "unlimited"
    makespan_s: float = 0
    makespan_bound_s: float = 0
    buffer_penalty: float = 0
    late_cost: float = 0
    hold_s: float = 0
    objective: float = 0
    lower_bound: float = 0
    gap: float = 0
    """The objective's excess over the bound, as a share of the objective."""
    optimal: bool = True
    solve_s: float = 0
    fallback: str | None = None
    """Why Algorithm 1 stood in for the search."""

    def emptied(self) -> "PlanView":
        """This plan once its last tube is done."""
        return PlanView(
            self.plan_id, self.planned_at, self.changed_at, self.reason, self.policy, self.variant, solve_s=self.solve_s
        )


@dataclass(slots=True)
class Totals:
    """Counts since the journal was created. A view holds a copy."""

    applied: int = 0
    duplicates: int = 0
    rejected: dict[Cause, int] = field(default_factory=dict)
    wrong_clocks: int = 0
    orders: dict[str, int] = field(default_factory=dict)
    """Confirmed by the broker."""
    plans: int = 0
    fallbacks: int = 0
    tubes_finished: int = 0
    tubes_withdrawn: int = 0
    pieces_finished: int = 0
    buffer_penalty: float = 0
    late_cost: float = 0
    hold_s: float = 0
    pieces_scrapped: int = 0
    pieces_missing: int = 0
    pieces_reworked: int = 0


@dataclass(frozen=True, slots=True)
class RejectionView:
    at: float
    cause: Cause
    reason: str


@dataclass(frozen=True, slots=True)
class LineView:
    line: str
    timezone: str
    epoch: int
    at: float
    plan: PlanView
    explanation: dict[str, Any] | None
    """`agent.scheduling.Explanation` as plain data."""
    finish_at: float | None
    drift_s: float
    """How long after its planned time the latest threading started."""
    last_event_at: float | None
    slots: int | None
    buffer_level: int
    waiting_tubes: int
    """Tubes whose first cut hasn't started."""
    late_tubes: int
    """Tubes that are forecast to finish after they are due."""
    oldest_arrival_at: float | None
    """Of the waiting tubes."""
    machines: tuple[MachineView, ...]
    """The vehicle, then each stage's."""
    tubes: tuple[TubeView, ...]
    """Every unfinished tube, in sequence."""
    stops: tuple[StopView, ...]
    rejections: tuple[RejectionView, ...]
    """The latest, newest first."""
    totals: Totals
    is_mill: bool = False
    """The config lists `stages`."""
    racks: tuple[RackView, ...] = ()
    """One for each stage after the first. `slots` and `buffer_level` repeat the threaders'."""
