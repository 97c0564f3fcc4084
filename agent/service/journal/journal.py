"""The journal's one writer."""

from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self

from agent.config.service import JournalSettings
from agent.service.journal import database
from agent.service.journal.batch import Batch
from agent.service.journal.database import JournalError, naming_errors, transaction
from agent.service.journal.lock import JournalLock
from agent.service.journal.retention import Retention
from agent.service.outgoing import DeadLetter, OutgoingOrder

WAL_LIMIT_BYTES = 16 * 2**20
DEAD_LETTER_ROUND_BYTES = 4 * 2**20
LETTER_COLUMNS = ", ".join(DeadLetter._fields)


class Journal:
    """Opens a line's journal, or creates it. Use it from one thread at a time.

    `epoch` (of a new journal) and `sync=False` are for simulations, which need neither to wait nor to survive a
    power cut.
    """

    def __init__(
        self, path: Path, line_id: str, settings: JournalSettings, *, epoch: int | None = None, sync: bool = True
    ) -> None:
        self.path = path
        with ExitStack() as stack, naming_errors(path):
            self._lock = JournalLock(path)
            stack.callback(self._lock.release)
            identity = database.identify(path, line_id)
            if identity is not None:
                with database.reading(path, line_id) as db:
                    # History is left out, so that the time to start doesn't grow with it.
                    database.check_pages(db, path, database.LIVE_TABLES)
            self._db = stack.enter_context(closing(database.connect(path, writable=True)))
            self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}")
            self._db.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT_BYTES}")
            self.is_new = identity is None
            self._uses_wal = False
            if identity is None:
                self._use_wal()
                identity = database.Identity(line_id, self.least_new_epoch() if epoch is None else epoch, False)
                database.create(self._db, line_id, identity.epoch)
            self.epoch = identity.epoch
            self.is_backup = identity.is_backup
            """Orders may have gone out since this state was saved, so it must not issue any in its old epoch."""
            self.is_unused = epoch is None and not self.is_backup and database.is_empty(self._db)
            """Nothing has been committed, so its epoch is not yet its own: a rival's journal may have the same."""
            self._remember(0 if self.is_unused else self.epoch)
            self._inode = path.stat().st_ino
            self._retention = Retention(self._db, settings)
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def least_new_epoch(self) -> int:
        return self._lock.new_epoch()

    def begin(self, epoch: int) -> None:
        """Give an unused journal its epoch."""
        self._remember(epoch)
        with naming_errors(self.path), transaction(self._db):
            self._db.execute("UPDATE identity SET epoch = ?", (epoch,))
            self._db.execute("UPDATE snapshots SET epoch = ?", (epoch,))
        self.epoch, self.is_unused = epoch, False

    def state(self) -> dict[str, str]:
        """The engine's rows."""
        with naming_errors(self.path):
            return dict(self._db.execute("SELECT key, value FROM state"))

    def commit(self, batch: Batch) -> None:
        """Store all of a batch durably, or raise and store none of it."""
        self._check_still_there()
        self._use_wal()
        if batch.new_epoch is not None:
            self._remember(batch.new_epoch)
        with naming_errors(self.path), transaction(self._db):
            if batch.new_epoch is not None:
                self._db.execute("UPDATE identity SET epoch = ?, is_backup = 0", (batch.new_epoch,))
                self._db.execute("DELETE FROM orders")
            self._retention.append(batch.history)
            self._store_state(batch.changes)
            self._store_outboxes(batch)
        if batch.new_epoch is not None:
            self.epoch, self.is_backup = batch.new_epoch, False

    def unconfirmed_orders(self) -> list[OutgoingOrder]:
        """Oldest first."""
        query = "SELECT order_id, machine, routing_key, body, issued_at FROM orders ORDER BY number"
        with naming_errors(self.path):
            return [OutgoingOrder(*row) for row in self._db.execute(query)]

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        """The oldest unconfirmed dead letters: up to `limit`, and fewer if they are large."""
        query = f"SELECT {LETTER_COLUMNS} FROM dead_letters ORDER BY number LIMIT ?"
        letters: list[DeadLetter] = []
        size = 0
        with naming_errors(self.path), closing(self._db.execute(query, (limit,))) as rows:
            for row in rows:
                letters.append(DeadLetter(*row))
                size += len(letters[-1].body)
                if size >= DEAD_LETTER_ROUND_BYTES:
                    break
        return letters

    def snapshot_due(self, at: float) -> bool:
        with naming_errors(self.path):
            return self._retention.snapshot_due(at)

    def snapshot(self, at: float) -> None:
        """Mark a point from which an export can begin, and let go of history that is past retention."""
        with naming_errors(self.path), transaction(self._db):
            self._retention.snapshot(at, self.epoch)

    def size_bytes(self) -> int:
        files = (self.path, Path(f"{self.path}-wal"))
        return sum(file.stat().st_size for file in files if file.exists())

    def _use_wal(self) -> None:
        """It changes a copied journal's file, so it waits for the first write: a refused start changes nothing."""
        if not self._uses_wal:
            with naming_errors(self.path):
                self._db.execute("PRAGMA journal_mode = WAL")
            self._uses_wal = True

    def _check_still_there(self) -> None:
        """SQLite would go on writing to a file that no restart can find."""
        with suppress(FileNotFoundError):
            if self.path.stat().st_ino == self._inode:
                return
        raise JournalError(self.path, "it was deleted or replaced while the agent ran. Start the agent again")

    def _remember(self, epoch: int) -> None:
        try:
            self._lock.remember(epoch)
        except OSError as error:
            raise JournalError(self.path, f"its lock file can't be written: {error.strerror}") from error

    def _store_state(self, changes: dict[str, str | None]) -> None:
        written = [(key, value) for key, value in changes.items() if value is not None]
        deleted = [(key,) for key, value in changes.items() if value is None]
        self._db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", written)
        self._db.executemany("DELETE FROM state WHERE key = ?", deleted)

    def _store_outboxes(self, batch: Batch) -> None:
        db = self._db
        db.executemany(
            "INSERT INTO orders (order_id, machine, routing_key, body, issued_at) VALUES (?, ?, ?, ?, ?)", batch.orders
        )
        db.executemany(
            f"INSERT INTO dead_letters ({LETTER_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, nullif(?, 0))",
            batch.dead_letters,
        )
        db.executemany("DELETE FROM orders WHERE order_id = ?", [(each,) for each in batch.confirmed_orders])
        db.executemany("DELETE FROM dead_letters WHERE number = ?", [(each,) for each in batch.confirmed_dead_letters])
