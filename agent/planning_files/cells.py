"""The cells of a cut list to numbers and times."""

from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import lru_cache

from agent.files.headings import DURATION_COLUMNS, STAGE_MARK
from agent.files.tables import Header, Row, TypedNumber, settled_mark
from agent.files.times import YEAR_2000, parse_timestamp, proven_day_first, with_year_first
from agent.files.units import CLOCK, COUNT_UNITS, TIME_UNITS, parse_duration_s, parse_size, proven_mark, split_unit
from agent.files.values import DecimalMark, parse_flag, parse_number, shown
from agent.planning_files.line_rules import Setting

_TEXT_COLUMNS = ("tube_id", "piece_id", "product", "fixed_order")
_COMPACT_DATE = range(19_000_000, 21_000_000)
_SPREADSHEET_DAYS = range(43_831, 51_136)
"""The years 2020 to 2039, as a spreadsheet counts days."""


class Cells:
    """Reads the cells of one list, by the units of its headings and the decimal mark of its numbers."""

    def __init__(self, header: Header, rows: Iterable[Row], setting: Setting) -> None:
        self._units = header.units
        self._setting = setting
        titles = zip(header.names, header.titles, strict=True)
        self._in_utc = {name for name, title in titles if "utc" in title.casefold()}
        cells = (cell for row in rows for column, cell in row.cells.items() if column not in _TEXT_COLUMNS)
        numbers = {cell for cell in cells if not isinstance(cell, TypedNumber)}
        self._mark = settled_mark({mark for text in numbers if (mark := proven_mark(text))}, header.separator)
        self._day_first = proven_day_first(numbers)
        self._read = lru_cache(maxsize=1 << 14, typed=True)(self._convert)

    def read(self, column: str, text: str) -> str | float | bool:
        """A cell's value. A ValueError says what is wrong with it."""
        return str(text) if column in ("tube_id", "piece_id") else self._read(column, text)

    def _convert(self, column: str, text: str) -> str | float | bool:
        mark = "." if isinstance(text, TypedNumber) else self._mark
        if column in DURATION_COLUMNS or column.startswith(STAGE_MARK):
            return parse_duration_s(text, self._units.get(column), mark)
        match column:
            case "ready" | "due":
                seconds = self._moment(column, text, mark)
                return max(0.0, seconds) if column == "ready" else seconds
            case "size":
                return parse_size(text, self._units.get(column), self._setting.size_unit, mark)
            case "quantity":
                return parse_number(split_unit(text, COUNT_UNITS)[0], mark)
            case "late_weight":
                return parse_number(text, mark)
            case "fixed_order":
                return parse_flag(text)
        return self._setting.spelling(str(text))

    def _moment(self, column: str, text: str, mark: DecimalMark | None) -> float:
        """Seconds from the start, given as such, as a timestamp, or as a time of day."""
        zone = UTC if column in self._in_utc else self._setting.zone
        if clock := CLOCK.fullmatch(text):
            hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
            if (hour, minute, second) > (24, 0, 0):
                raise ValueError(
                    f"{shown(text)} is no time of day; for a time from the start, name the column {column}_s"
                )
            return self._next_time_of_day(time(hour % 24, minute, second), zone)
        if split_unit(text, TIME_UNITS)[1] and ":" not in text and "年" not in text:
            return parse_duration_s(text, None, mark)
        try:
            seconds = parse_number(text, mark)
        except ValueError as error:
            if "ambiguous" in str(error):
                raise
            return parse_timestamp(with_year_first(text, day_first=self._day_first), zone) - self._setting.start_at
        if seconds >= YEAR_2000 or (seconds > 0 and int(seconds) in _COMPACT_DATE):
            return parse_timestamp(text, zone) - self._setting.start_at
        if seconds > 0 and int(seconds) in _SPREADSHEET_DAYS:
            raise ValueError(
                f"{shown(text)} is ambiguous: it could be seconds, or a date that lost its format; "
                f"name the column {column}_s, or format it as a date"
            )
        return seconds

    def _next_time_of_day(self, clock: time, zone: tzinfo) -> float:
        start = datetime.fromtimestamp(self._setting.start_at, zone)
        moment = datetime.combine(start.date(), clock, zone)
        return (moment + timedelta(days=moment < start)).timestamp() - self._setting.start_at
