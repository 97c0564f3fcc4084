"""The headers that keep a refused message's story beside its untouched body."""

from collections.abc import Mapping
from typing import Any

from agent.line.model.orders import iso
from agent.service.broker.internals import SpooledBody
from agent.service.broker.publisher import Publication
from agent.service.outgoing import DeadLetter

ROUTING_KEY = "x-tubeflow-routing-key"
CAUSE = "x-tubeflow-cause"
REASON = "x-tubeflow-reason"
RECEIVED_AT = "x-tubeflow-received-at"
EVENTS = "x-tubeflow-events"
PARTLY_APPLIED = "x-tubeflow-partly-applied"


def dead_letter(letter: DeadLetter, exchange: str, queue: str, spooled: SpooledBody | None = None) -> Publication:
    headers = {
        ROUTING_KEY: letter.routing_key,
        CAUSE: letter.cause,
        REASON: letter.reason,
        RECEIVED_AT: iso(letter.received_at),
        EVENTS: letter.events,
        PARTLY_APPLIED: bool(letter.partly_applied),
    }
    return Publication(exchange, queue, spooled or letter.body, headers=headers)


def header(headers: Mapping[Any, Any] | None, name: str, default: str | bytes = "") -> str:
    return text((headers or {}).get(name, default))


def text(value: object) -> str:
    """pika leaves a string as bytes if it is not UTF-8."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
