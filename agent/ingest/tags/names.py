"""The names behind gateways' numbers. They can be many and seldom change, so they are stored apart from tag values."""

from dataclasses import dataclass, field

MAX_PUBLISHERS = 1000
"""The most Sparkplug nodes and devices, and the most Siemens topics, that are remembered."""


@dataclass
class Birth:
    """What a Sparkplug node or device said of its metrics when it was born."""

    aliases: dict[int, str] = field(default_factory=dict)
    datatypes: dict[str, int] = field(default_factory=dict)
    """Only those that can't be read without it: signed numbers and arrays."""


@dataclass
class IdTable:
    """A Siemens connection's name for each id, in one version of its metadata."""

    connection: str
    version: str | None
    names: dict[str, str]


@dataclass
class MappedIds:
    """What the Siemens ids in a source's config meant when they were first read."""

    names: dict[str, str] = field(default_factory=dict)
    version: str | None = None
    redeployed_at: float | None = None
    """When the version last changed with no metadata to say how."""


@dataclass
class Names:
    version: int = 1
    births: dict[str, dict[str, Birth]] = field(default_factory=dict)
    """By node and then by device. The node's own metrics are under ""."""
    id_tables: dict[str, list[IdTable]] = field(default_factory=dict)
    """By the routing key of the data. The newest is last."""
    mapped_ids: dict[str, dict[str, MappedIds]] = field(default_factory=dict)
    """By a source's mapping and then by the routing key of the data."""
