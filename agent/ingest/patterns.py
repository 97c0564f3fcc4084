"""Topic patterns, as RabbitMQ matches them."""

import re
from functools import cache

SPARKPLUG_NAMESPACES = ("spBv1.0", "spBv1___0")
"""RabbitMQ writes the second where `mqtt.sparkplug` is on."""

_MQTT_LEVEL = re.compile(r"(?<![^.])\+(?![^.])")


def mqtt_key(topic: str) -> str:
    """The routing key that RabbitMQ gives an MQTT topic."""
    return topic.replace("/", ".")


def _from_mqtt(written: str) -> str:
    return _MQTT_LEVEL.sub("*", mqtt_key(written))


def _has_partial_wildcard(pattern: str) -> bool:
    return any(len(word) > 1 and ("#" in word or "*" in word) for word in pattern.split("."))


def check_pattern(written: str) -> str:
    pattern = _from_mqtt(written)
    if _has_partial_wildcard(pattern):
        raise ValueError("* and # must each be a whole word between dots, as in 'gateway.*.tags.#'")
    if "/+" in written and "+" in pattern:
        raise ValueError("+ must be a whole level between slashes, as in 'gateway/+/tags'")
    return written


@cache
def binding_keys(written: str) -> tuple[str, ...]:
    """The patterns that a `routing_key` stands for. It is an AMQP pattern or an MQTT filter."""
    pattern = _from_mqtt(written)
    keys = [pattern]
    for namespace in SPARKPLUG_NAMESPACES:
        if pattern.startswith(f"{namespace}."):
            keys += [other + pattern.removeprefix(namespace) for other in SPARKPLUG_NAMESPACES]
    if "+" not in written and not _has_partial_wildcard(written):
        # An AMQP publisher may really have slashes in its key.
        keys.append(written)
    return tuple(dict.fromkeys(keys))


def key_matches(pattern: str, routing_key: str) -> bool:
    """Whether a topic exchange would route this key by this pattern."""
    words = routing_key.split(".")
    reached = {0}
    for part in pattern.split("."):
        if part == "#":
            reached = set(range(min(reached), len(words) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(words) and part in ("*", words[at])}
        if not reached:
            return False
    return len(words) in reached
