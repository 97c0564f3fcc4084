"""A historian's export to messages. A row is an event, one tag's sample, or a sample of every tag."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from itertools import groupby
from typing import Any

from agent.errors import InputError
from agent.files.headers import check_header, missing_columns_error, without_tube_length
from agent.files.headings import ColumnFlags
from agent.files.tables import Header, Row, Table, read_rows
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import shown
from agent.ingest.body import MAX_ITEMS
from agent.ingest.logs.columns import TAG_MARK, TableKinds, has_time, time_of
from agent.ingest.logs.historian_events import EventNumbers, Located, events
from agent.ingest.logs.line_filter import unmapped_error
from agent.ingest.logs.recorders import Recorded
from agent.ingest.logs.sorting import by_time
from agent.ingest.message import as_body
from agent.ingest.sources import Source
from agent.ingest.tags.formats import SAMPLES_KEY, is_good

_BAD_QUALITY = re.compile(
    r"-?\d|0x|(status)?(bad|uncertain)|questionable|doubtful|stale|false|no|坏|差|不确定", re.IGNORECASE
)
_TIME_OF_DAY = re.compile(r"\d\d?:")
_OPC_UA_GOOD = re.compile(r"(0x)?0+")
_WHOLE_DECIMAL = re.compile(r"(\d+)[.,]0+")


@dataclass(frozen=True)
class TableOptions:
    """What the user and the config say about the tables among the logs."""

    columns: ColumnFlags = field(default_factory=dict)
    sheet: str | None = None
    size_unit: str | None = None
    stages: Sequence[str] = ()
    """The names of a mill's further stages, each of which may have a column."""


class Historian:
    """Reads the tables of one file."""

    def __init__(self, name: str, zone: tzinfo, sources: Sequence[Source], options: TableOptions) -> None:
        self._name = name
        self._zone = zone
        self._size_unit = options.size_unit
        # Where sources share a tag name, the first is taken.
        self._source_of = {tag: s for s in reversed(sources) for tag in s.tags.by_role().values()}
        self._unmapped: dict[str, None] = {}
        self.kinds = TableKinds(self._source_of, options.stages, options.columns)

    def read(self, table: Table, header: Header) -> Iterator[Located]:
        self._name = table.name
        header = without_tube_length(header)
        check_header(header, self._name, self._size_unit)
        is_events = "type" in header.names
        # Events need no time, but a column that isn't known may be theirs.
        has_unknown = any(title and not name for title, name in zip(header.titles, header.names, strict=True))
        needs_time = not is_events or (has_unknown and "received_at" not in header.names)
        if needs_time and not has_time(header.names):
            raise missing_columns_error(self._name, header, ["ts"], called="timestamp, or date and time")
        rows = (_with_utc_as_ts(Row(row.line, row.cells, row.fault)) for row in read_rows(table, header))
        if not is_events:
            return self._samples(by_time(rows, self._received_at, self._name), header)
        numbers = EventNumbers(self._name, header, self._size_unit)
        # Sorting reads every row before it gives the first, so the whole file's decimal mark is known by then.
        return events(map(numbers.converted, by_time(map(numbers.noted, rows), self._received_at, self._name)))

    def _received_at(self, row: Row, near: float | None) -> float | None:
        try:
            at = parse_timestamp(row.cells.get("received_at") or time_of(row), self._zone, near)
        except TimestampError:
            return None
        return at if at >= YEAR_2000 else None

    def _samples(self, rows: Iterator[Row], header: Header) -> Iterator[Located]:
        """Samples with the same time are one message, so that a tube id and its product apply together."""
        found = found_good = False
        for ts, group in groupby(rows, key=time_of):
            batches: dict[str, list[dict[str, Any]]] = {}
            first_line = 0
            for row in group:
                if fault := _fault(row):
                    yield row.line, fault
                    continue
                first_line = first_line or row.line
                for source, sample in self._mapped(row, header):
                    batch = batches.setdefault(source.example_key, [])
                    batch.append({**sample, "ts": ts})
                    if len(batch) > MAX_ITEMS:
                        raise InputError(f"{self._name}:{row.line}: over {MAX_ITEMS:,} samples have the same time")
            for routing_key, samples in batches.items():
                found, found_good = True, found_good or any(sample["good"] for sample in samples)
                yield first_line, Recorded(routing_key, as_body({SAMPLES_KEY: samples}), ts)
        if found and not found_good:
            raise InputError(f"{self._name}: no sample has a good quality; if 0 means good here, remove that column")
        if self._unmapped and not found:
            raise unmapped_error(self._name, self._unmapped)

    def _mapped(self, row: Row, header: Header) -> Iterator[tuple[Source, dict[str, Any]]]:
        if "tag" in header.names:
            values = {row.cells.get("tag", ""): row.cells.get("value", "")}
        else:
            values = {name[1:]: value for name, value in row.cells.items() if name.startswith(TAG_MARK)}
        good = is_good(_quality_of(row))
        for tag, value in values.items():
            if source := self._source_of.get(tag):
                # Historians keep numbers as floats, and write the state 4 as 4.000 or 4,000.
                whole = _WHOLE_DECIMAL.fullmatch(value)
                name = tag.replace("/", ".") if source.format == "value" else tag
                yield source, {"tag": name, "value": whole[1] if whole else value, "good": good}
            elif len(self._unmapped) < 5:
                self._unmapped[tag] = None


def _with_utc_as_ts(row: Row) -> Row:
    """A column such as "Timestamp (UTC)" names its zone in its heading, and wins over a local one."""
    cells = dict(row.cells)
    if "utc" not in cells:
        return row
    utc = cells.pop("utc")
    is_time_of_day = "date" in cells and _TIME_OF_DAY.match(utc)
    cells["ts"] = f"{cells['date']} {utc}" if is_time_of_day else utc
    try:
        at = parse_timestamp(time_of(row._replace(cells=cells)), UTC)
    except TimestampError as error:
        return row._replace(fault=row.fault or str(error))
    return row._replace(cells={**cells, "ts": f"{at:.6f}"})


def _quality_of(row: Row) -> str | None:
    """An OPC UA status code is good at 0, where a quality is bad."""
    code = row.cells.get("status_code")
    return row.cells.get("quality") or ("good" if code and _OPC_UA_GOOD.fullmatch(code) else code)


def _fault(row: Row) -> str | None:
    if row.fault:
        return row.fault
    quality = _quality_of(row)
    if not (is_good(quality) or _BAD_QUALITY.match(quality or "")):
        return f"the quality {shown(quality)} is neither good, bad, uncertain nor a number"
    return None if time_of(row) else "the row has no time"
