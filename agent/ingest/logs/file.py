"""One log file to the entries of one line, each with the time that the file gives it, or 0."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import Any

from agent.errors import InputError
from agent.files.csv_table import CsvTable, split_lines
from agent.files.json_stream import Broken, TextLine, Value, read_json
from agent.files.opening import open_text_or_workbook
from agent.files.tables import Header, Table
from agent.files.text import DamagedError, display_name
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import PADDING, shown
from agent.ingest.logs.entries import LOG_VERSION, Entry, ExportRecord, Unreadable
from agent.ingest.logs.historian import Historian, TableOptions
from agent.ingest.logs.line_filter import LineFilter
from agent.ingest.logs.recorders import Recorded, from_record, from_text_line
from agent.ingest.message import Message, as_body
from agent.ingest.sources import Source

MAX_RECORD_CHARS = 64 << 20
"""An export's header holds the whole state of a line."""

_HEAD_CHARS = 1 << 14
_NOTHING_WITHIN_LINES = 1000


class LogFile:
    """One file of a replay, in any format."""

    def __init__(
        self,
        path: Path,
        line_id: str,
        zone: tzinfo,
        sources: Sequence[Source],
        encoding: str | None,
        options: TableOptions,
    ) -> None:
        self._path = path
        self._name = display_name(path)
        self._encoding = encoding
        self._sheet = options.sheet
        self._zone = zone
        self._historian = Historian(self._name, zone, sources, options)
        self._unknown_table: Table | None = None
        self._line_filter = LineFilter(line_id, zone, sources)
        self._damage: str | None = None
        self._exported = False
        self._published = False
        self._latest: float | None = None

    def entries(self) -> Iterator[Entry]:
        yield from self._unless_foreign(self._read())
        if self._damage:
            yield Unreadable(self._name, self._damage)
        if not self._exported:
            try:
                self._line_filter.check_any_taken(self._name)
            except InputError as error:
                raise self._table_error() or error from None

    def _table_error(self) -> InputError | None:
        """A file without messages may be a table whose headings aren't known."""
        return self._historian.kinds.no_header_error(self._unknown_table) if self._unknown_table else None

    def _unless_foreign(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """A file that holds no message at all is one mistake, not one a line."""
        faults: list[Unreadable] = []
        for entry in entries:
            if not isinstance(entry, Unreadable) or self._line_filter.seen:
                yield from chain(faults, [entry], entries)
                return
            faults.append(entry)
            if len(faults) == _NOTHING_WITHIN_LINES:
                break
        if faults:
            cause = f"{faults[0].origin}: {faults[0].reason}; no line of this file holds a message"
            raise self._table_error() or InputError(cause)

    def _intact(self, chunks: Iterator[str]) -> Iterator[str]:
        try:
            yield from chunks
        except DamagedError as error:
            self._damage = str(error)

    def _read(self) -> Iterator[Entry]:
        opened = open_text_or_workbook(self._path, self._encoding)
        if isinstance(opened, Iterator):
            yield from self._text_entries(self._intact(opened))
            return
        error = None
        for sheet in opened.sheets(self._sheet):
            if header := self._historian.kinds.find_header(sheet):
                yield from self._table_entries(sheet, header)
                return
            error = error or self._historian.kinds.no_header_error(sheet)
        raise error or InputError(f"{self._name}: the workbook holds no table")

    def _text_entries(self, rest: Iterator[str]) -> Iterator[Entry]:
        head = ""
        while len(head) < _HEAD_CHARS and (chunk := next(rest, None)) is not None:
            head += chunk
        chunks = chain([head], rest)
        if not head.lstrip(PADDING).startswith(("{", "[{", "[\n")):
            table = CsvTable(self._name, head, split_lines(chunks, self._name))
            if header := self._historian.kinds.find_header(table):
                yield from self._table_entries(table, header)
                return
            self._unknown_table = None if '{"' in head else table
        for item in read_json(chunks, MAX_RECORD_CHARS):
            yield from self._json_entries(item)

    def _table_entries(self, table: Table, header: Header) -> Iterator[Entry]:
        for line, row in self._historian.read(table, header):
            origin = f"{table.name}:{line}"
            yield from [Unreadable(origin, row)] if isinstance(row, str) else self._messages(row, origin)

    def _json_entries(self, item: Value | TextLine | Broken) -> Iterator[Entry]:
        origin = f"{self._name}:{item.line}"
        if isinstance(item, Broken):
            yield Unreadable(f"{self._name}:{item.error_line}" if item.pretty else origin, item.reason)
        elif isinstance(item, Value):
            yield from self._value_entries(item.value, f"{origin} entry {item.entry}" if item.entry > 1 else origin)
        elif item.is_comment:
            return
        elif recorded := from_text_line(item.text):
            yield from self._messages(recorded, origin)
        else:
            yield Unreadable(origin, f"not JSON, a topic and its payload, or a known CSV header: {shown(item.text)}")

    def _value_entries(self, value: Any, origin: str) -> Iterator[Entry]:
        if isinstance(value, dict) and (record := self._export_record(value, origin)):
            yield record
            return
        try:
            recorded = from_record(value) if isinstance(value, dict) else None
            recorded = recorded or Recorded("", as_body(value))
        except (ValueError, RecursionError) as error:
            yield Unreadable(origin, str(error))
            return
        # The tracing plugin sees a message when it is published and again when it is delivered.
        if not (recorded.delivery and self._published):
            self._published = self._published or not recorded.delivery
            yield from self._messages(recorded, origin)

    def _export_record(self, record: dict[str, Any], origin: str) -> ExportRecord | None:
        if "tubeflow_log" in record:
            if record["tubeflow_log"] not in range(1, LOG_VERSION + 1):
                version = shown(record["tubeflow_log"])
                raise InputError(f"{origin}: log format {version} needs a newer tubeflow; this one reads {LOG_VERSION}")
            self._exported = True
            return ExportRecord("header", record, origin)
        if "type" in record:
            return None
        if isinstance(record.get("step"), str) and "at" in record:
            step = ExportRecord("step", record, origin)
            with suppress(TimestampError):
                step.at = parse_timestamp(record["at"], self._zone)
            return step
        return ExportRecord("order", record, origin) if isinstance(record.get("order"), dict) else None

    def _messages(self, recorded: Recorded, origin: str) -> Iterator[Entry]:
        routing_key = recorded.routing_key if self._exported else self._line_filter.routing_key_for(recorded)
        if routing_key is None:
            return
        message = Message(0.0, routing_key, recorded.body, recorded.redelivered, origin)
        if recorded.received_at in (None, ""):
            message.at = self._line_filter.time_in(message, self._latest)
        else:
            try:
                message.at = parse_timestamp(recorded.received_at, self._zone, self._latest)
            except TimestampError as error:
                yield Unreadable(origin, f"time of receipt: {error}")
                return
        if message.at >= YEAR_2000:
            self._latest = message.at
        yield message
