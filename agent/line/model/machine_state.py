"""What the line remembers of its machines and of itself. Stored like `agent.line.model.state`."""

from dataclasses import dataclass, field
from typing import get_args

from agent.line.model.events import State
from agent.line.model.state import PieceState, SetupChange, TubeState
from agent.line.model.view import PlanView, RejectionView, Reporting, Totals


@dataclass(slots=True)
class RunningSpell:
    """The time from a `running` until the machine says something else. It covers one operation or several."""

    started_at: float
    tube_id: str | None
    piece_id: str | None
    work_s: float = 0
    """The recipe's time of the operations that began in it."""
    pieces: int = 0
    product: str | None = None
    paused_s: float = 0
    teaches: bool = True
    """Nothing makes its length a false measure of the machine's pace."""
    idle_at: float | None = None
    ended: bool = False
    """An `idle` that comes too soon ends the spell only if it lasts."""
    passes: int = 0
    """How often a held piece may have left in it: the machine was idle for a moment, or an idle threader started."""
    after_take: bool = False
    """It counts from when the threader took a held piece, and not from its `running`."""

    @property
    def names_tube(self) -> bool:
        """A number fits a piece of every tube, but an id such as "T17-2" fits one."""
        return bool(self.tube_id or (self.piece_id and not self.piece_id.isdecimal()))

    @property
    def is_exact(self) -> bool:
        return self.names_tube and self.piece_id is not None

    def names(self, tube: TubeState, piece: PieceState | None) -> bool:
        """Whether the machine would say just this while it works on that piece."""
        if self.tube_id is not None and self.tube_id != tube.tube_id:
            return False
        if self.piece_id is None or piece is None:
            return True
        return is_named(tube, piece, self.piece_id)


def is_named(tube: TubeState, piece: PieceState, name: str) -> bool:
    """A piece goes by its id or, unless that is another piece's id, by its number in the arrival."""
    if piece.piece_id == name:
        return True
    return name.lstrip("0") == str(piece.position) and all(other.piece_id != name for other in tube.pieces)


@dataclass(slots=True)
class Position:
    """Where a machine that reports only its state may be: see `agent.line.tracking.positions`."""

    piece: tuple[int, int]
    """The tube's key and the position of the last piece that the machine has finished."""
    cost: float
    pace: float
    variance: float
    """Of the pace."""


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

    reporting: Reporting = "nothing"
    spell: RunningSpell | None = None
    positions: list[Position] = field(default_factory=list)
    """Likeliest first."""
    says_idle: bool = False
    """It has said `idle` between pieces, so its `running` doesn't include waits."""
    unreported: int = 0
    """How many of its operations other machines have revealed since it last spoke."""
    fell_silent_at: float | None = None
    """When the agent stopped waiting for its reports."""

    product: str | None = None
    product_known: bool = False
    """A report or its work has shown what it is set up for, so `[setup]` no longer applies."""
    other_product: str | None = None
    """What it may be set up for instead, after a cancel crossed a changeover."""
    ordered_product: str | None = None
    """The product of its latest order."""
    changeover: SetupChange | None = None
    """Its latest changeover, until work on the new product begins."""
    changeover_teaches: bool = False
    changeover_seen_at: float | None = None
    """Since when it has been saying that it is being set up."""
    says_down: bool = False
    """It says `down`, which is taken for that changeover."""
    idle_in_changeover: bool = False
    """It has stayed idle through a changeover, so its `down` always means a breakdown."""

    free_at: float = 0
    """The end of its last operation, changeover or return trip."""
    seq: int = 0
    shown: State = "idle"
    seconds_in: dict[State, float] = field(default_factory=lambda: dict.fromkeys(get_args(State), 0.0))

    @property
    def reports(self) -> bool:
        return self.reporting != "nothing"

    @property
    def vague(self) -> bool:
        """It reports, but not which piece it is on."""
        return self.reporting in ("state", "tube")


@dataclass(slots=True)
class SearchBasis:
    """The facts of the latest search, to tell whether another is worth its time."""

    finish_at: float = 0
    tubes: int = 0
    taken: int = 0
    """How many tubes have been committed since."""
    outdated: bool = False
    paces: dict[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class LineState:
    """All of the line's state but its tubes and its learned times."""

    line_id: str
    epoch: int
    stages: list[str] = field(default_factory=list)
    """The stages that the tubes' operations were made for."""
    now_at: float | None = None
    progress_at: float = 0
    """Assumed progress is recorded up to here. It trails the clock while a backlog is read."""
    disturbed_at: float = 0
    """The latest report or withdrawal. Work that it unblocked starts no earlier."""
    counted_at: float | None = None
    stood_s: float = 0
    """How long the line has stood still in all, up to `stood_counted_at`."""
    stood_counted_at: float | None = None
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
    finish_at: float | None = None
    forecast_at: float = 0
    forecast_work_s: float = 0
    forecast_paces: dict[str, float] = field(default_factory=dict)
    """When `finish_at` was worked out, and the line's work and learned paces then."""
    searched: SearchBasis = field(default_factory=SearchBasis)
    drift_s: float = 0
    last_event_at: float | None = None
    machines: dict[str, MachineState] = field(default_factory=dict)
    """It keeps machines that the config has dropped, so that their `seq` goes on if they return."""
    counts: Totals = field(default_factory=Totals)
    rejections: list[RejectionView] = field(default_factory=list)
