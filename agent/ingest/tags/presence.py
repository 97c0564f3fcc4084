"""Whether a gateway is there."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json

from agent.files.values import as_keyword, as_text
from agent.ingest.body import RefusedError, body_text
from agent.ingest.health import GatewayHealth
from agent.ingest.sources import LastWill
from agent.line.model.orders import iso


@dataclass(slots=True)
class Presence:
    heard_at: float | None = None
    offline_since: float | None = None
    outages: int = 0
    first_outage_at: float | None = None

    def hear(self, at: float) -> None:
        self.heard_at, self.offline_since = at, None

    def go_offline(self, at: float) -> None:
        if self.offline_since is None:
            self.offline_since, self.outages = at, self.outages + 1
            self.first_outage_at = self.first_outage_at or at

    def shift(self, by_s: float) -> None:
        self.heard_at = self.heard_at and self.heard_at + by_s
        self.offline_since = self.offline_since and self.offline_since + by_s

    def health(self, name: str) -> GatewayHealth:
        return GatewayHealth(name, self.offline_since is not None, self.offline_since, self.heard_at)

    def warning(self, name: str) -> str | None:
        if self.first_outage_at is None:
            return None
        when = f"{self.outages} times, first at" if self.outages > 1 else "at"
        end = "" if self.offline_since is None else ", and is still away"
        return f"gateway {name} went offline {when} {iso(self.first_outage_at)}{end}"


@dataclass(slots=True)
class NodeSession:
    """A Sparkplug node's present connection."""

    born_at: float | None = None
    """The time of its birth, by its own clock."""
    birth_number: int | None = None
    """Its `bdSeq`, which its death repeats."""
    seq: int | None = None
    asked_at: float | None = None
    """When it was last asked for a rebirth."""


def is_last_will(will: LastWill, body: bytes) -> bool:
    try:
        text = body_text(body)
    except RefusedError:
        return False
    expected = _as_json(will.body) if isinstance(will.body, str) else will.body
    return _holds(_as_json(text), expected)


def _as_json(text: str) -> Any:
    with suppress(ValueError):
        return from_json(text)
    return text


def _holds(found: Any, expected: Any) -> bool:
    if isinstance(expected, dict):
        return isinstance(found, dict) and all(key in found and _holds(found[key], expected[key]) for key in expected)
    return bool(as_keyword(str(as_text(found))) == as_keyword(str(as_text(expected))))
