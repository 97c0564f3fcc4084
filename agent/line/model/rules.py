"""The part of the config that decides orders: the line's physical rules and how it plans."""

from functools import cached_property
from typing import Annotated

from pydantic import ConfigDict, Field

from agent.line.model.calendar_rules import Holiday, PlannedStop, Shift
from agent.line.model.events import MAX_PIECES, Duration, PieceSpec
from agent.line.model.section import Section
from agent.line.model.topology import Topology
from agent.scheduling import Buffer, Changeover, Policy, Stage

__all__ = ["Planning", "Recipe", "RecipePiece", "Rules", "Section", "Transport"]


class Planning(Section):
    """When and how the line plans."""

    policy: Policy = "best"
    interval_s: Duration = Field(default=30, gt=0)
    """Time between scheduled re-plans. One searches only if something that matters has changed."""
    settle_s: Duration = 2
    """An urgent re-plan waits this long for the rest of a bundle."""
    release_ahead_s: Duration = 30
    """An order goes out this long before its planned start."""
    max_wait_s: float = Field(default=14_400, ge=0)
    """No tube is overtaken by one that arrived this much later, unless that one is rushed or would be late."""
    repair_s: Duration = Field(default=600, gt=0)
    """Assumed time to repair a machine that is down with no `until`, or past it."""
    silence_s: Duration = Field(default=300, gt=0)
    """A machine that reports progress gets no orders once a report is this much overdue."""
    grace_s: Duration = 2
    """A reported wait in the buffer up to this long is jitter, and pays no penalty."""
    work_limit: int = Field(default=4_000_000, ge=1)
    """Search budget of an urgent re-plan, in work units. A scheduled re-plan gets a quarter of it."""
    time_limit_s: Duration = Field(default=0.5, gt=0)
    """Wall-clock limit of a live search."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    horizon_tubes: int = Field(default=300, ge=1, le=5000)
    """A search covers this many waiting tubes; the rest follow, grouped by product."""
    max_tubes: int = Field(default=20_000, ge=1, le=100_000)
    """Arrivals are refused while this many tubes are on the line."""
    repeat_window_s: Duration = 86_400
    """How long an event is remembered, to recognise its repeats."""
    clock_skew_s: Duration = 300
    """A `ts` further ahead of receipt than this comes from a wrong clock."""


class Transport(Section):
    """The haul of a tube whose arrival names none."""

    haul_s: Duration
    return_s: Duration | None = None


class RecipePiece(PieceSpec):
    """One piece of a recipe. Unlike in an event, an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid")


class Recipe(Section):
    """The pieces of an arrival that names only its product."""

    pieces: Annotated[tuple[RecipePiece, ...], Field(min_length=1, max_length=MAX_PIECES)]
    fixed_order: bool = False


class Rules(Section):
    """Everything that the line's decisions depend on, besides its events."""

    line_id: str
    timezone: str = "UTC"
    planning: Planning = Planning()
    buffer: Buffer = Buffer()
    size_unit: str | None = None
    """The unit of sizes and of the buffer's size limit, such as "m"."""
    transport: Transport | None = None
    changeovers: tuple[Changeover, ...] = ()
    stops: tuple[PlannedStop, ...] = ()
    shifts: tuple[Shift, ...] = ()
    holidays: tuple[Holiday, ...] = ()
    recipes: dict[str, Recipe] = Field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    setup: dict[str, str] = Field(default_factory=dict)

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.stages, self.buffer.slots)
