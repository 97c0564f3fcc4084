"""One log file to the entries of one line, each with the time that the file gives it, or 0."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import Any

from agent.errors import InputError
from agent.files.json_stream import Broken, TextLine, Value, read_json
from agent.files.text import DamagedError, display_name, read_chunks
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import as_keyword, shown
from agent.ingest.body import RefusedError, body_values
from agent.ingest.logs.entries import LOG_VERSION, Entry, ExportRecord, Unreadable
from agent.ingest.logs.recorders import Recorded, from_record, from_text_line
from agent.ingest.message import Message, as_body
from agent.ingest.plain import is_event
from agent.ingest.sources import Source

MAX_RECORD_CHARS = 64 << 20
"""An export's header holds the whole state of a line."""


class LogFile:
    def __init__(self, path: Path, line_id: str, zone: tzinfo, sources: Sequence[Source], encoding: str | None):
        self._name = display_name(path)
        self._chunks = read_chunks(path, encoding)
        self._line_id = line_id
        self._zone = zone
        self._sources = sources
        self._exported = False
        self._latest: float | None = None

    def entries(self) -> Iterator[Entry]:
        for item in read_json(self._chunks, MAX_RECORD_CHARS):
            origin = f"{self._name}:{item.line}"
            if isinstance(item, Value):
                recorded = from_record(item.value) or Recorded("", as_body(item.value), item.value.get("ts"))
                yield Message(
                    parse_timestamp(recorded.received_at or 0, self._zone),
                    recorded.routing_key,
                    recorded.body,
                    origin=origin,
                )
            else:
                yield Unreadable(origin, "not a message")
