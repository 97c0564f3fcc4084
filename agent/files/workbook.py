"""An Excel workbook's sheets as tables. Typed times and dates become text that has only one meaning."""

import io
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from agent.errors import InputError
from agent.files.tables import HEADER_WITHIN_LINES, FaultyCell, Header, Record, TypedNumber
from agent.files.text import ZIP_MAGIC
from agent.files.values import PADDING, shown
from agent.files.xlsx_parts import MAX_UNPACKED_BYTES, Place, XlsxParts

# A duration of a day or more, in a format without brackets, comes as a date in the first days of 1900.
_DAY_ZERO = datetime(1899, 12, 31)
_LONGEST_DURATION = timedelta(days=59)


class Sheet:
    """One sheet, as a table. A line is a row's number."""

    def __init__(self, name: str, rows: list[list[Any]], merged: Sequence[tuple[Place, Place]]) -> None:
        self.name = name
        self._rows = rows
        self._merged = [(first, last[0]) for first, last in merged if last[0] > first[0]]
        self._fill(range(HEADER_WITHIN_LINES), (), head := [list(row) for row in rows[:HEADER_WITHIN_LINES]])
        self._first = [[Record(line, _texts(row))] for line, row in enumerate(head, 1)]

    def first_records(self) -> Sequence[Sequence[Record]]:
        return self._first

    def records(self, header: Header, unfilled: Collection[str]) -> Iterator[Record]:
        columns = [position for position, name in enumerate(header.names) if name in unfilled]
        self._fill(range(header.line, len(self._rows)), columns, self._rows)
        for index in range(header.line, len(self._rows)):
            yield Record(index + 1, _texts(self._rows[index]))

    def _fill(self, starting_in: range, unfilled: Collection[int], rows: list[list[Any]]) -> None:
        """A workbook keeps a merged cell's value in its first row only."""
        for (top, column), bottom in self._merged:
            if top in starting_in and top < len(rows) and column < len(rows[top]) and column not in unfilled:
                for row in rows[top + 1 : bottom + 1]:
                    row[column] = rows[top][column]


class Workbook:
    """An .xlsx, .xlsm or .xls file."""

    def __init__(self, chunks: Iterator[bytes], name: str) -> None:
        self._name = name
        stream = io.BytesIO()
        for chunk in chunks:
            stream.write(chunk)
            if stream.tell() > MAX_UNPACKED_BYTES:
                raise InputError(f"{name}: larger than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        data = stream.getvalue()
        with self._reading():
            self._parts = XlsxParts(data, name) if data.startswith(ZIP_MAGIC) else None
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self._titles = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        """The names of the sheets that a user sees."""

    def sheets(self, wanted: str | None) -> Iterator[Sheet]:
        """The sheet of this name in any letter case or, without a name, each visible sheet in turn."""
        if wanted is None:
            return map(self._load, self.visible)
        named = [title for title in self._titles if title.strip().casefold() == wanted.strip().casefold()]
        if not named:
            listed = ", ".join(map(shown, self._titles[:30]))
            raise InputError(f"{self._name}: no sheet is named {shown(wanted)}; the sheets are {listed}")
        return map(self._load, named[:1])

    def _load(self, title: str) -> Sheet:
        with self._reading():
            faults = self._parts.check_sheet(title) if self._parts else {}
            sheet = self._book.get_sheet_by_name(title)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            merged = sheet.merged_cell_ranges or []
        # The library leaves out the last rows and columns if none of their cells has a value.
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in faults)])
        rows += ([] for _ in range(len(rows), max((row + 1 for row, _ in faults), default=0)))
        for row in rows if faults else ():
            row += [""] * (width - len(row))
        for (row_index, column), fault in faults.items():
            rows[row_index][column] = FaultyCell(fault)
        return Sheet(f"{self._name}[{title}]" if len(self._titles) > 1 else self._name, rows, merged)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except PasswordError:
            raise InputError(f"{self._name}: the workbook has a password; save it without one") from None
        except BaseException as error:
            expected = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError)
            general = (OSError, EOFError, ValueError, RuntimeError, OverflowError, LookupError)
            # The library's Rust code can panic on a damaged file, with an exception that has no public name.
            if not isinstance(error, (*expected, *general)) and type(error).__name__ != "PanicException":
                raise
            cause = shown(str(error), 120)
            raise InputError(f"{self._name}: not a whole Excel workbook ({cause}); save it again as .xlsx") from None


def _texts(row: list[Any]) -> list[str]:
    return [_AS_TEXT[type(value)](value) for value in row]


@lru_cache(maxsize=4096)
def _number(value: float) -> str:
    # Fifteen digits are what a spreadsheet shows. The rest is noise from its arithmetic.
    return TypedNumber(f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e20 else f"{value:.15g}")


def _duration(value: timedelta) -> str:
    minutes, milliseconds = divmod(round(abs(value.total_seconds()) * 1000), 60_000)
    seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"{'-' if value < timedelta() else ''}{minutes // 60}:{minutes % 60:02}:{seconds}"


def _moment(value: date) -> str:
    since_zero = (value if isinstance(value, datetime) else datetime.combine(value, time())) - _DAY_ZERO
    return _duration(since_zero) if timedelta() <= since_zero <= _LONGEST_DURATION else str(value)


_AS_TEXT: dict[type, Callable[[Any], str]] = {
    str: lambda text: text.strip(PADDING),
    FaultyCell: lambda fault: fault,
    bool: lambda flag: str(flag).lower(),
    int: _number,
    float: _number,
    time: lambda clock: _moment(datetime.combine(_DAY_ZERO, clock)),
    timedelta: _duration,
    date: _moment,
    datetime: _moment,
}
