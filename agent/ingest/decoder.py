"""Messages to events."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from agent.errors import UnavailableError
from agent.ingest.body import MAX_ITEMS, RefusedError, body_documents, body_text, flattened
from agent.ingest.health import FeedHealth
from agent.ingest.message import GatewayRequest, Message
from agent.ingest.plain import is_event, read_event
from agent.ingest.sources import Source
from agent.ingest.tags.formats import SAMPLES_KEY, Sample
from agent.ingest.tags.gateway import Gateway, Memory, Timing
from agent.line.model.events import Event, Rejection

_CACHED_ROUTING_KEYS = 1024


@cache
def _memory_format() -> TypeAdapter[Memory]:
    return TypeAdapter(Memory)


def _restore(stored: dict[str, Any] | None) -> Memory:
    if not stored:
        return Memory()
    if stored.get("version") != Memory.version:
        raise UnavailableError("the remembered tag values come from a newer version of tubeflow")
    return _memory_format().validate_python(stored)


class Decoder:
    """Turns messages into events. What it gives depends only on the messages so far, which `memory` stands for."""

    def __init__(
        self,
        sources: Iterable[Source],
        timezone: str,
        settle_s: float,
        memory: dict[str, Any] | None = None,
        *,
        clock_skew_s: float = 300,
        names: dict[str, Any] | None = None,
    ) -> None:
        self._zone = ZoneInfo(timezone)
        self._settle_s = settle_s
        self._memory = _restore(memory)
        self._memory_changed = False
        timing = Timing(self._zone, settle_s, clock_skew_s)
        self._gateways = [Gateway(source, timing, self._memory) for source in sources if source.format != "events"]
        self._gateways_for = lru_cache(_CACHED_ROUTING_KEYS)(self._match)
        self.wake_at: float | None = None
        """When `expire` will have something to say."""
        self._find_wake_at()

    def decode(self, message: Message) -> list[Event | Rejection]:
        """Every event in a message, and a rejection for each part that can't be used. It never raises."""
        try:
            if gateways := self._gateways_for(message.routing_key):
                return self._decode_tags(gateways, message)
            return self._decode_events(body_documents(message.body), message.at)
        except RefusedError as error:
            return [error.rejection]

    def expire(self, at: float) -> list[tuple[Message, Event | Rejection]]:
        """The fate of arrivals whose product has not followed within `settle_s`, each with its message."""
        if self.wake_at is None or at < self.wake_at:
            return []
        expired = [pair for station in self._memory.stations.values() for pair in station.expire(at, self._settle_s)]
        self._note_change()
        return expired

    def take_memory(self) -> dict[str, Any] | None:
        """The remembered tag values, ready for JSON, if they may have changed since the last call."""
        if not self._memory_changed:
            return None
        self._memory_changed = False
        stored: dict[str, Any] = _memory_format().dump_python(self._memory, mode="json")
        return stored

    def take_names(self) -> dict[str, Any] | None:
        """The names behind the gateways' aliases and ids, ready for JSON, if they have changed since the last call."""
        return None

    def take_requests(self) -> list[GatewayRequest]:
        """What should be published to gateways because of the messages since the last call."""
        return []

    def count_finished_tube(self, starts: Mapping[str, Sequence[float]]) -> None:
        """A tube is finished. `starts` says when each machine began each of its pieces."""

    def health(self, now: float) -> FeedHealth:
        """How each gateway and mapped tag is doing."""
        return FeedHealth()

    def warnings(self) -> list[str]:
        """What was wrong with the gateways and their tags in all the messages so far, a sentence each."""
        return []

    def shift_clock(self, by_s: float) -> None:
        """The wall clock has jumped by `by_s`."""
        for station in self._memory.stations.values():
            station.shift(by_s)
        for machine in self._memory.machines.values():
            machine.shift(by_s)
        if self._gateways:
            self._note_change()

    def _match(self, routing_key: str) -> list[Gateway]:
        return [gateway for gateway in self._gateways if gateway.source.matches(routing_key)]

    def _decode_events(self, documents: list[Any], at: float) -> list[Event | Rejection]:
        if len(documents) == 1 and type(documents[0]) is dict:
            return [read_event(documents[0], self._zone, at)]
        values = flattened(documents)
        if len(values) > MAX_ITEMS:
            raise RefusedError("too_large", f"the message holds {len(values):,} events; the limit is {MAX_ITEMS:,}")
        return [read_event(value, self._zone, at) for value in values]

    def _decode_tags(self, gateways: list[Gateway], message: Message) -> list[Event | Rejection]:
        is_bare_value = all(gateway.source.format == "value" for gateway in gateways)
        if is_bare_value and not (text := body_text(message.body)).startswith(("{", "[")):
            return self._apply(gateways, message, [_bare_value(message.routing_key, text)])
        documents = body_documents(message.body)
        # An event's type decides what it is, not its routing key.
        if any(map(is_event, flattened(documents))):
            return self._decode_events(documents, message.at)
        return self._apply(gateways, message, documents)

    def _apply(self, gateways: list[Gateway], message: Message, documents: list[Any]) -> list[Event | Rejection]:
        events: list[Event | Rejection] = []
        refusals = []
        for gateway in gateways:
            try:
                events += gateway.apply(gateway.samples(documents), message)
            except RefusedError as error:
                refusals.append(error.rejection)
        self._note_change()
        # Where patterns overlap, a message need only suit one of the sources.
        return [refusals[0]] if len(refusals) == len(gateways) else events

    def _note_change(self) -> None:
        self._memory_changed = True
        self._find_wake_at()

    def _find_wake_at(self) -> None:
        times = (station.wake_at(self._settle_s) for station in self._memory.stations.values())
        self.wake_at = min((time for time in times if time is not None), default=None)


def _bare_value(routing_key: str, text: str) -> dict[str, Any]:
    """One tag a topic, with its value as the whole body."""
    quoted = len(text) >= 2 and text[0] == text[-1] == '"'
    return {SAMPLES_KEY: [Sample(routing_key, text[1:-1] if quoted else text)._asdict()]}
