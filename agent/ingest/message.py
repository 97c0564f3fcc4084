"""A message as a broker or a log delivered it, and the log line that holds one."""

import base64
import binascii
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from agent.files.times import parse_timestamp
from agent.files.values import shown
from agent.line.model.orders import iso

MAX_BODY_BYTES = 1 << 20

_MAX_INLINE_BRACKETS = 400


@dataclass(slots=True)
class Message:
    at: float
    """The time of receipt, in epoch seconds."""
    routing_key: str
    body: bytes
    redelivered: bool = False
    origin: str = ""
    """Where a log holds it, such as "night.jsonl:12". It has no effect on any decision."""


@dataclass(frozen=True, slots=True)
class GatewayRequest:
    """A message for a gateway, such as a Sparkplug rebirth request. If it is lost, the decoder asks again."""

    exchange: str | None
    """None means the events exchange."""
    routing_key: str
    body: bytes


def message_record(message: Message) -> dict[str, Any]:
    """The log line for a message. `message_from_record` gives back its time and bytes exactly."""
    written = iso(message.at)
    received_at = written if parse_timestamp(written, UTC) == message.at else message.at
    redelivered = {"redelivered": True} if message.redelivered else {}
    return {"received_at": received_at, "routing_key": message.routing_key, **_body_field(message.body), **redelivered}


def message_from_record(record: Mapping[str, Any], origin: str = "") -> Message:
    """Read what `message_record` wrote. A ValueError says what is wrong with it."""
    at = parse_timestamp(record.get("received_at"), UTC)
    return Message(
        at, text_field(record, "routing_key"), record_body(record), record.get("redelivered") is True, origin
    )


def _stored_message(record: Any) -> Message:
    return message_from_record(record)


StoredMessage = Annotated[Message, PlainValidator(_stored_message), PlainSerializer(message_record)]
"""A message in the decoder's stored memory."""


def record_body(record: Mapping[str, Any]) -> bytes:
    return base64_field(record, "body_base64") if "body_base64" in record else as_body(record.get("body"))


def as_body(value: Any) -> bytes:
    """The bytes of a body that a log holds as text or as JSON."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace")


def text_field(record: Mapping[str, Any], key: str) -> str:
    value = record.get(key)
    if not isinstance(value, str | None):
        raise ValueError(f"{key} must be text, not {shown(value)}")
    return (value or "").encode(errors="backslashreplace").decode()


def base64_field(record: Mapping[str, Any], key: str) -> bytes:
    try:
        return base64.b64decode("".join(text_field(record, key).split()).encode(), validate=True)
    except binascii.Error:
        raise ValueError(f"{key} is not base64") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(name)


def _body_field(body: bytes) -> dict[str, Any]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        return {"body_base64": base64.b64encode(body).decode()}
    # JSON is easier to read than text, but is used only where it is shallow and gives the same bytes again.
    if text.startswith(("{", "[")) and text.count("{") + text.count("[") <= _MAX_INLINE_BRACKETS:
        try:
            value = json.loads(text, parse_constant=_refuse_constant)
        except ValueError:
            return {"body": text}
        if as_body(value) == body and "\\ud" not in text:
            return {"body": value}
    return {"body": text}
