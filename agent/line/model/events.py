"""What the plant tells the line. Times are seconds since the Unix epoch; `agent.ingest` reads the other spellings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from agent.files.values import as_keyword, as_name, as_number, as_text, shown
from agent.scheduling.limits import MAX_DURATION_S, MAX_ID_LENGTH, MAX_PIECES_PER_TUBE, MAX_STAGES, MAX_WEIGHT

MAX_TEXT = MAX_ID_LENGTH
MAX_REASON = 1000
MAX_PIECES = MAX_PIECES_PER_TUBE


def _name_or_none(value: Any) -> Any:
    name = as_name(value)
    return None if name == "" else name


def _shortened(value: Any) -> Any:
    # A wordy reason must not cost the line the news that a machine is down.
    text = as_text(value)
    return (text[:MAX_REASON] or None) if isinstance(text, str) else text


def refuse_repeated_pieces(piece_ids: Iterable[str]) -> None:
    for piece_id, count in Counter(piece_ids).items():
        if count > 1:
            raise ValueError(f"piece_id {shown(piece_id)} appears twice")


State = Literal["running", "idle", "down", "changeover"]
_Text = Annotated[str, Field(min_length=1, max_length=MAX_TEXT)]
Name = Annotated[_Text, BeforeValidator(as_name)]
OptionalName = Annotated[_Text | None, BeforeValidator(_name_or_none)]
Duration = Annotated[float, Field(ge=0, le=MAX_DURATION_S), BeforeValidator(as_number)]
Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT), BeforeValidator(as_number)]
Reason = Annotated[str | None, BeforeValidator(_shortened)]
Timestamp = Annotated[
    float,
    WithJsonSchema({"type": ["string", "number"], "description": "ISO 8601, IEC 61131, or epoch s, ms, µs or ns"}),
]


class _Wire(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class PieceSpec(_Wire):
    """One piece of a tube."""

    piece_id: OptionalName = None
    cut_s: Duration
    thread_s: Duration
    size: Weight | None = None
    times_s: Annotated[dict[Name, Duration], Field(max_length=MAX_STAGES)] | None = Field(
        default=None, description="Its time at each further stage of a mill, by the stage's name"
    )


class _Event(_Wire):
    event_id: OptionalName = None
    ts: Timestamp | None = None


class TubeArrived(_Event):
    """A tube is ready for the line. It needs `pieces`, or a `product` with a recipe."""

    type: Literal["tube.arrived"] = "tube.arrived"
    tube_id: Name
    product: OptionalName = None
    heat: OptionalName = None
    # Without fail_fast, a message full of broken pieces would cost an error object for each.
    pieces: Annotated[tuple[PieceSpec, ...], Field(min_length=1, max_length=MAX_PIECES, fail_fast=True)] | None = None
    haul_s: Duration | None = None
    return_s: Duration | None = None
    ready_s: Duration = Field(default=0, description="Seconds after `ts` until the tube can start")
    due: Timestamp | None = None
    late_weight: Weight = 1
    fixed_order: bool = False

    @model_validator(mode="after")
    def _check_piece_ids(self) -> Self:
        pieces = enumerate(self.pieces or (), 1)
        refuse_repeated_pieces(piece.piece_id or f"{self.tube_id}-{position}" for position, piece in pieces)
        return self


class AmendableArrival(TubeArrived):
    """An arrival read from tags whose product may still follow, so it gets no order for `settle_s`."""


class MachineStatus(_Event):
    """A machine's state, and what it is working on."""

    type: Literal["machine.status"] = "machine.status"
    machine: Annotated[_Text, BeforeValidator(as_keyword)] = Field(description="A machine of the line, in any case")
    state: Annotated[State, BeforeValidator(as_keyword)]
    tube_id: OptionalName = None
    piece_id: OptionalName = None
    until: Timestamp | None = None
    reason: Reason = None
    product: OptionalName = Field(default=None, description="What the machine is set up for")


class TubeWithdrawn(_Event):
    """A tube has left the line unfinished."""

    type: Literal["tube.withdrawn"] = "tube.withdrawn"
    tube_id: Name


class TubeRushed(_Event):
    """A tube goes next after the committed work, whatever that costs."""

    type: Literal["tube.rushed"] = "tube.rushed"
    tube_id: Name


class TubeSuspended(_Event):
    """A tube's unstarted work is cancelled, and it gets no order until it is resumed."""

    type: Literal["tube.suspended"] = "tube.suspended"
    tube_id: Name
    reason: Reason = None


class TubeResumed(_Event):
    """A suspended tube may be worked again."""

    type: Literal["tube.resumed"] = "tube.resumed"
    tube_id: Name
    reason: Reason = None


class PieceScrapped(_Event):
    """A piece leaves the line, wherever it is. The rest of its tube goes on."""

    type: Literal["piece.scrapped"] = "piece.scrapped"
    tube_id: Name
    piece_id: Name
    reason: Reason = None


class PieceRework(_Event):
    """A piece is set aside, takes no slot, and needs a stage and the later ones again."""

    type: Literal["piece.rework"] = "piece.rework"
    tube_id: Name
    piece_id: Name
    stage: Name = "threader"


Event = (
    TubeArrived | MachineStatus | TubeWithdrawn | TubeRushed | TubeSuspended | TubeResumed | PieceScrapped | PieceRework
)
EVENT_TYPES: dict[str, type[Event]] = {model.model_fields["type"].default: model for model in get_args(Event)}

Cause = Literal["unreadable", "too_large", "invalid", "timestamp", "no_recipe", "bad_tag", "conflict", "line_full"]


@dataclass(frozen=True, slots=True)
class Rejection:
    """Why an event can't be used: `cause` for counting, `reason` for a person."""

    cause: Cause
    reason: str
