"""The headers that say why a message was refused, beside its untouched body."""

from collections.abc import Mapping
from typing import Any

from agent.line.model.orders import iso
from agent.service.broker.layout import MAX_NAME_BYTES
from agent.service.outgoing import DeadLetter

ROUTING_KEY = "x-tubeflow-routing-key"
CAUSE = "x-tubeflow-cause"
REASON = "x-tubeflow-reason"
RECEIVED_AT = "x-tubeflow-received-at"
EVENTS = "x-tubeflow-events"
PARTLY_APPLIED = "x-tubeflow-partly-applied"

# Room for the short headers, for the names of all, and for those that the broker adds.
OTHER_HEADER_BYTES = 1024


def headers_of(letter: DeadLetter, frame_max: int) -> dict[str, Any]:
    """Headers must fit in one frame, or the broker closes the connection. Events that don't fit are left out."""
    routing_key = shortened(letter.routing_key, MAX_NAME_BYTES)
    room = frame_max - OTHER_HEADER_BYTES - MAX_NAME_BYTES
    reason = shortened(letter.reason, room // 2)
    return {
        ROUTING_KEY: routing_key,
        CAUSE: letter.cause,
        REASON: reason,
        RECEIVED_AT: iso(letter.received_at),
        EVENTS: letter.events if len(letter.events.encode()) + len(reason.encode()) <= room else "",
        PARTLY_APPLIED: bool(letter.partly_applied),
    }


def shortened(value: str, limit_bytes: int) -> str:
    return value.encode()[:limit_bytes].decode(errors="ignore")


def header(headers: Mapping[Any, Any] | None, name: str, default: str | bytes = "") -> str:
    return text((headers or {}).get(name, default))


def text(value: object) -> str:
    """pika leaves a string as bytes if it is not UTF-8."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
