"""Copies of a journal. A copy is marked, so an agent that starts on one always begins a new epoch."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from agent.errors import InputError
from agent.service.journal import database
from agent.service.journal.database import JournalError
from agent.service.journal.disk import sync_folder
from agent.service.journal.lock import JournalLock

SIDE_FILES = ("-wal", "-shm")


def back_up(path: Path, line_id: str, target: Path) -> None:
    """Copy a journal, even while its agent runs. `target` appears whole or not at all."""
    if target.exists():
        raise InputError(f"{target} already exists. Choose another name")
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}")
    with _marked_copy(path, line_id, beside=target) as copy:
        copy.rename(target)


def restore(source: Path, line_id: str, path: Path) -> Path | None:
    """Put a backup in a journal's place. Returns where the journal that was there has been moved."""
    path = path.resolve()
    if not source.is_file():
        raise InputError(f"{source}: there is no such file")
    lock = JournalLock(path)
    try:
        with _marked_copy(source, line_id, beside=path) as copy:
            with suppress(JournalError):  # Damage is the usual reason to restore.
                if replaced := database.identify(path, line_id):
                    lock.remember(replaced.epoch)
            kept = _move_aside(path)
            copy.rename(path)
        _give_to_folder_owner(path, Path(f"{path}.lock"))
    finally:
        lock.release()
    return kept


@contextmanager
def _marked_copy(source: Path, line_id: str, beside: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=beside.parent, prefix=".tubeflow-") as folder:
        copy = Path(folder) / beside.name
        with database.reading(source, line_id) as original:
            database.check_pages(original, source)
            with database.naming_errors(beside), closing(database.connect(copy, writable=True)) as db:
                original.backup(db)
                db.execute("PRAGMA journal_mode = DELETE")
                db.execute("UPDATE identity SET is_backup = 1")
        yield copy
    sync_folder(beside.parent)


def _move_aside(path: Path) -> Path | None:
    kept = Path(f"{path}.replaced-{time.time_ns()}")
    for suffix in ("", *SIDE_FILES):
        with suppress(FileNotFoundError):
            os.rename(f"{path}{suffix}", f"{kept}{suffix}")
    return kept if kept.exists() else None


def _give_to_folder_owner(*files: Path) -> None:
    """After `sudo tubeflow restore`, the agent's own user must still be able to write."""
    if os.geteuid() == 0:
        for file in files:
            folder = file.parent.stat()
            os.chown(file, folder.st_uid, folder.st_gid, follow_symlinks=False)
