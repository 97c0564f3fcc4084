"""The rows of a historian's table of events, as messages."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from agent.errors import InputError
from agent.files.headings import DURATION_COLUMNS, STAGE_MARK
from agent.files.tables import Header, Row, TypedNumber, settled_mark
from agent.files.units import parse_duration_s, parse_size, proven_mark
from agent.files.values import DecimalMark, parse_number
from agent.ingest.logs.columns import time_of
from agent.ingest.logs.recorders import Recorded
from agent.ingest.message import as_body
from agent.scheduling import MAX_PIECES_PER_TUBE

Located = tuple[int, Recorded | str]
"""A row's line, and its message or what is wrong with it."""

_PIECE_COLUMNS = ("piece_id", "cut_s", "thread_s", "size")


class EventNumbers:
    """Converts a table's numbers to an event's units. Every row is `noted` before the first is `converted`."""

    def __init__(self, name: str, header: Header, size_unit: str | None) -> None:
        self._name = name
        self._header = header
        self._size_unit = size_unit
        numeric = (*DURATION_COLUMNS, "size", "late_weight")
        self._columns = [name for name in header.names if name and (name in numeric or name.startswith(STAGE_MARK))]
        self._marks: set[DecimalMark] = set()

    def noted(self, row: Row) -> Row:
        """Note the decimal marks that a row's numbers prove."""
        for column in self._columns:
            if isinstance(text := row.cells.get(column, ""), TypedNumber):
                row.cells[column] = f"{float(text):.9f}"
            elif mark := proven_mark(text):
                self._marks.add(mark)
        return row

    def converted(self, row: Row) -> Row:
        mark = settled_mark(self._marks, self._header.separator)
        for column in (column for column in self._columns if column in row.cells):
            text, unit = row.cells[column], self._header.units.get(column)
            try:
                if column == "size":
                    value = parse_size(text, unit, self._size_unit, mark)
                else:
                    value = parse_number(text, mark) if column == "late_weight" else parse_duration_s(text, unit, mark)
            except ValueError as error:
                # Anything else stays as it is, and the event is rejected with its cause.
                if _is_number(text):
                    raise InputError(f"{self._name}:{row.line}: {column}: {error}") from None
            else:
                row.cells[column] = repr(value)
        return row


def _is_number(text: str) -> bool:
    try:
        parse_number(text, ".")
    except ValueError:
        return False
    return True


def events(rows: Iterator[Row]) -> Iterator[Located]:
    """An arrival with its own pieces takes one row a piece. One faulty row among them rejects it whole."""
    for _, group in groupby(rows, key=_arrival_of):
        # One piece past the limit is enough for the arrival to be refused.
        own = list(islice(group, MAX_PIECES_PER_TUBE + 1))
        if faults := [(row.line, row.fault) for row in own if row.fault]:
            yield from faults
            continue
        event: dict[str, Any] = {name: cell for name, cell in own[0].cells.items() if name not in ("date", "time")}
        event["ts"] = time_of(own[0])
        if _has_piece(own[0]):
            event = {
                name: cell for name, cell in event.items() if name not in _PIECE_COLUMNS and STAGE_MARK not in name
            }
            event["pieces"] = [_piece(row) for row in own]
        received_at = event.pop("received_at", None)
        yield own[0].line, Recorded("", as_body(event), received_at)


def _has_piece(row: Row) -> bool:
    return "cut_s" in row.cells or "thread_s" in row.cells


def _arrival_of(row: Row) -> object:
    return (row.cells.get("type"), time_of(row), row.cells.get("tube_id")) if _has_piece(row) else row.line


def _piece(row: Row) -> dict[str, Any]:
    piece: dict[str, Any] = {name: row.cells[name] for name in _PIECE_COLUMNS if name in row.cells}
    times_s = {name.removeprefix(STAGE_MARK): cell for name, cell in row.cells.items() if name.startswith(STAGE_MARK)}
    return piece | {"times_s": times_s} if times_s else piece
