"""Reading and merging logs."""

import heapq
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from agent.files.headings import ColumnFlags
from agent.ingest.logs.clock import on_one_clock
from agent.ingest.logs.entries import Entry
from agent.ingest.logs.file import LogFile
from agent.ingest.logs.historian import TableOptions
from agent.ingest.sources import Source
from agent.scheduling.stages import CUTTER, THREADER


def read_logs(
    paths: Sequence[Path],
    line_id: str,
    timezone: str,
    sources: Sequence[Source] = (),
    *,
    encoding: str | None = None,
    columns: ColumnFlags | None = None,
    sheet: str | None = None,
    size_unit: str | None = None,
    stages: Sequence[str] = (),
) -> Iterator[Entry]:
    """Stream the entries of one line from logs, merged by time. The path "-" is standard input.

    Orders and other lines' traffic are left out. `Message.at` never goes backwards, except in an export, whose
    entries come exactly as written. An InputError means that a file as a whole can't be used.

    `columns` and `sheet` are the flags for tables. `size_unit` and the names of the `stages` come from the config.
    """
    zone = ZoneInfo(timezone)
    options = TableOptions(columns or {}, sheet, size_unit, [name for name in stages if name not in (CUTTER, THREADER)])
    files = [on_one_clock(LogFile(Path(path), line_id, zone, sources, encoding, options).entries()) for path in paths]
    return iter(heapq.merge(*files, key=attrgetter("at")))
