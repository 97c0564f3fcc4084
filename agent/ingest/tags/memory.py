"""What the decoder knows of its gateways, and its stored form."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from agent.errors import UnavailableError
from agent.ingest.message import GatewayRequest
from agent.ingest.tags.machine import MachineTags
from agent.ingest.tags.names import Names
from agent.ingest.tags.notices import NoticeTags
from agent.ingest.tags.presence import NodeSession, Presence
from agent.ingest.tags.station import LoadingTags
from agent.ingest.tags.tag_health import TagWatch


@dataclass
class TagMemory:
    """Tag values that outlast a restart. Each part is kept under its source's name and its leading tag.

    Version 1 had only `stations` and `machines`, and kept a machine's tags as timelines.
    """

    version: int = 2
    stations: dict[str, LoadingTags] = field(default_factory=dict)
    machines: dict[str, MachineTags] = field(default_factory=dict)
    notices: dict[str, NoticeTags] = field(default_factory=dict)
    watches: dict[str, TagWatch] = field(default_factory=dict)
    watched_since: float | None = None
    gateways: dict[str, Presence] = field(default_factory=dict)
    nodes: dict[str, Presence] = field(default_factory=dict)
    """The Sparkplug nodes and devices that have mapped tags."""
    sessions: dict[str, NodeSession] = field(default_factory=dict)

    def shift(self, by_s: float) -> None:
        """The wall clock has jumped by `by_s`."""
        for parts in (self.stations, self.machines, self.notices, self.watches, self.gateways, self.nodes):
            for part in parts.values():
                part.shift(by_s)
        self.watched_since = self.watched_since and self.watched_since + by_s


@dataclass
class Knowledge:
    """What all the sources of one decoder share."""

    memory: TagMemory = field(default_factory=TagMemory)
    names: Names = field(default_factory=Names)
    names_changed: bool = False
    requests: list[GatewayRequest] = field(default_factory=list)


_Stored = TypeVar("_Stored", TagMemory, Names)


@cache
def _adapters() -> dict[type, TypeAdapter[Any]]:
    return {TagMemory: TypeAdapter(TagMemory), Names: TypeAdapter(Names)}


def restore(kind: type[_Stored], stored: dict[str, Any] | None) -> _Stored:
    if not stored:
        return kind()
    if stored.get("version") not in range(1, kind.version + 1):
        raise UnavailableError("the remembered tag values come from a newer version of tubeflow")
    if kind is TagMemory and stored["version"] == 1:
        stored = {**stored, "machines": {key: _upgraded(tags) for key, tags in stored.get("machines", {}).items()}}
    restored: _Stored = _adapters()[kind].validate_python({**stored, "version": kind.version})
    return restored


def _upgraded(machine: dict[str, Any]) -> dict[str, Any]:
    timelines = {part: machine[part] for part in ("state", "tube_id", "piece_id") if machine[part]["changes"]}
    return machine | {part: {**timeline, "value": timeline["changes"][-1][1]} for part, timeline in timelines.items()}


def store(value: TagMemory | Names) -> dict[str, Any]:
    stored: dict[str, Any] = _adapters()[type(value)].dump_python(value, mode="json")
    return stored
