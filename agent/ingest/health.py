"""How each gateway and each mapped tag is doing, for pages, metrics and warnings."""

from dataclasses import dataclass
from typing import Literal, get_args

TagQuality = Literal["good", "bad", "unseen"]
TagProblem = Literal["never_seen", "bad", "two_writers", "still", "renumbered"]
TAG_PROBLEMS: tuple[TagProblem, ...] = get_args(TagProblem)


@dataclass(frozen=True, slots=True)
class TagHealth:
    """One entry of a source's `tags`. `source` and `role` together are unique."""

    source: str
    """The source's routing key and its `where`. A source that repeats both also gets its number."""
    role: str
    """The key in `tags`, such as `cutter_state`."""
    tag: str
    """The gateway's name for it."""
    value: str | None
    """Its last good value."""
    quality: TagQuality
    """The quality of its last sample."""
    seen_at: float | None
    """When its last sample was received, in epoch seconds."""
    age_s: float | None
    problem: TagProblem | None = None
    detail: str | None = None
    """The problem as a sentence that names the tag."""


@dataclass(frozen=True, slots=True)
class GatewayHealth:
    """A source, or one Sparkplug node or device of it. `name` is unique."""

    name: str
    offline: bool
    """Whether its last will or death came, and nothing since."""
    offline_since: float | None
    heard_at: float | None
    """When its last message was received, in epoch seconds."""


@dataclass(frozen=True, slots=True)
class FeedHealth:
    """Everything that the config's sources feed to the line. It is empty for a line without sources."""

    gateways: tuple[GatewayHealth, ...] = ()
    tags: tuple[TagHealth, ...] = ()
