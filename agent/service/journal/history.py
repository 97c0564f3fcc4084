"""How a commit's history is packed into one row. A row for each message would slow intake by a tenth."""

import struct
from collections.abc import Iterator

# The kinds of entry. These numbers are stored.
MESSAGE, REDELIVERED_MESSAGE, STEP, ORDER = range(4)

Entry = tuple[int, float, str, bytes]
"""Kind, time, routing key and body. A plain tuple, as there is one for every message."""

_HEAD = struct.Struct("<BdHI")


def pack(entries: list[Entry]) -> bytes:
    parts: list[bytes] = []
    for kind, at, routing_key, body in entries:
        key = routing_key.encode()
        parts += (_HEAD.pack(kind, at, len(key), len(body)), key, body)
    return b"".join(parts)


def unpack(packed: bytes) -> Iterator[Entry]:
    offset = 0
    while offset < len(packed):
        kind, at, key_size, body_size = _HEAD.unpack_from(packed, offset)
        key_start = offset + _HEAD.size
        body_start = key_start + key_size
        offset = body_start + body_size
        yield kind, at, packed[key_start:body_start].decode(), packed[body_start:offset]
