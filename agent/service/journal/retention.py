"""History is kept in stretches, each beginning with a snapshot of the state, and dropped a stretch at a time."""

import sqlite3

from agent.config.service import JournalSettings
from agent.service.journal.history import Entry, pack

STRETCHES = 8
ROWS_DROPPED_AT_ONCE = 32


class Retention:
    """Every method but `snapshot_due` runs inside the caller's transaction."""

    def __init__(self, db: sqlite3.Connection, settings: JournalSettings) -> None:
        self._db = db
        self._retention_s = settings.retention_s
        self._max_bytes = settings.max_history_mb * 1e6

    def append(self, entries: list[Entry]) -> None:
        if not entries:
            return
        packed = pack(entries)
        self._db.execute("INSERT INTO history (entries) VALUES (?)", (packed,))
        self._db.execute(
            "UPDATE snapshots SET at = coalesce(at, ?), bytes = bytes + ?"
            " WHERE position = (SELECT max(position) FROM snapshots)",
            (entries[0][1], len(packed)),
        )
        self._drop_unreachable()

    def snapshot_due(self, at: float) -> bool:
        taken_at, size = self._db.execute("SELECT at, bytes FROM snapshots ORDER BY position DESC LIMIT 1").fetchone()
        if not size:
            return False
        return bool(abs(at - taken_at) >= self._retention_s / STRETCHES or size >= self._max_bytes / STRETCHES)

    def snapshot(self, at: float, epoch: int) -> None:
        (position,) = self._db.execute("SELECT max(position) FROM history").fetchone()
        self._db.execute("INSERT INTO snapshots VALUES (?, ?, ?, 0)", (position, at, epoch))
        self._db.execute("INSERT INTO snapshot_state SELECT ?, key, value FROM state", (position,))
        oldest = self._oldest_needed(at)
        self._db.execute("DELETE FROM snapshots WHERE position < ?", (oldest,))
        self._db.execute("DELETE FROM snapshot_state WHERE position < ?", (oldest,))

    def _oldest_needed(self, now: float) -> int:
        """The latest snapshot that covers the retention time, or the earliest that leaves room for a new stretch."""
        room = self._max_bytes * (1 - 1 / STRETCHES)
        newest, *earlier = self._db.execute("SELECT position, at, bytes FROM snapshots ORDER BY position DESC")
        oldest: int = newest[0]
        for position, at, size in earlier:
            room -= size
            if room < 0:
                break
            oldest = position
            if now - at >= self._retention_s:
                break
        return oldest

    def _drop_unreachable(self) -> None:
        """A little with each commit, so that no commit is slow."""
        self._db.execute(
            "DELETE FROM history WHERE position <="
            " min((SELECT min(position) FROM snapshots), (SELECT min(position) FROM history) + ?)",
            (ROWS_DROPPED_AT_ONCE,),
        )
