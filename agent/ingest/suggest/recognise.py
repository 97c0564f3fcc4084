"""Which format a message is in, and which pattern takes in a gateway's routing keys."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from agent.files.values import as_keyword
from agent.ingest.body import RefusedError, flattened, json_or_text
from agent.ingest.message import Message
from agent.ingest.patterns import SPARKPLUG_NAMESPACES
from agent.ingest.plain import is_event, with_folded_keys
from agent.ingest.sources import Format
from agent.ingest.tags.formats.line_protocol import read_lines
from agent.ingest.tags.formats.opcua import PUBSUB_KEYS
from agent.ingest.tags.formats.sparkplug_topic import read_topic
from agent.ingest.tags.formats.value import body_keys

_OPC_STAMPS = {"SourceTimestamp", "ServerTimestamp", "StatusCode", "Value"}


def format_of(message: Message) -> Format | None:
    """None for what no source should take: an order, or a body that can't be read."""
    if message.routing_key.startswith(SPARKPLUG_NAMESPACES):
        return "sparkplug-b"
    try:
        documents = json_or_text(message.body)
    except RefusedError:
        return None
    if isinstance(documents[0], str):
        with suppress(RefusedError):
            if any(read_lines(documents[0], [])):
                return "influx-line"
        return "value"
    first = next(iter(flattened(documents)), None)
    return _format_of_object(first) if isinstance(first, dict) else "value"


def _format_of_object(body: dict[str, Any]) -> Format | None:
    keys = body.keys()
    if is_event(with_folded_keys(body)):
        return "events"
    if keys >= {"order_id", "seq"}:
        return None
    if keys & {"vals", "records", "connections"}:
        return "siemens-ie"
    if isinstance(body.get("values"), list) or keys >= {"id", "v"}:
        return "kepware"
    if isinstance(body.get("fields"), dict) or isinstance(body.get("metrics"), list):
        return "telegraf"
    if "NodeId" in keys:
        return "opc-publisher"
    if keys & PUBSUB_KEYS:
        return "opcua-pubsub"
    if "payload" in keys:
        return "node-red"
    if body and all(isinstance(field, dict) and field.keys() & _OPC_STAMPS for field in body.values()):
        return "opc-publisher"
    parts = body_keys(body)
    return "value" if parts.value or (parts.time and len(parts.time) > 1) else "node-red"


def will_body(message: Message) -> str | None:
    """The body, if it is a word by which a broker says that a gateway has gone."""
    text = message.body[:40].decode(errors="replace").strip()
    return text if as_keyword(text) in ("offline", "disconnected", "lost", "dead", "connection lost") else None


def is_greeting(message: Message) -> bool:
    return as_keyword(message.body[:40].decode(errors="replace")) in ("online", "connected")


def pattern_for(form: Format, keys: Collection[str]) -> str:
    """The narrowest simple pattern that takes in all the keys, and those that the format's other messages have."""
    split = [key.split(".") for key in keys]
    if form == "sparkplug-b":
        topics = [topic for key in keys if (topic := read_topic(key))]
        groups, nodes = {topic.group for topic in topics}, {topic.edge_node for topic in topics}
        return f"spBv1.0/{groups.pop() if len(groups) == 1 else '+'}/+/{nodes.pop() + '/' if len(nodes) == 1 else ''}#"
    words = [_word(set(column)) for column in zip(*split, strict=False)]
    if form == "siemens-ie" and words[0] == "ie" and "dp" in words[2:]:
        return ".".join(["ie", "*", *words[2 : words.index("dp", 2) + 1], "#"])
    if form == "events":
        return f"{words[0]}.#"
    if len({len(each) for each in split}) == 1:
        return ".".join(words)
    return ".".join([*words, "#"])


def _word(found: set[str]) -> str:
    word = found.pop()
    return "*" if found or not word.isprintable() or not set(word).isdisjoint("*#+") else word
