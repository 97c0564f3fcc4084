"""The problem format: tubes, their pieces, and the rules of the line."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from agent.scheduling.fields import Deadline, Duration, Id, ProblemPart, Slots, Time, Weight, folded, refusal
from agent.scheduling.limits import (
    MAX_CHANGEOVERS,
    MAX_ID_LENGTH,
    MAX_NAMED_PRODUCTS,
    MAX_PIECES_PER_TUBE,
    MAX_STAGES,
    MAX_STOPS,
    MAX_TUBES,
)
from agent.scheduling.stages import (
    CUTTER,
    THREADER,
    VEHICLE,
    Stage,
    check_rule_names,
    check_stages,
    product_fault,
    times_fault,
)

Machine = Literal["vehicle", "cutter", "threader"]
Variant = Literal["unlimited", "buffer", "transport", "combined", "mill"]


def _tidy_name(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = value.strip()
    return name.lower() if name.lower() in (VEHICLE, CUTTER, THREADER) else name


def _refuse_repeats(field: str, ids: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in ids:
        if name in seen:
            raise ValueError(f"{field} {name!r} appears twice")
        seen.add(name)


MachineName = Annotated[Id, BeforeValidator(_tidy_name)]


class Piece(ProblemPart):
    """One length sawn from a tube, with its times in seconds. The tube names a piece that has no id.

    `size` defaults to `cut_s`. `times_s` gives its time at each further stage of a mill, by the stage's name.
    """

    piece_id: Annotated[str, Field(max_length=MAX_ID_LENGTH + 4)] = ""
    cut_s: Duration
    thread_s: Duration
    size: Weight = 0.0
    times_s: Annotated[dict[Id, Duration], Field(max_length=MAX_STAGES)] | None = None

    def __hash__(self) -> int:
        return hash((self.piece_id, self.cut_s, self.thread_s))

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


class Tube(ProblemPart):
    """A long tube, with its times in seconds. Each second that it finishes after `due_s` costs `late_weight`.

    Without `haul_s` it is at the cutter already, and `return_s` is None too.
    """

    tube_id: Id
    product: Id | None = None
    pieces: Annotated[tuple[Piece, ...], Field(max_length=MAX_PIECES_PER_TUBE, fail_fast=True)]
    haul_s: Duration | None = None
    return_s: Duration | None = None
    ready_s: Time = 0.0
    due_s: Deadline | None = None
    late_weight: Weight = 1.0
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


class Buffer(ProblemPart):
    """The rack before the threaders, which holds `slots` pieces. None means no such limit.

    A piece over `size_limit` that waits there costs `penalty_rate` for each unit of its size, in the unit of `size`.
    """

    size_limit: Weight | None = None
    penalty_rate: Weight = 1.0
    slots: Slots | None = None

    def is_oversize(self, piece: Piece) -> bool:
        return self.size_limit is not None and piece.size > self.size_limit


class Changeover(ProblemPart):
    """The seconds that a machine, or each of a stage, needs between two products. A missing product matches any."""

    machine: MachineName
    from_: Id | None = Field(default=None, validation_alias="from", serialization_alias="from")
    to: Id | None = None
    duration_s: Duration

    @field_validator("machine")
    @classmethod
    def _refuse_vehicle(cls, machine: str) -> str:
        if machine == VEHICLE:
            raise ValueError("only the cutter and the threader change over")
        return machine


class Stop(ProblemPart):
    """A time when a machine, or each of a stage, does no work, in seconds from 0.

    Work must end before the stop or start after it. With `pause`, work that it interrupts resumes after it.
    """

    machine: MachineName
    start_s: Time
    end_s: Time
    pause: bool = False

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end_s < self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) is before start_s ({self.start_s:g})")
        return self


class Problem(ProblemPart):
    """Tubes to plan, and the rules of their line. Times are seconds from 0.

    Without `stages` the line is one cutter and one threader. `setup` gives each machine's product at the start.
    """

    name: str = ""
    tubes: Annotated[tuple[Tube, ...], Field(max_length=MAX_TUBES, fail_fast=True)]
    buffer: Buffer = Buffer()
    changeovers: Annotated[tuple[Changeover, ...], Field(max_length=MAX_CHANGEOVERS, fail_fast=True)] = ()
    stops: Annotated[tuple[Stop, ...], Field(max_length=MAX_STOPS, fail_fast=True)] = ()
    stages: Annotated[tuple[Stage, ...], Field(fail_fast=True)] = ()
    setup: dict[Id, Id] = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.name, self.tubes))

    @field_validator("stages")
    @classmethod
    def _check_stages(cls, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        if stages:
            check_stages(stages)
        return stages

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

    @model_validator(mode="after")
    def _fits_the_stages(self) -> Self:
        check_rule_names(self.stages, self.setup, changeovers=self.changeovers, stops=self.stops)
        products: set[str | None] = set()
        timed: set[tuple[str, ...]] = set()
        for position, tube in enumerate(self.tubes):
            if tube.product not in products:
                products.add(tube.product)
                if cause := product_fault(self.stages, tube.product):
                    raise refusal(("tubes", position, "product"), cause)
            for index, piece in enumerate(tube.pieces):
                if (names := tuple(piece.times_s or ())) not in timed:
                    timed.add(names)
                    if cause := times_fault(self.stages, names):
                        raise refusal(("tubes", position, "pieces", index, "times_s"), cause)
        return self

    @property
    def variant(self) -> Variant:
        """Which of the paper's variants this is: `combined` for anything more, and `mill` with stages."""
        if self.stages:
            return "mill"
        sized = self.buffer.size_limit is not None
        hauled = any(tube.haul_s is not None for tube in self.tubes)
        line_rules = self.buffer.slots is not None or self.changeovers or self.stops
        tube_rules = any(tube.ready_s or tube.due_s is not None or tube.fixed_order for tube in self.tubes)
        if line_rules or tube_rules or (sized and hauled):
            return "combined"
        if sized:
            return "buffer"
        return "transport" if hauled else "unlimited"


def changeover_s(
    rules: Iterable[Changeover], machine: str, before: str | None, after: str | None, stage: str = ""
) -> float:
    """The seconds that a machine needs between two products: the first rule that matches it or its `stage`."""
    before, after, names = folded(before), folded(after), (machine.casefold(), stage.casefold())
    if before is None or after is None or before == after:
        return 0.0
    for rule in rules:
        if (
            rule.machine.casefold() in names
            and folded(rule.from_) in (None, before)
            and folded(rule.to) in (None, after)
        ):
            return rule.duration_s
    return 0.0
