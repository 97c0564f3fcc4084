"""The journal's history as a log that `replay` can run and verify."""

import json
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agent.engine.records import header_record, order_record
from agent.ingest.message import Message, message_record
from agent.service.journal.database import JournalError, damaged, reading, transaction
from agent.service.journal.history import ORDER, REDELIVERED_MESSAGE, STEP, unpack


def export_records(path: Path, line_id: str) -> Iterator[dict[str, Any]]:
    """The oldest snapshot as a header, then everything up to now. It is safe while the agent runs."""
    with reading(path, line_id) as db:
        with transaction(db, writing=False):
            first, epoch = db.execute("SELECT position, epoch FROM snapshots ORDER BY position LIMIT 1").fetchone()
            rows = dict(db.execute("SELECT key, value FROM snapshot_state WHERE position = ?", (first,)))
            (last,) = db.execute("SELECT coalesce(max(position), 0) FROM history").fetchone()
        yield header_record(line_id, epoch, rows)
        for position in range(first + 1, last + 1):
            yield from _read(db, path, position)


def _read(db: sqlite3.Connection, path: Path, position: int) -> list[dict[str, Any]]:
    """Reads are short, as an open one would make the agent's write-ahead log grow while our own reader dawdles."""
    rows = db.execute("SELECT entries FROM history WHERE position = ?", (position,)).fetchall()
    if not rows:
        raise JournalError(path, "its oldest history expired during the export. Export again")
    try:
        return [_record(*entry) for entry in unpack(rows[0][0])]
    except (struct.error, ValueError) as error:
        raise damaged(path, f"history row {position} can't be read") from error


def _record(kind: int, at: float, routing_key: str, body: bytes) -> dict[str, Any]:
    if kind == STEP:
        return dict(json.loads(body))
    if kind == ORDER:
        return order_record(body)
    return message_record(Message(at, routing_key, body, redelivered=kind == REDELIVERED_MESSAGE))
