"""What the plant tells the line. Times are seconds since the Unix epoch; `agent.ingest` reads the other spellings."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from agent.scheduling import Machine

MAX_TEXT = 200
MAX_PIECES = 200
MAX_DURATION_S = 7 * 86_400
MAX_WEIGHT = 1e9

State = Literal["running", "idle", "down"]
Name = Annotated[str, Field(min_length=1, max_length=MAX_TEXT)]
Duration = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT)]
Timestamp = Annotated[
    float,
    WithJsonSchema({"type": ["string", "number"], "description": "ISO 8601, IEC 61131, or epoch s, ms, µs or ns"}),
]


class _Wire(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class PieceSpec(_Wire):
    """One piece of a tube."""

    piece_id: Name | None = None
    cut_s: Duration
    thread_s: Duration
    size: Weight | None = None


class _Event(_Wire):
    event_id: Name | None = None
    ts: Timestamp | None = None


class TubeArrived(_Event):
    """A tube is ready for the line. It needs `pieces`, or a `product` with a recipe."""

    type: Literal["tube.arrived"] = "tube.arrived"
    tube_id: Name
    product: Name | None = None
    heat: Name | None = None
    pieces: Annotated[tuple[PieceSpec, ...], Field(min_length=1, max_length=MAX_PIECES)] | None = None
    haul_s: Duration | None = None
    return_s: Duration | None = None
    ready_s: Duration = Field(default=0, description="Seconds after `ts` until the tube can start")
    due: Timestamp | None = None
    late_weight: Weight = 1
    fixed_order: bool = False


class AmendableArrival(TubeArrived):
    """An arrival read from tags whose product may still follow, so it gets no order for `settle_s`."""


class MachineStatus(_Event):
    """A machine's state, and what it is working on."""

    type: Literal["machine.status"] = "machine.status"
    machine: Machine
    state: State
    tube_id: Name | None = None
    piece_id: Name | None = None
    until: Timestamp | None = None
    reason: Annotated[str, Field(max_length=1000)] | None = None


class TubeWithdrawn(_Event):
    """A tube has left the line unfinished."""

    type: Literal["tube.withdrawn"] = "tube.withdrawn"
    tube_id: Name


Event = TubeArrived | MachineStatus | TubeWithdrawn

Cause = Literal["unreadable", "too_large", "invalid", "timestamp", "no_recipe", "bad_tag", "conflict", "line_full"]


@dataclass(frozen=True, slots=True)
class Rejection:
    """Why an event can't be used: `cause` for counting, `reason` for a person."""

    cause: Cause
    reason: str
