"""Keeps from pika the two kinds of message that it would mishandle.

pika holds a body in memory twice over, however large it is, and it drops a message whose headers it can't decode.
Both are dealt with in the AMQP byte stream, before pika reads it.
"""

import struct
import time
from collections.abc import Callable
from typing import Protocol

from pika import frame, spec

from agent.ingest.message import MAX_BODY_BYTES

FRAME_OVERHEAD = spec.FRAME_HEADER_SIZE + spec.FRAME_END_SIZE

_FRAME_HEAD = struct.Struct(">BHI")
_BODY_SIZE_AT = 11
_BODY_SIZE = struct.Struct(f">{_BODY_SIZE_AT}xQ")
_KINDS = (spec.FRAME_METHOD, spec.FRAME_HEADER, spec.FRAME_BODY, spec.FRAME_HEARTBEAT)
# Properties this short can't be nested deeply, so they are not decoded twice.
_SHORT_HEADER_BYTES = 150
_LARGE_BODY_BYTES = 2**16


class BodyStore(Protocol):
    """Takes a body that is over the limit, piece by piece."""

    def begin(self, size: int) -> None: ...

    def write(self, fragment: bytes) -> None: ...


class FrameFilter:
    """With a `store`, an oversize body goes there, and pika gets just enough of it to be over the limit."""

    def __init__(self, store: BodyStore | None) -> None:
        self.busy_at = 0.0
        """When part of a large body last came in. An answer from the broker may be waiting behind it."""
        self._store = store
        self._unread = b""
        self._bytes_to_store = 0
        self._bytes_to_keep = 0
        self._kept: list[bytes] = []

    def feed(self, received: bytes, pass_on: Callable[[bytes], None]) -> None:
        data = self._unread + received
        passed = start = 0
        last_start = len(data) - spec.FRAME_HEADER_SIZE
        while start <= last_start:
            kind, channel, size = _FRAME_HEAD.unpack_from(data, start)
            end = start + size + FRAME_OVERHEAD
            if end > len(data):
                if kind not in _KINDS:
                    start = len(data)  # This is not AMQP, and pika will say so.
                break
            if kind == spec.FRAME_HEADER:
                unusual = size > _SHORT_HEADER_BYTES or _BODY_SIZE.unpack_from(data, start)[0] > _LARGE_BODY_BYTES
            else:
                unusual = self._bytes_to_store > 0 and kind == spec.FRAME_BODY
            if unusual:
                pass_on(data[passed:start])
                rewrite = self._header if kind == spec.FRAME_HEADER else self._body
                pass_on(rewrite(channel, data[start:end]))
                passed = end
            start = end
        self._unread = data[start:]
        pass_on(data[passed:start])

    def _header(self, channel: int, whole: bytes) -> bytes:
        (size,) = _BODY_SIZE.unpack_from(whole)
        if size > _LARGE_BODY_BYTES:
            self.busy_at = time.monotonic()
        if not _can_decode(whole):
            whole = frame.Header(channel, size, spec.BasicProperties()).marshal()
        if size <= MAX_BODY_BYTES or self._store is None:
            return whole
        self._store.begin(size)
        self._bytes_to_store, self._bytes_to_keep = size, MAX_BODY_BYTES + 1
        return whole[:_BODY_SIZE_AT] + self._bytes_to_keep.to_bytes(8) + whole[_BODY_SIZE.size :]

    def _body(self, channel: int, whole: bytes) -> bytes:
        """The part that is kept is passed on last, so the message is delivered only when all of it is stored."""
        assert self._store is not None
        self.busy_at = time.monotonic()
        fragment = whole[spec.FRAME_HEADER_SIZE : -spec.FRAME_END_SIZE]
        self._store.write(fragment)
        self._bytes_to_store -= len(fragment)
        if kept := fragment[: self._bytes_to_keep]:
            self._kept.append(frame.Body(channel, kept).marshal())
            self._bytes_to_keep -= len(kept)
        if self._bytes_to_store:
            return b""
        frames, self._kept = self._kept, []
        return b"".join(frames)


def _can_decode(header: bytes) -> bool:
    try:
        spec.BasicProperties().decode(header[_BODY_SIZE.size : -spec.FRAME_END_SIZE])
    except Exception:  # pika raises whatever its decoders do.
        return False
    return True
