"""A picture of the line for people and metrics. Fields named `*_at`, `start`, `end` and `due` are epoch seconds."""

from dataclasses import dataclass
from typing import Any, Literal

from agent.line.model.events import Cause, State
from agent.scheduling import Machine, Policy

Stage = Literal["uncut", "cutting", "held", "buffered", "threading", "done"]


@dataclass(frozen=True, slots=True)
class Span:
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class PieceView:
    """Past times are facts, later ones a forecast. A span is longer than its work if a breakdown interrupted it."""

    piece_id: str
    stage: Stage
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


@dataclass(frozen=True, slots=True)
class ChangeoverView:
    machine: Machine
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
    orders: dict[Machine, str]
    haul: Span | None
    changeovers: tuple[ChangeoverView, ...]
    pieces: tuple[PieceView, ...]


@dataclass(frozen=True, slots=True)
class Task:
    """One thing that a machine does."""

    action: Literal["haul", "changeover", "cut", "hold", "thread"]
    tube_id: str
    piece_id: str | None
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class MachineView:
    machine: Machine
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


@dataclass(frozen=True, slots=True)
class StopView:
    machine: Machine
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


@dataclass(frozen=True, slots=True)
class Totals:
    """Counts since the journal was created."""

    applied: int
    duplicates: int
    rejected: dict[Cause, int]
    wrong_clocks: int
    orders: dict[Machine, int]
    """Confirmed by the broker."""
    plans: int
    fallbacks: int
    tubes_finished: int
    tubes_withdrawn: int
    pieces_finished: int
    buffer_penalty: float
    late_cost: float
    hold_s: float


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
    """How long after its ordered time the latest threading started."""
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
    tubes: tuple[TubeView, ...]
    """Every unfinished tube, in sequence."""
    stops: tuple[StopView, ...]
    rejections: tuple[RejectionView, ...]
    """The latest, newest first."""
    totals: Totals
