"""CSV with any separator, as a table."""

import csv
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

from agent.errors import InputError
from agent.files.tables import HEADER_WITHIN_LINES, Header, Record
from agent.files.values import PADDING

MAX_LINE_CHARS = 1 << 20

_SEPARATORS = ",;\t|\N{FULLWIDTH COMMA}"
_MAX_HEADER_LINES = 30
_CELL_PADDING = PADDING + "\x1a"


class CsvTable:
    """`head` is the start of `lines`, in which the header is looked for."""

    def __init__(self, name: str, head: str, lines: Iterable[str]) -> None:
        self.name = name
        self._lines = lines
        first = [f"{line}\n" for line in head.split("\n")[: HEADER_WITHIN_LINES + _MAX_HEADER_LINES]]
        self._first = [
            [_split(first, index, separator) for separator in _SEPARATORS]
            for index in range(min(len(first), HEADER_WITHIN_LINES))
        ]

    def first_records(self) -> Sequence[Sequence[Record]]:
        return self._first

    def records(self, header: Header, unfilled: Collection[str]) -> Iterator[Record]:
        reader = csv.reader(islice(self._lines, header.line, None), delimiter=header.separator, skipinitialspace=True)
        while True:
            line = header.line + reader.line_num + 1
            try:
                yield Record(line, [cell.strip(_CELL_PADDING) for cell in next(reader)])
            except StopIteration:
                return
            except csv.Error as error:
                yield Record(line, [], fault=f"not valid CSV: {error}")


def split_lines(chunks: Iterable[str], name: str) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split("\n")
        if len(rest) > MAX_LINE_CHARS:
            raise InputError(f"{name}: a line is longer than the limit of {MAX_LINE_CHARS >> 20} MiB")
        yield from (f"{line}\n" for line in lines)
    if rest:
        yield rest


def _split(lines: list[str], index: int, separator: str) -> Record:
    """A heading that wraps has a line break in its quotes, so the record's line is its last."""
    for count, strict in ((_MAX_HEADER_LINES, True), (1, False)):
        reader = csv.reader(lines[index : index + count], delimiter=separator, skipinitialspace=True, strict=strict)
        try:
            cells = [cell.strip(PADDING) for cell in next(reader)]
        except csv.Error:
            continue
        return Record(index + reader.line_num, cells, separator)
    return Record(index + 1, [], separator)
