"""Messages that are too large for the journal wait in files beside it, until the dead-letter queue takes them."""

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.ingest.message import MAX_BODY_BYTES
from agent.service.broker.publisher import FileBody
from agent.service.journal.disk import sync_folder
from agent.service.outgoing import DeadLetter

MAX_STORED_BYTES = 10**9
# Syncing as the body arrives keeps each pause shorter than a heartbeat.
SYNC_EVERY_BYTES = 8 * 2**20
# A file is this many bytes of JSON and padding, and then the body. The suffix is the format's version.
LABEL_BYTES = 4096
SUFFIX = ".letter1"


class OversizeStore:
    """The reading connection's I/O thread adds to it, and one other thread takes from it."""

    def __init__(self, folder: Path) -> None:
        self.bell = threading.Event()
        self._folder = folder
        self._arriving = folder / "arriving"
        self._size = self._unsynced = 0
        self._failure: str | None = None

    def begin(self, size: int) -> None:
        self._size, self._unsynced, self._failure = size, 0, None
        with self._noting_failure():
            self._folder.mkdir(exist_ok=True)
            if size + sum(map(_size_of, self._files())) > MAX_STORED_BYTES:
                raise OSError(0, f"it would hold over {MAX_STORED_BYTES:,} bytes")
            self._arriving.write_bytes(bytes(LABEL_BYTES))

    def write(self, fragment: bytes) -> None:
        if self._failure is None:
            with self._noting_failure(), self._arriving.open("ab") as file:
                file.write(fragment)
                self._unsynced += len(fragment)
                if self._unsynced >= SYNC_EVERY_BYTES:
                    self._unsynced = 0
                    os.fsync(file)

    def finish(self, routing_key: str, beginning: bytes) -> DeadLetter | None:
        """Make the body durable. If it can't be kept, return a dead letter of its beginning for the journal."""
        received_at = time.time()
        if self._failure is None:
            with self._noting_failure():
                with self._arriving.open("r+b") as file:
                    file.write(json.dumps([received_at, routing_key]).encode().ljust(LABEL_BYTES))
                    file.flush()
                    os.fsync(file)
                self._arriving.rename(self._folder / f"{time.time_ns():020}{SUFFIX}")
                sync_folder(self._folder)
                self.bell.set()
        if self._failure is None:
            return None
        reason = f"{_too_large(self._size)}. Only its beginning is kept, as {self._folder} failed: {self._failure}"
        return DeadLetter(received_at, routing_key, beginning[:MAX_BODY_BYTES], "too_large", reason)

    @property
    def has_messages(self) -> bool:
        return bool(self._files())

    @contextmanager
    def oldest(self) -> Iterator[tuple[DeadLetter, FileBody]]:
        """The oldest message. It is deleted if the block ends without an error."""
        path = self._files()[0]
        with path.open("rb") as file:
            try:
                received_at, routing_key = json.loads(file.read(LABEL_BYTES))
            except (ValueError, TypeError):
                received_at, routing_key = time.time(), ""
            size = _size_of(path) - file.tell()
            letter = DeadLetter(received_at, routing_key, b"", "too_large", _too_large(size))
            yield letter, FileBody(file, size)
        path.unlink()

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*{SUFFIX}"))

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = str(error.strerror).lower()
            with suppress(OSError):
                self._arriving.unlink()


def _size_of(path: Path) -> int:
    with suppress(FileNotFoundError):  # It has just been sent.
        return path.stat().st_size
    return 0


def _too_large(size: int) -> str:
    return f"the body has {size:,} bytes; the limit is {MAX_BODY_BYTES:,}"
