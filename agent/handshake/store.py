"""The handshake's state on disk."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import TypeAdapter

from agent.errors import InputError, UnavailableError
from agent.handshake.protocol import Handshake

_FORMAT = TypeAdapter(Handshake)


class HandshakeStore:
    """One row in SQLite, locked against a second process. Use it from one thread at a time."""

    def __init__(self, path: Path, queue: str) -> None:
        self._path = path
        with self._naming_errors():
            self._database = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.execute("BEGIN EXCLUSIVE")
            if self._database.execute("SELECT 1 FROM sqlite_master WHERE name != 'handshake'").fetchone():
                self._database.close()
                raise InputError(f"{path}: this database is not a handshake's state")
            self._database.execute("CREATE TABLE IF NOT EXISTS handshake (id INTEGER PRIMARY KEY, state BLOB NOT NULL)")
            row = self._database.execute("SELECT state FROM handshake").fetchone()
            self._database.execute("COMMIT")
        self._saved = row[0] if row else b""
        try:
            self.state = self._load(queue) if row else Handshake(queue=queue)
        except (InputError, UnavailableError):
            self.close()
            raise

    def save(self) -> None:
        """Write the state if it has changed. It is on disk when this returns."""
        if (stored := _FORMAT.dump_json(self.state)) != self._saved:
            with self._naming_errors():
                self._database.execute("REPLACE INTO handshake VALUES (1, ?)", (stored,))
            self._saved = stored

    def close(self) -> None:
        self._database.close()

    def _load(self, queue: str) -> Handshake:
        try:
            if json.loads(self._saved)["version"] > Handshake.version:
                raise UnavailableError(f"{self._path}: it comes from a newer version of tubeflow")
            state = _FORMAT.validate_json(self._saved)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._path}: the stored state is damaged") from None
        if state.queue != queue:
            raise InputError(f"{self._path}: it holds the orders of {state.queue}, not of {queue}")
        return state

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            cause = "another tubeflow handshake is using it" if "locked" in str(error) else error
            raise UnavailableError(f"{self._path}: {cause}") from None
