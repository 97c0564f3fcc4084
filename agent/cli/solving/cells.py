"""The cells of a cut list to numbers and times."""

import re
from collections.abc import Iterable
from datetime import datetime, time, timedelta

from agent.cli.solving.setting import Setting
from agent.files.tables import settled_mark
from agent.files.times import YEAR_2000, parse_timestamp
from agent.files.values import DecimalMark, decimal_mark_of, parse_flag, parse_number, shown

_UNIT = re.compile(r"(?<=\d)\s*(s|sec|secs|seconds|秒)$", re.IGNORECASE)
_LENGTH_UNIT = re.compile(r"(?<=\d)\s*(m|米)$")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_COMPACT_DATE = range(19_000_000, 21_000_000)
_SPREADSHEET_DAYS = range(43_831, 51_136)
"""The years 2020 to 2039, as a spreadsheet counts days."""


def file_decimal_mark(numbers: Iterable[str], separator: str) -> DecimalMark | None:
    """The mark that a file's other numbers prove, for reading one such as 1,234."""
    marks = {mark for number in set(numbers) if (mark := decimal_mark_of(_UNIT.sub("", number)))}
    return settled_mark(marks, separator)


class Cells:
    def __init__(self, mark: DecimalMark | None, setting: Setting) -> None:
        self._mark = mark
        self._setting = setting

    def read(self, column: str, text: str) -> str | float | bool:
        """A cell's value. A ValueError says what is wrong with it."""
        match column:
            case "cut_s" | "thread_s" | "haul_s" | "return_s" | "ready_s" | "due_s":
                return self._seconds(text)
            case "ready" | "due":
                seconds = self._moment(column, text)
                return max(0.0, seconds) if column == "ready" else seconds
            case "size":
                return parse_number(_LENGTH_UNIT.sub("", text), self._mark)
            case "late_weight" | "quantity":
                return parse_number(text, self._mark)
            case "fixed_order":
                return parse_flag(text)
        return text

    def _seconds(self, text: str) -> float:
        if not (clock := _CLOCK.fullmatch(text)):
            return parse_number(_UNIT.sub("", text), self._mark)
        if clock[3] is None:
            raise ValueError(f"{shown(text)} is ambiguous: it could be hours or minutes; write seconds, or h:mm:ss")
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))

    def _moment(self, column: str, text: str) -> float:
        """Seconds from the start, given as such, as a timestamp, or as a time of day."""
        if clock := _CLOCK.fullmatch(text):
            return self._next_time_of_day(time(int(clock[1]), int(clock[2]), int((clock[3] or "0")[:2])))
        try:
            seconds = parse_number(_UNIT.sub("", text), self._mark)
        except ValueError as error:
            if "ambiguous" in str(error):
                raise
            return parse_timestamp(text, self._setting.zone) - self._setting.start_at
        if seconds >= YEAR_2000 or (seconds > 0 and int(seconds) in _COMPACT_DATE):
            return parse_timestamp(text, self._setting.zone) - self._setting.start_at
        if seconds > 0 and int(seconds) in _SPREADSHEET_DAYS and not _UNIT.search(text):
            raise ValueError(
                f"{shown(text)} is ambiguous: it could be seconds, or a date that lost its format; "
                f"name the column {column}_s, or format it as a date"
            )
        return seconds

    def _next_time_of_day(self, clock: time) -> float:
        start = datetime.fromtimestamp(self._setting.start_at, self._setting.zone)
        moment = datetime.combine(start.date(), clock, self._setting.zone)
        return (moment + timedelta(days=moment < start)).timestamp() - self._setting.start_at
