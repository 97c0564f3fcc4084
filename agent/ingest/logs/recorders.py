"""The record that each recording tool writes for a message."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from agent.files.values import shown
from agent.ingest.message import as_body, base64_field, record_body, text_field
from agent.ingest.patterns import mqtt_key

Record = dict[str, Any]

_TOPIC_AND_JSON = re.compile(r"([^\s/]+(?:/[^{\[\n]*?)?|/[^{\[\n]*?) (\ufeff?[{\[].*)", re.DOTALL)
_TOPIC_AND_VALUE = re.compile(r"(/?[^\s/]+/\S+) (.+)")


class Recorded(NamedTuple):
    routing_key: str
    body: bytes
    received_at: object = None
    redelivered: bool = False
    delivery: bool = False
    """The tracing plugin's second sight of a message, on its way to a consumer."""


def _own(record: Record) -> Recorded:
    key = text_field(record, "routing_key")
    return Recorded(key, record_body(record), record.get("received_at"), record.get("redelivered") is True)


def _management(record: Record) -> Recorded:
    is_base64 = record.get("payload_encoding") == "base64"
    body = base64_field(record, "payload") if is_base64 else as_body(record["payload"])
    size = record.get("payload_bytes")
    if isinstance(size, int) and size > len(body) >= 49_000:
        raise ValueError(f"the management page cut this payload at {len(body):,} of its {size:,} bytes")
    return Recorded(text_field(record, "routing_key"), body)


def _tracing(record: Record) -> Recorded:
    keys = record["routing_keys"]
    if not isinstance(keys, list) or not keys:
        raise ValueError(f"routing_keys must be a list of keys, not {shown(keys)}")
    key = text_field({"routing_keys": keys[0]}, "routing_keys")
    received_at = record.get("timestamp")
    if isinstance(received_at, str) and re.fullmatch(r"[\d-]+ [\d:]+:\d{3}", received_at):
        # Older versions of the plugin write UTC as "2026-03-02 6:02:05:123".
        received_at += "Z"
    return Recorded(key, base64_field(record, "payload"), received_at, delivery=record.get("type") == "received")


def _rabtap(record: Record) -> Recorded:
    body = base64_field(record, "Body")
    return Recorded(text_field(record, "RoutingKey"), body, record.get("XRabtapReceivedTimestamp"))


def _mosquitto(record: Record) -> Recorded:
    payload = record["payload"]
    return Recorded(mqtt_key(text_field(record, "topic")), as_body("" if payload is None else payload), record["tst"])


_RECORDERS: tuple[tuple[frozenset[str], Callable[[Record], Recorded]], ...] = (
    (frozenset({"body"}), _own),
    (frozenset({"body_base64"}), _own),
    (frozenset({"routing_keys", "payload"}), _tracing),
    (frozenset({"routing_key", "payload"}), _management),
    (frozenset({"RoutingKey", "Body"}), _rabtap),
    (frozenset({"tst", "topic", "payload"}), _mosquitto),
)


def from_record(record: Record) -> Recorded | None:
    """The message in a tool's record, or None if no tool writes these keys. A ValueError names a damaged one."""
    for keys, read in _RECORDERS:
        if keys <= record.keys():
            return read(record)
    return None


def from_text_line(text: str) -> Recorded | None:
    """The message in a line of `mosquitto_sub -v`: a topic, a space and the payload."""
    match = _TOPIC_AND_JSON.fullmatch(text) or _TOPIC_AND_VALUE.fullmatch(text)
    if match is None:
        return None
    topic, payload = match.groups()
    return Recorded(mqtt_key(topic), as_body("" if payload == "(null)" else payload))
