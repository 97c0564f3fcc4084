"""The calendar as the config states it: stops, shifts and holidays."""

from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from agent.line.model.section import Section

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _check_times_of_day(what: str, start: time, end: time) -> None:
    if start.tzinfo or end.tzinfo:
        raise ValueError("a time of day takes no offset: it is in the line's timezone")
    if start == end != time(0):
        raise ValueError(f'{what} must end at another time than it starts; a whole day runs from 00:00:00 to "24:00"')


class PlannedStop(Section):
    """A stop between two dates and times, or a recurring break between two times of day."""

    machine: str
    """A machine, or a stage for all its machines."""
    start: datetime | time
    end: datetime | time
    days: tuple[Weekday, ...] = WEEKDAYS
    """The days on which a recurring break starts."""
    pause: bool = False
    """Work that the stop interrupts resumes after it. Otherwise work must fit before or after the stop."""

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        start, end = self.start, self.end
        if isinstance(start, time) and isinstance(end, time):
            _check_times_of_day("a recurring break", start, end)
        elif isinstance(start, time) or isinstance(end, time):
            raise ValueError("start and end must both be times of day, or both have a date")
        elif (start.tzinfo is None) != (end.tzinfo is None):
            raise ValueError("give an offset on both start and end, or on neither")
        elif end <= start:
            raise ValueError("end must be after start")
        elif self.days != WEEKDAYS:
            raise ValueError("days is for a recurring break, whose start and end are times of day")
        return self


class Shift(Section):
    """A time of day in which machines work. A machine with any shift works only inside its shifts."""

    start: time
    end: time
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] = WEEKDAYS
    """The days on which the shift starts."""
    machine: str | None = None
    """A machine, or a stage for all its machines. Without it, the shift is for every machine."""
    pause: bool = False
    """Work that is unfinished when the shift ends resumes in the next one."""

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        _check_times_of_day("a shift", self.start, self.end)
        return self


class Holiday(Section):
    """Whole local days on which no machine works, both ends included. One date alone is one day."""

    start: date
    end: date

    @model_validator(mode="before")
    @classmethod
    def _one_day(cls, value: Any) -> Any:
        return {"start": value, "end": value} if isinstance(value, date | str) else value

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.end < self.start:
            raise ValueError("end must not be before start")
        return self
