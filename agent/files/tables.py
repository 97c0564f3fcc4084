"""CSV as spreadsheets and historians save it: any separator, title rows, blank rows, and headers in any spelling."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from agent.errors import InputError
from agent.files.text import UNDECODABLE, is_undecodable
from agent.files.values import PADDING, DecimalMark, shown

MAX_LINE_CHARS = 1 << 20
HEADER_WITHIN_LINES = 50

_SEPARATORS = ",;\t|\N{FULLWIDTH COMMA}"
# How a spreadsheet saves an id or an epoch time of 12 to 20 digits, keeping only the first six.
_SHORTENED = re.compile(r"\d([.,]\d{1,5})?E\+1[1-9]")
_NOT_A_WORD = re.compile(r"[\W_]+")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """The cells that are not empty, by column name."""
    fault: str | None = None


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str | None]
    """Each column's name, or None for one that isn't known."""
    titles: list[str]
    """Each column's heading, as written."""


@lru_cache(maxsize=1024)
def column_key(title: str) -> str:
    """One spelling for "Tube ID", "tube_id" and "TubeId"."""
    return _NOT_A_WORD.sub("", unicodedata.normalize("NFKC", title).lower())


def column_names(aliases: Mapping[str, str]) -> dict[str, str]:
    """Each column's name by the key of every heading it may have. `aliases` lists those, separated by commas."""
    return {
        column_key(title): name for name, titles in aliases.items() for title in [name, *titles.split(",")] if title
    }


def split_lines(chunks: Iterable[str], name: str) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split("\n")
        if len(rest) > MAX_LINE_CHARS:
            raise InputError(f"{name}: a line is longer than the limit of {MAX_LINE_CHARS >> 20} MiB")
        yield from (f"{line}\n" for line in lines)
    if rest:
        yield rest


def _split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip(PADDING) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def candidate_headers(lines: Iterable[str], columns: Mapping[str, str]) -> Iterator[Header]:
    """Each of the first lines read as a header, with the separator that finds the most known columns in it."""
    for number, line in enumerate(islice(lines, HEADER_WITHIN_LINES), 1):
        splits = [(separator, _split(line, separator)) for separator in _SEPARATORS]
        headers = [Header(number, s, [columns.get(column_key(t)) for t in titles], titles) for s, titles in splits]
        yield max(headers, key=lambda header: (len(header.names) - header.names.count(None), len(header.names)))


def find_header(
    lines: Iterable[str], columns: Mapping[str, str], is_enough: Callable[[Collection[str | None]], bool]
) -> Header | None:
    return next((header for header in candidate_headers(lines, columns) if is_enough(header.names)), None)


def check_header(header: Header, name: str) -> None:
    for position, column in enumerate(header.names):
        if column is not None and (first := header.names.index(column)) < position:
            both = f"{shown(header.titles[first])} and {shown(header.titles[position])}"
            raise InputError(f"{name}:{header.line}: the columns {both} both mean {column}; rename one")


def settled_mark(proven: Collection[DecimalMark], separator: str) -> DecimalMark | None:
    """A table's decimal mark, for reading a number such as 1,234, from the marks that its other numbers prove."""
    if len(proven) == 1:
        return next(iter(proven))
    # Spreadsheets separate cells with commas only where the decimal mark is a point.
    return "." if not proven and separator == "," else None


def read_rows(lines: Iterable[str], header: Header) -> Iterator[Row]:
    """The rows under the header, without blank rows, comments and repeats of the header."""
    reader = csv.reader(islice(lines, header.line, None), delimiter=header.separator, skipinitialspace=True)
    while True:
        line = header.line + reader.line_num + 1
        try:
            cells = [cell.strip(PADDING + "\x1a") for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            yield Row(line, {}, f"not valid CSV: {error}")
            continue
        is_comment = bool(cells) and cells[0].startswith(("# ", "```")) and not any(cells[1:])
        if any(cells) and cells != header.titles and not is_comment:
            yield _row(line, cells, header)


def _row(line: int, cells: list[str], header: Header) -> Row:
    named = {name: _unwrapped(cell) for name, cell in zip(header.names, cells, strict=False) if name and cell}
    if any(cells[len(header.names) :]):
        hint = "; a decimal comma needs quotes, or semicolons between the cells" if header.separator == "," else ""
        return Row(line, named, f"the row has {len(cells)} cells, but the header has {len(header.names)}{hint}")
    if any(cell.count(header.separator) >= len(header.names) - 1 and "\n" in cell for cell in cells):
        return Row(line, named, "a quote is never closed, so the next rows would be lost in this one")
    if shortened := next(filter(_SHORTENED.fullmatch, named.values()), None):
        return Row(line, named, f"{shown(shortened)} has lost digits in a spreadsheet; format its column as text")
    return Row(line, named, UNDECODABLE if any(map(is_undecodable, named.values())) else None)


def _unwrapped(cell: str) -> str:
    """Exports keep an id's leading zeros by writing it as ="007"."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
