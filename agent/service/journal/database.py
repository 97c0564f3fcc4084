"""The journal's file format, and what to tell a person when SQLite refuses."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from agent.errors import UnavailableError

APPLICATION_ID = 0x54554245  # "TUBE"
VERSION = 1
BUSY_TIMEOUT_S = 2

SCHEMA = (
    "CREATE TABLE identity (line TEXT NOT NULL, epoch INTEGER NOT NULL, is_backup INTEGER NOT NULL)",
    "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    """CREATE TABLE orders (
        number INTEGER PRIMARY KEY, order_id TEXT NOT NULL UNIQUE, machine TEXT NOT NULL,
        routing_key TEXT NOT NULL, body BLOB NOT NULL, issued_at REAL NOT NULL)""",
    """CREATE TABLE dead_letters (
        number INTEGER PRIMARY KEY AUTOINCREMENT, received_at REAL NOT NULL, routing_key TEXT NOT NULL,
        body BLOB NOT NULL, cause TEXT NOT NULL, reason TEXT NOT NULL, events TEXT NOT NULL,
        partly_applied INTEGER NOT NULL)""",
    "CREATE TABLE history (position INTEGER PRIMARY KEY, entries BLOB NOT NULL)",
    # A snapshot is the state after the history row at `position`; `bytes` is the size of the history that follows.
    "CREATE TABLE snapshots (position INTEGER PRIMARY KEY, at REAL, epoch INTEGER NOT NULL, bytes INTEGER NOT NULL)",
    "CREATE TABLE snapshot_state (position INTEGER NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL)",
    "CREATE INDEX snapshot_state_position ON snapshot_state (position)",
)
LIVE_TABLES = ("identity", "state", "orders", "dead_letters", "snapshots")

_PASSING_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk refused a read or write: it may be full or failing",
    sqlite3.SQLITE_BUSY: "another program has locked it",
    sqlite3.SQLITE_LOCKED: "another program has locked it",
    sqlite3.SQLITE_READONLY: "this user may not write to it or its folder",
    sqlite3.SQLITE_CANTOPEN: "it can't be opened: check its folder and permissions",
}
_RECOVERY = "Nothing was changed. Use `tubeflow restore` with a backup, or move the file away to start a new epoch"


class JournalError(UnavailableError):
    """The journal can't be used."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"journal {path}: {cause}")
        self.cause = cause


class JournalUnwritableError(JournalError):
    """The cause may pass, as when a full disk is cleared. The failed transaction left nothing behind."""


class Identity(NamedTuple):
    line: str
    epoch: int
    is_backup: bool


def damaged(path: Path, detail: object) -> JournalError:
    return JournalError(path, f"it is damaged, or not a journal ({detail}). {_RECOVERY}")


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that name the file and the cause."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if cause := _PASSING_CAUSES.get(primary_code):
            raise JournalUnwritableError(path, cause) from error
        raise damaged(path, error) from error


def connect(path: Path, *, writable: bool) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={'rwc' if writable else 'ro'}"
    return sqlite3.connect(uri, uri=True, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)


@contextmanager
def transaction(db: sqlite3.Connection, *, writing: bool = True) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


@contextmanager
def reading(path: Path, line_id: str) -> Iterator[sqlite3.Connection]:
    """Open a line's journal read-only, which is safe beside a running agent."""
    if identify(path, line_id) is None:
        raise JournalError(path, "there is none. `tubeflow run` creates it")
    with naming_errors(path), closing(connect(path, writable=False)) as db:
        yield db


def identify(path: Path, line_id: str) -> Identity | None:
    """Say whose journal a file is, without writing to it, or None if there is none yet. Refuses any other file."""
    if path.is_dir():
        raise JournalError(path, "this is a folder, not a file")
    if not path.exists():
        return None
    with naming_errors(path), closing(connect(path, writable=False)) as db:
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return None
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise JournalError(path, "this is another program's database. Set journal.path to a file of its own")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise JournalError(path, f"a newer version of tubeflow wrote it (format {version}; this reads {VERSION})")
        row = db.execute("SELECT line, epoch, is_backup FROM identity").fetchone()
    if row is None:
        raise damaged(path, "it names no line")
    identity = Identity(row[0], row[1], bool(row[2]))
    if identity.line != line_id:
        raise JournalError(path, f"it belongs to line {identity.line!r}, not {line_id!r}. Give each line its own")
    return identity


def check_pages(db: sqlite3.Connection, path: Path, tables: tuple[str, ...] = ()) -> None:
    """Look for damage in some tables, or in the whole file."""
    for pragma in [f"PRAGMA quick_check({table})" for table in tables] or ["PRAGMA quick_check(1)"]:
        finding = db.execute(pragma).fetchone()[0]
        if finding != "ok":
            raise damaged(path, finding.splitlines()[-1])


def is_empty(db: sqlite3.Connection) -> bool:
    return not db.execute("SELECT 1 FROM state UNION ALL SELECT 1 FROM history LIMIT 1").fetchone()


def create(db: sqlite3.Connection, line_id: str, epoch: int) -> None:
    with transaction(db):
        for statement in SCHEMA:
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {VERSION}")
        db.execute("INSERT INTO identity VALUES (?, ?, 0)", (line_id, epoch))
        db.execute("INSERT INTO snapshots VALUES (0, NULL, ?, 0)", (epoch,))
