"""A table's header and rows, whether it comes from CSV or from a workbook."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from agent.files.text import UNDECODABLE, is_undecodable
from agent.files.values import DecimalMark, shown

HEADER_WITHIN_LINES = 50

# How a spreadsheet saves an id or an epoch time of 12 to 20 digits, keeping only the first six.
_SHORTENED = re.compile(r"\d([.,]\d{1,5})?E\+1[1-9]")


class TypedNumber(str):
    """A workbook's number. Its point is a decimal point, whatever the other cells look like."""

    __slots__ = ()


class FaultyCell(str):
    """What is wrong with a workbook's cell that has no value."""

    __slots__ = ()


class Record(NamedTuple):
    """The cells of one line. A workbook's have no separator."""

    line: int
    cells: list[str]
    separator: str = ""
    fault: str | None = None


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str | None]
    """Each column's name, or None for one that isn't known."""
    titles: list[str]
    """Each column's heading, as written."""
    units: dict[str, str]
    """The unit that a column's heading gives, by the column's name."""

    @property
    def known(self) -> int:
        return len(self.names) - self.names.count(None)

    def title_of(self, name: str) -> str:
        return self.titles[self.names.index(name)]


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """The cells that are not empty, by column name."""
    fault: str | None = None
    written: Sequence[str] = ()
    """Every cell, also those of columns that aren't known."""


class Table(Protocol):
    """A CSV file or a workbook's sheet."""

    name: str

    def first_records(self) -> Sequence[Sequence[Record]]:
        """The ways to read each of the first lines, one for each separator."""

    def records(self, header: Header, unfilled: Collection[str]) -> Iterator[Record]:
        """The lines under a header. A merged cell counts in each of its rows, except in the columns `unfilled`."""


def settled_mark(proven: Collection[DecimalMark], separator: str) -> DecimalMark | None:
    """A table's decimal mark, for reading a number such as 1,234, from the marks that its other numbers prove."""
    if len(proven) == 1:
        return next(iter(proven))
    # Spreadsheets separate cells with commas only where the decimal mark is a point.
    return "." if not proven and separator == "," else None


def read_rows(table: Table, header: Header, unfilled: Collection[str] = ()) -> Iterator[Row]:
    """The rows under the header, without blank rows, comments and repeats of the header."""
    known = [(position, name) for position, name in enumerate(header.names) if name]
    for line, cells, _, fault in table.records(header, unfilled):
        if fault:
            yield Row(line, {}, fault)
        elif any(cells) and cells != header.titles and (any(cells[1:]) or not cells[0].startswith(("# ", "```"))):
            named = {name: cells[position] for position, name in known if position < len(cells) and cells[position]}
            if header.separator:
                yield Row(line, named, _check_csv_row(named, cells, header), cells)
            else:
                faults = (f"{name}: {cell}" for name, cell in named.items() if isinstance(cell, FaultyCell))
                yield Row(line, named, next(faults, None), cells)


def _check_csv_row(named: dict[str, str], cells: list[str], header: Header) -> str | None:
    """Unwrap the ids that an export wrote as ="007" to keep their zeros, and say what is wrong with the row."""
    text, width = "".join(cells), len(header.names)
    if '="' in text:
        named.update((name, cell[2:-1]) for name, cell in named.items() if cell.startswith('="') and cell[-1] == '"')
    if len(cells) > width and any(cells[width:]):
        hint = "; a decimal comma needs quotes, or semicolons between the cells" if header.separator == "," else ""
        return f"the row has {len(cells)} cells, but the header has {width}{hint}"
    if "\n" in text and any(cell.count(header.separator) >= width - 1 and "\n" in cell for cell in cells):
        return "a quote is never closed, so the next rows would be lost in this one"
    if "E+" in text and (shortened := next(filter(_SHORTENED.fullmatch, named.values()), None)):
        return f"{shown(shortened)} has lost digits in a spreadsheet; format its column as text"
    return UNDECODABLE if is_undecodable(text) and any(map(is_undecodable, named.values())) else None
