"""Reading and merging logs."""

import heapq
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from agent.ingest.logs.clock import on_one_clock
from agent.ingest.logs.entries import Entry
from agent.ingest.logs.file import LogFile
from agent.ingest.sources import Source


def read_logs(
    paths: Sequence[Path], line_id: str, timezone: str, sources: Sequence[Source] = (), *, encoding: str | None = None
) -> Iterator[Entry]:
    """Stream the entries of one line from logs, merged by time. The path "-" is standard input.

    Orders and other lines' traffic are left out. `Message.at` never goes backwards, except in an export, whose
    entries come exactly as written. An InputError means that a file as a whole can't be used.
    """
    zone = ZoneInfo(timezone)
    files = [on_one_clock(LogFile(Path(path), line_id, zone, sources, encoding).entries()) for path in paths]
    return iter(heapq.merge(*files, key=attrgetter("at")))
