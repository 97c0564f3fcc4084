"""Stops, shifts and holidays in the spellings that people write them in."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator

from agent.files.times import parse_datetime
from agent.files.values import as_keyword, shown
from agent.line.model.calendar_rules import WEEKDAYS, Holiday, PlannedStop, Shift

_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(:00)?(?![:\d])")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _moment(key: str, value: Any, expected: str) -> Any:
    # pydantic would read a number, or "20260302", as a moment in 1970.
    if isinstance(value, int | float):
        raise ValueError(f"{key} must be {expected}, not {shown(value)}")
    if not isinstance(value, str):
        return value
    try:
        if clock := _TIME_OF_DAY.fullmatch(value.strip()):
            hour, minute, second = map(int, clock.groups("0"))
            return time(0) if (hour, minute, second) == (24, 0, 0) else time(hour, minute, second)
        text, days = _END_OF_DAY.subn("00:00:00", value)
        return parse_datetime(text) + timedelta(days=days)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{key}: {error}") from None


def _short_day(day: Any) -> Any:
    name = as_keyword(day)
    is_day = isinstance(name, str) and len(name) >= 3 and any(full.startswith(name) for full in _DAY_NAMES)
    return name[:3] if is_day else name


def _days(entry: Any) -> list[Any]:
    """One day, or each of a range such as "mon-fri"."""
    ends = [_short_day(day) for day in entry.split("-")] if isinstance(entry, str) else []
    if len(ends) != 2 or not all(day in WEEKDAYS for day in ends):
        return [_short_day(entry)]
    first, last = map(WEEKDAYS.index, ends)
    return [WEEKDAYS[(first + offset) % 7] for offset in range((last - first) % 7 + 1)]


def _respell(rule: Any, expected: str) -> Any:
    if not isinstance(rule, dict):
        return rule
    rule = {key: _moment(key, value, expected) if key in ("start", "end") else value for key, value in rule.items()}
    if isinstance(machine := rule.get("machine"), str):
        rule["machine"] = machine.strip().lower()
    if isinstance(days := rule.get("days"), str | list):
        rule["days"] = [day for entry in (days.split(",") if isinstance(days, str) else days) for day in _days(entry)]
    return rule


def _respell_shift(shift: Any) -> Any:
    shift = _respell(shift, "a time of day")
    if isinstance(shift, dict) and any(isinstance(shift.get(key), date) for key in ("start", "end")):
        raise ValueError("a shift's start and end are times of day, such as 06:00:00")
    return shift


def _day(key: str, value: Any) -> date:
    day = _moment(key, value, "a date")
    if isinstance(day, datetime) and day.time() == time(0) and not day.tzinfo:
        return day.date()
    if isinstance(day, datetime) or not isinstance(day, date):
        raise ValueError(f"{key} must be a whole day such as 2026-10-01, not {shown(str(value))}")
    return day


def _respell_holiday(holiday: Any) -> Any:
    if isinstance(holiday, dict):
        return {key: _day(key, value) if key in ("start", "end") else value for key, value in holiday.items()}
    return holiday if isinstance(holiday, Holiday) else _day("a holiday", holiday)


def _as_list(holidays: Any) -> Any:
    return [holidays] if isinstance(holidays, date | dict) else holidays


WrittenStop = Annotated[PlannedStop, BeforeValidator(lambda stop: _respell(stop, "a time of day or a date and time"))]
WrittenShift = Annotated[Shift, BeforeValidator(_respell_shift)]
WrittenHolidays = Annotated[
    tuple[Annotated[Holiday, BeforeValidator(_respell_holiday)], ...], BeforeValidator(_as_list)
]
