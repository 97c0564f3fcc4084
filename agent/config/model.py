"""The tables and keys of the config."""

import re
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from agent.config.calendar import WrittenHolidays, WrittenShift, WrittenStop
from agent.config.service import BrokerSettings, HttpSettings, JournalSettings, LoggingSettings
from agent.files.units import length_unit
from agent.files.values import as_keyword, as_text, shown
from agent.files.wording import suggestion
from agent.ingest.sources import Source, check_mapped_machines
from agent.line.model.events import Name, refuse_repeated_pieces
from agent.line.model.rules import Planning, Recipe, Rules, Section, Transport
from agent.line.model.topology import Topology
from agent.scheduling import Buffer, Changeover, Stage, check_rule_names, check_stages, product_fault, times_fault
from agent.scheduling.fields import refusal

CONFIG_VERSION = 1

_ROUTING_WORD = re.compile(r"\w[\w-]{0,63}")
# AMQP allows a name 255 bytes. This leaves room for the words around the line's id and the machine's name.
_MAX_NAMES_BYTES = 220


def _routing_fault(name: str) -> str | None:
    if _ROUTING_WORD.fullmatch(name) and len(name.encode()) <= 128:
        return None
    return f"must be 1 to 64 letters, digits, '-' or '_', as it goes into routing keys, not {shown(name)}"


class LineSettings(Section):
    """Which line this is."""

    id: Annotated[str, BeforeValidator(as_text)]
    """Begins every routing key and queue name: up to 64 letters, digits, `-` and `_`."""
    timezone: str = "UTC"
    """The IANA zone of timestamps without an offset, of the calendar, and of the status page."""
    holidays: WrittenHolidays = ()
    """Whole local days on which no machine works."""

    @field_validator("id")
    @classmethod
    def _check_id(cls, line_id: str) -> str:
        if cause := _routing_fault(line_id):
            raise ValueError(cause)
        if line_id == "amq":
            raise ValueError("must not be 'amq': RabbitMQ keeps such queue names for itself")
        return line_id

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            zones = sorted(available_timezones())
        for zone in zones:
            if zone.lower() == name.strip().lower():
                return zone
        # The nearest spelling of 'UTC+8' or 'CST' is a zone that is hours away.
        places = (zone for zone in zones if "/" in zone and not zone.startswith("Etc/"))
        raise ValueError(f"must be a zone such as 'Asia/Shanghai', not {shown(name)}{suggestion(name, places)}")


class BufferSettings(Buffer):
    """The threaders' rack, and the unit of its size limit."""

    size_unit: Annotated[str, AfterValidator(length_unit)] | None = None
    """The unit of sizes, such as "m". A cut list's lengths in another unit are converted to it."""


def _respell_planning(planning: Any) -> Any:
    if not isinstance(planning, dict):
        return planning
    for key, value in planning.items():
        if isinstance(value, bool) and key in Planning.model_fields:
            raise ValueError(f"{key} can't be {shown(value)}")
    return {key: as_keyword(value) if key == "policy" else value for key, value in planning.items()}


def _check_recipe(recipe: Recipe) -> Recipe:
    piece_ids = [piece.piece_id for piece in recipe.pieces if piece.piece_id]
    if 0 < len(piece_ids) < len(recipe.pieces):
        raise ValueError("give every piece a piece_id, or none")
    refuse_repeated_pieces(piece_ids)
    return recipe


class Config(Section):
    """One line's config. `[line] id` alone is valid."""

    version: int = Field(default=CONFIG_VERSION, ge=1)
    """The format of this file."""
    line: LineSettings
    broker: BrokerSettings = Field(default_factory=BrokerSettings)
    journal: JournalSettings = Field(default_factory=JournalSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    logging: LoggingSettings = Field(default_factory=LoggingSettings)
    planning: Annotated[Planning, BeforeValidator(_respell_planning)] = Planning()
    buffer: BufferSettings = BufferSettings()
    transport: Transport | None = None
    changeovers: tuple[Changeover, ...] = ()
    stops: tuple[WrittenStop, ...] = ()
    shifts: tuple[WrittenShift, ...] = ()
    recipes: dict[Name, Annotated[Recipe, AfterValidator(_check_recipe)]] = Field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    setup: dict[Name, Name] = Field(default_factory=dict)
    sources: tuple[Source, ...] = ()

    @field_validator("version")
    @classmethod
    def _refuse_newer(cls, version: int) -> int:
        if version > CONFIG_VERSION:
            raise ValueError(f"format {version} needs a newer tubeflow; this one reads format {CONFIG_VERSION}")
        return version

    @field_validator("stages")
    @classmethod
    def _check_stages(cls, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        if stages:
            check_stages(stages)
        for index, stage in enumerate(stages):
            for position, machine in enumerate(stage.machines):
                if cause := _routing_fault(machine.name):
                    raise refusal((index, "machines", position, "name"), cause)
        return stages

    @model_validator(mode="after")
    def _check_against_stages(self) -> Self:
        check_rule_names(self.stages, self.setup, changeovers=self.changeovers, stops=self.stops, shifts=self.shifts)
        for index, stage in enumerate(self.stages):
            for position, machine in enumerate(stage.machines):
                if len(f"{self.line.id}{machine.name}".encode()) > _MAX_NAMES_BYTES:
                    place = ("stages", index, "machines", position, "name")
                    raise refusal(place, "is too long for a queue's name, together with the line's id")
        for product, recipe in self.recipes.items():
            if cause := product_fault(self.stages, product):
                raise refusal(("recipes", product), cause)
            for position, piece in enumerate(recipe.pieces):
                if cause := times_fault(self.stages, piece.times_s):
                    raise refusal(("recipes", product, "pieces", position, "times_s"), cause)
        check_mapped_machines(self.sources, Topology(self.stages))
        return self

    @property
    def rules(self) -> Rules:
        """The part that decides orders."""
        return Rules(
            line_id=self.line.id,
            timezone=self.line.timezone,
            planning=self.planning,
            buffer=Buffer(**self.buffer.model_dump(exclude={"size_unit"})),
            size_unit=self.buffer.size_unit,
            transport=self.transport,
            changeovers=self.changeovers,
            stops=self.stops,
            shifts=self.shifts,
            holidays=self.line.holidays,
            recipes=self.recipes,
            stages=self.stages,
            setup=self.setup,
        )
