"""A short cut past pika for ordinary deliveries.

pika builds three frames and a table of properties for each message, and passes it to another thread: a third of the
cost of intake. The agent needs four fields. Every other frame, and any delivery that is declined, goes to pika as is.
"""

import struct
from collections.abc import Callable

from pika import spec

_FRAME_HEAD = struct.Struct(">BHI")
_TAG_AND_FLAGS = struct.Struct(">QB")
_CONTENT_HEAD = struct.Struct(">BHI4xQ")
_DELIVER = struct.pack(">I", spec.Basic.Deliver.INDEX)
_HEAD_BYTES = _FRAME_HEAD.size
_FRAME_OVERHEAD = _HEAD_BYTES + 1
_SMALL_BODY_BYTES = 2**16

Take = Callable[[int, bool, str, bytes], bool]
"""Given a delivery's tag, redelivered flag, routing key and body, says whether it has dealt with it."""


class _IncompleteError(Exception):
    """The rest of the delivery has not arrived yet."""


class ExpressReader:
    """Splits a connection's incoming bytes between `take` and `pass_on`, in their order."""

    def __init__(self, channel_number: int, take: Take, pass_on: Callable[[bytes], None]) -> None:
        self._channel_number = channel_number
        self._take = take
        self._pass_on = pass_on
        self._unread = b""

    def feed(self, received: bytes) -> None:
        data, start = self._unread + received, 0
        while len(data) - start >= _HEAD_BYTES:
            kind, channel, size = _FRAME_HEAD.unpack_from(data, start)
            end = start + size + _FRAME_OVERHEAD
            if end > len(data):
                break
            ours = kind == spec.FRAME_METHOD and channel == self._channel_number
            try:
                delivery_end = self._offer(data, start + _HEAD_BYTES, end) if ours else None
            except (struct.error, _IncompleteError):
                break
            if delivery_end is None:
                self._pass_on(data[start:end])
            start = delivery_end or end
        self._unread = data[start:]

    def _offer(self, data: bytes, method_start: int, header_start: int) -> int | None:
        """Returns where the delivery ends, if it is one, has its body in one frame, and was taken."""
        if not data.startswith(_DELIVER, method_start):
            return None
        kind, channel, header_size, body_size = _CONTENT_HEAD.unpack_from(data, header_start)
        if kind != spec.FRAME_HEADER or channel != self._channel_number or not 0 < body_size <= _SMALL_BODY_BYTES:
            return None
        body_frame = header_start + header_size + _FRAME_OVERHEAD
        if _FRAME_HEAD.unpack_from(data, body_frame) != (spec.FRAME_BODY, channel, body_size):
            return None
        end = body_frame + body_size + _FRAME_OVERHEAD
        if end > len(data):
            raise _IncompleteError

        # The method holds: consumer tag, delivery tag, flags, exchange, routing key. A string begins with its length.
        consumer_tag = method_start + len(_DELIVER)
        delivery_tag = consumer_tag + 1 + data[consumer_tag]
        tag, flags = _TAG_AND_FLAGS.unpack_from(data, delivery_tag)
        exchange = delivery_tag + _TAG_AND_FLAGS.size
        if not data[exchange]:
            return None  # A resubmitted dead letter, whose routing key is in its headers.
        key = exchange + 1 + data[exchange]
        routing_key = data[key + 1 : key + 1 + data[key]].decode(errors="replace")
        return end if self._take(tag, bool(flags & 1), routing_key, data[body_frame + _HEAD_BYTES : end - 1]) else None
