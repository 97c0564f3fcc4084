"""One agent a journal, and an epoch that no earlier journal in this place has used."""

import fcntl
import json
import os
import time
from pathlib import Path

from agent.service.journal.database import JournalError


class JournalLock:
    """A lock on a file beside the journal. The kernel frees it when the process ends, however that happens.

    The file also remembers the last epoch, in case the journal is lost and the clock has been set back.
    """

    def __init__(self, journal_path: Path) -> None:
        real_path = journal_path.resolve()
        try:
            real_path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(f"{real_path}.lock", os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            cause = f"{error.strerror}: {error.filename}. Set journal.path to a place that this user may write to"
            raise JournalError(journal_path, cause) from error
        note = self._read_note()
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._descriptor)
            cause = f"another agent is already running on it (process {note.get('pid', 'unknown')})"
            raise JournalError(journal_path, cause) from None
        self._last_epoch = note.get("epoch", 0)

    def new_epoch(self) -> int:
        return max(int(time.time()), self._last_epoch + 1)

    def remember(self, epoch: int) -> None:
        self._last_epoch = max(self._last_epoch, epoch)
        note = json.dumps({"pid": os.getpid(), "epoch": self._last_epoch}).ljust(63) + "\n"
        os.pwrite(self._descriptor, note.encode(), 0)
        os.fsync(self._descriptor)

    def release(self) -> None:
        os.close(self._descriptor)

    def _read_note(self) -> dict[str, int]:
        try:
            note = json.loads(os.pread(self._descriptor, 256, 0))
            return {"pid": int(note["pid"]), "epoch": int(note["epoch"])}
        except (ValueError, KeyError, TypeError):
            return {}
