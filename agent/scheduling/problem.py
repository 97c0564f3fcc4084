"""The problem format: tubes, their pieces, and the rules of the line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

MAX_TUBES = 200_000
MAX_PIECES_PER_TUBE = 200
MAX_DURATION_S = 7 * 24 * 3600
MAX_TIME_S = 1e9
MAX_WEIGHT = 1e9
MAX_RULES = 10_000
MAX_NAMED_PRODUCTS = 1_000
MAX_ID_LENGTH = 256


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _fold_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _refuse_repeats(field: str, ids: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in ids:
        if name in seen:
            raise ValueError(f"{field} {name!r} appears twice")
        seen.add(name)


Machine = Literal["vehicle", "cutter", "threader"]
Variant = Literal["unlimited", "buffer", "transport", "combined"]

_NOT_BOOL = BeforeValidator(_refuse_bool)
_MachineName = Annotated[Machine, BeforeValidator(_fold_case)]
_Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
_Duration = Annotated[float, Field(ge=0, le=MAX_DURATION_S), _NOT_BOOL]
_Time = Annotated[float, Field(ge=0, le=MAX_TIME_S), _NOT_BOOL]
_Deadline = Annotated[float, Field(ge=-MAX_TIME_S, le=MAX_TIME_S), _NOT_BOOL]
_Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT), _NOT_BOOL]


class _Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


class Piece(_Model):
    """One length sawn from a tube. `size` defaults to `cut_s`; the tube names a piece that has no id."""

    piece_id: Annotated[str, Field(max_length=MAX_ID_LENGTH + 4)] = ""
    cut_s: _Duration
    thread_s: _Duration
    size: _Weight = 0.0

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and None in data.values():
            return {key: value for key, value in data.items() if value is not None or key not in ("piece_id", "size")}
        return data

    @model_validator(mode="after")
    def _size_by_cut(self) -> Self:
        if "size" not in self.model_fields_set:
            self.__dict__["size"] = self.cut_s
        return self


class Tube(_Model):
    """A long tube. Without `haul_s` it is at the cutter already, and `return_s` is None too."""

    tube_id: _Id
    product: _Id | None = None
    pieces: Annotated[tuple[Piece, ...], Field(max_length=MAX_PIECES_PER_TUBE, fail_fast=True)]
    haul_s: _Duration | None = None
    return_s: _Duration | None = None
    ready_s: _Time = 0.0
    due_s: _Deadline | None = None
    late_weight: _Weight = 1.0
    fixed_order: bool = False

    @field_validator("pieces")
    @classmethod
    def _refuse_empty(cls, pieces: tuple[Piece, ...]) -> tuple[Piece, ...]:
        """Not `min_length`, which would add a second, misleading error whenever the first piece is wrong."""
        if not pieces:
            raise ValueError("a tube needs at least 1 piece")
        return pieces

    @model_validator(mode="after")
    def _fill_defaults(self) -> Self:
        if self.return_s is None:
            self.__dict__["return_s"] = self.haul_s
        elif self.haul_s is None:
            raise ValueError("return_s needs haul_s")
        self.__dict__["pieces"] = tuple(
            piece if piece.piece_id else piece.model_copy(update={"piece_id": f"{self.tube_id}-{position}"})
            for position, piece in enumerate(self.pieces, 1)
        )
        _refuse_repeats("piece_id", (piece.piece_id for piece in self.pieces))
        return self


class Buffer(_Model):
    """The space between cutter and threader. None means no such limit."""

    size_limit: _Weight | None = None
    penalty_rate: _Weight = 1.0
    slots: Annotated[int, Field(ge=0, le=1_000_000_000), _NOT_BOOL] | None = None

    def is_oversize(self, piece: Piece) -> bool:
        return self.size_limit is not None and piece.size > self.size_limit


class Changeover(_Model):
    """The time a machine needs between two products. A missing product matches any."""

    machine: _MachineName
    from_: _Id | None = Field(default=None, validation_alias="from", serialization_alias="from")
    to: _Id | None = None
    duration_s: _Duration

    @field_validator("machine")
    @classmethod
    def _refuse_vehicle(cls, machine: Machine) -> Machine:
        if machine == "vehicle":
            raise ValueError("only the cutter and the threader change over")
        return machine


class Stop(_Model):
    """A time when a machine does no work."""

    machine: _MachineName
    start_s: _Time
    end_s: _Time

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end_s < self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) is before start_s ({self.start_s:g})")
        return self


class Problem(_Model):
    """Tubes to plan, and the rules of their line."""

    name: str = ""
    tubes: Annotated[tuple[Tube, ...], Field(max_length=MAX_TUBES, fail_fast=True)]
    buffer: Buffer = Buffer()
    changeovers: Annotated[tuple[Changeover, ...], Field(max_length=MAX_RULES, fail_fast=True)] = ()
    stops: Annotated[tuple[Stop, ...], Field(max_length=MAX_RULES, fail_fast=True)] = ()

    @field_validator("buffer", mode="before")
    @classmethod
    def _null_is_unlimited(cls, value: Any) -> Any:
        return Buffer() if value is None else value

    @field_validator("changeovers")
    @classmethod
    def _limit_products(cls, rules: tuple[Changeover, ...]) -> tuple[Changeover, ...]:
        if len({name for rule in rules for name in (rule.from_, rule.to) if name}) > MAX_NAMED_PRODUCTS:
            raise ValueError(f"the rules may name at most {MAX_NAMED_PRODUCTS} products")
        return rules

    @model_validator(mode="after")
    def _unique_tubes(self) -> Self:
        _refuse_repeats("tube_id", (tube.tube_id for tube in self.tubes))
        return self

    @property
    def variant(self) -> Variant:
        """Which of the paper's variants this is, or `combined` for anything more."""
        sized = self.buffer.size_limit is not None
        hauled = any(tube.haul_s is not None for tube in self.tubes)
        line_rules = self.buffer.slots is not None or self.changeovers or self.stops
        tube_rules = any(tube.ready_s or tube.due_s is not None or tube.fixed_order for tube in self.tubes)
        if line_rules or tube_rules or (sized and hauled):
            return "combined"
        if sized:
            return "buffer"
        return "transport" if hauled else "unlimited"


@dataclass(frozen=True)
class Start:
    """A line in mid-work, in seconds from 0.

    `thread_starts_s` holds the ascending thread starts of the last pieces before this problem, for the slots rule.
    The first `pinned` tubes keep their place; their holds and, without `fixed_order`, their piece order stay free.
    """

    vehicle_free_s: float = 0.0
    cutter_free_s: float = 0.0
    threader_free_s: float = 0.0
    cutter_product: str | None = None
    threader_product: str | None = None
    thread_starts_s: tuple[float, ...] = ()
    pinned: int = 0


def changeover_s(rules: Iterable[Changeover], machine: Machine, before: str | None, after: str | None) -> float:
    """The time `machine` needs to go from one product to another: the first rule that matches."""
    if before is None or after is None or before == after:
        return 0.0
    for rule in rules:
        if rule.machine == machine and rule.from_ in (None, before) and rule.to in (None, after):
            return rule.duration_s
    return 0.0
