"""A historian's CSV export to messages. A row is an event, one tag's sample, or a sample of every tag."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby
from typing import Any

from agent.errors import InputError
from agent.files.headings import check_units
from agent.files.tables import Header, Row, check_header, read_rows, settled_mark
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import DecimalMark, decimal_mark_of, parse_number, shown
from agent.ingest.body import MAX_ITEMS
from agent.ingest.logs.columns import TAG_MARK, find_table, has_time
from agent.ingest.logs.recorders import Recorded
from agent.ingest.logs.sorting import by_time
from agent.ingest.logs.traffic import unmapped_error
from agent.ingest.message import as_body
from agent.ingest.sources import Source
from agent.ingest.tags.formats import SAMPLES_KEY, is_good
from agent.line.model.events import MAX_PIECES, PieceSpec

_NUMBER_COLUMNS = ("cut_s", "thread_s", "size", "haul_s", "return_s", "ready_s", "late_weight")
_TWO_READINGS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_BAD_QUALITY = re.compile(
    r"-?\d|0x|(status)?(bad|uncertain)|questionable|doubtful|stale|false|no|坏|差|不确定", re.IGNORECASE
)
_TIME_OF_DAY = re.compile(r"\d\d?:")
_OPC_UA_GOOD = re.compile(r"(0x)?0+")
_WHOLE_DECIMAL = re.compile(r"(\d+)[.,]0+")

Located = tuple[int, Recorded | str]
"""A row's line, and its message or what is wrong with it."""


class Historian:
    def __init__(self, name: str, zone: tzinfo, sources: Sequence[Source]) -> None:
        self._name = name
        self._zone = zone
        # Where sources share a tag name, the first is taken.
        self._source_of = {tag: s for s in reversed(sources) for tag in s.tags.by_role().values()}
        self._unmapped: dict[str, None] = {}

    def find_header(self, lines: Sequence[str]) -> Header | None:
        """The header among a file's first lines, if the file is a table."""
        return find_table(lines, self._source_of)

    def read(self, lines: Iterable[str], header: Header) -> Iterator[Located]:
        check_header(header, self._name)
        is_events = "type" in header.names
        if is_events:
            check_units(header, self._name)
        # Events need no time, but a column that isn't known may be theirs.
        has_unknown = any(title and not name for title, name in zip(header.titles, header.names, strict=True))
        needs_time = not is_events or (has_unknown and "received_at" not in header.names)
        if needs_time and not has_time(header.names):
            raise InputError(f"{self._name}:{header.line}: no column is named timestamp, or date and time")
        rows = map(_with_utc_as_ts, read_rows(lines, header))
        if is_events:
            return _events(self._event_rows(rows, header))
        return self._samples(by_time(rows, self._received_at, self._name), header)

    def _event_rows(self, rows: Iterator[Row], header: Header) -> Iterator[Row]:
        """The rows in time order, with a number such as 1.200 read by the decimal mark of the whole file."""
        marks: set[DecimalMark] = set()

        def noting_marks(row: Row) -> Row:
            marks.update(filter(None, (decimal_mark_of(row.cells.get(column, "")) for column in _NUMBER_COLUMNS)))
            return row

        # Sorting reads every row before it gives the first.
        for row in by_time(map(noting_marks, rows), self._received_at, self._name):
            for column in _NUMBER_COLUMNS:
                if _TWO_READINGS.fullmatch(text := row.cells.get(column, "")):
                    try:
                        row.cells[column] = str(parse_number(text, settled_mark(marks, header.separator)))
                    except ValueError as error:
                        raise InputError(f"{self._name}:{row.line}: {column}: {error}") from None
            yield row

    def _received_at(self, row: Row, near: float | None) -> float | None:
        try:
            at = parse_timestamp(row.cells.get("received_at") or _time_of(row), self._zone, near)
        except TimestampError:
            return None
        return at if at >= YEAR_2000 else None

    def _samples(self, rows: Iterator[Row], header: Header) -> Iterator[Located]:
        """Samples with the same time are one message, so that a tube id and its product apply together."""
        found = found_good = False
        for ts, group in groupby(rows, key=_time_of):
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
        at = parse_timestamp(_time_of(row._replace(cells=cells)), UTC)
    except TimestampError as error:
        return row._replace(fault=row.fault or str(error))
    return row._replace(cells={**cells, "ts": f"{at:.6f}"})


def _quality_of(row: Row) -> str | None:
    """An OPC UA status code is good at 0, where a quality is bad."""
    code = row.cells.get("status_code")
    return row.cells.get("quality") or ("good" if code and _OPC_UA_GOOD.fullmatch(code) else code)


def _time_of(row: Row) -> str | None:
    date = row.cells.get("ts") or row.cells.get("date", "")
    clock = "" if "ts" in row.cells else row.cells.get("time", "")
    date, clock = (date, clock) if date else (clock, "")
    if _SPREADSHEET_DAY.fullmatch(date):
        # A date cell that lost its format is a count of days, in local time.
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(date.replace(",", ".")) * 86_400))
        date = str(moment.date() if clock else moment)
    return f"{date} {clock}".strip() or None


def _fault(row: Row) -> str | None:
    if row.fault:
        return row.fault
    quality = _quality_of(row)
    if not (is_good(quality) or _BAD_QUALITY.match(quality or "")):
        return f"the quality {shown(quality)} is neither good, bad, uncertain nor a number"
    return None if _time_of(row) else "the row has no time"


def _event_of(row: Row) -> dict[str, Any]:
    event: dict[str, Any] = {name: cell for name, cell in row.cells.items() if name not in ("date", "time")}
    event["ts"] = _time_of(row)
    if "cut_s" in event or "thread_s" in event:
        event["pieces"] = [{name: event.pop(name) for name in PieceSpec.model_fields if name in event}]
    return event


def _events(rows: Iterator[Row]) -> Iterator[Located]:
    """An arrival with its own pieces takes one row a piece."""
    held: tuple[int, dict[str, Any]] | None = None
    for row in rows:
        event = _event_of(row)
        if held and not row.fault and _continues(held[1], event):
            held[1]["pieces"] += event["pieces"]
            continue
        if held:
            yield held[0], _recorded(held[1])
        held = None if row.fault else (row.line, event)
        if row.fault:
            yield row.line, row.fault
    if held:
        yield held[0], _recorded(held[1])


def _continues(arrival: dict[str, Any], event: dict[str, Any]) -> bool:
    if not isinstance(arrival.get("pieces"), list) or not isinstance(event.get("pieces"), list):
        return False
    # One piece past the limit is enough for the arrival to be refused whole.
    del arrival["pieces"][MAX_PIECES + 1 :]
    return all(arrival.get(key) == event.get(key) for key in ("type", "ts", "tube_id"))


def _recorded(event: dict[str, Any]) -> Recorded:
    received_at = event.pop("received_at", None)
    return Recorded("", as_body(event), received_at)
