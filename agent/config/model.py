"""The tables and keys of the config."""

import re
from datetime import time
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from agent.config.service import BrokerSettings, HttpSettings, JournalSettings, LoggingSettings
from agent.files.times import parse_datetime
from agent.files.values import as_keyword, as_text, shown
from agent.files.wording import suggestion
from agent.ingest.sources import Source
from agent.line.model.events import Name, refuse_repeated_pieces
from agent.line.model.rules import PlannedStop, Planning, Recipe, Rules, Section, Transport
from agent.scheduling import Buffer, Changeover, Stage

CONFIG_VERSION = 1

_LINE_ID = re.compile(r"\w[\w-]{0,63}")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class LineSettings(Section):
    """Which line this is."""

    id: Annotated[str, BeforeValidator(as_text)]
    """Begins every routing key and queue name: up to 64 letters, digits, `-` and `_`."""
    timezone: str = "UTC"
    """The IANA zone of timestamps without an offset, of recurring breaks, and of the status page."""

    @field_validator("id")
    @classmethod
    def _check_id(cls, line_id: str) -> str:
        if not _LINE_ID.fullmatch(line_id) or len(line_id.encode()) > 128:
            raise ValueError(
                f"must be 1 to 64 letters, digits, '-' or '_', as it goes into routing keys, not {shown(line_id)}"
            )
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


def _stop_time(key: str, value: Any) -> Any:
    # pydantic would read a number, or "20260302", as a moment in 1970.
    if isinstance(value, int | float):
        raise ValueError(f"{key} must be a time of day or a date and time, not {shown(value)}")
    if not isinstance(value, str):
        return value
    try:
        if clock := _TIME_OF_DAY.fullmatch(value.strip()):
            hour, minute, second = map(int, clock.groups("0"))
            return time(0) if (hour, minute, second) == (24, 0, 0) else time(hour, minute, second)
        return parse_datetime(value)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _short_day(day: Any) -> Any:
    name = as_keyword(day)
    is_day = isinstance(name, str) and len(name) >= 3 and any(full.startswith(name) for full in _DAY_NAMES)
    return name[:3] if is_day else name


def _respell_stop(stop: Any) -> Any:
    if not isinstance(stop, dict):
        return stop
    stop = {key: _stop_time(key, value) if key in ("start", "end") else value for key, value in stop.items()}
    if "machine" in stop:
        stop["machine"] = as_keyword(stop["machine"])
    if isinstance(days := stop.get("days"), str | list):
        stop["days"] = [_short_day(day) for day in (days.split(",") if isinstance(days, str) else days)]
    return stop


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
    buffer: Buffer = Buffer()
    transport: Transport | None = None
    changeovers: tuple[Changeover, ...] = ()
    stops: tuple[Annotated[PlannedStop, BeforeValidator(_respell_stop)], ...] = ()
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

    @property
    def rules(self) -> Rules:
        """The part that decides orders."""
        return Rules(
            line_id=self.line.id,
            timezone=self.line.timezone,
            planning=self.planning,
            buffer=self.buffer,
            transport=self.transport,
            changeovers=self.changeovers,
            stops=self.stops,
            recipes=self.recipes,
            stages=self.stages,
            setup=self.setup,
        )
