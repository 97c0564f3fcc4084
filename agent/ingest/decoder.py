"""Messages to events."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from agent.ingest.body import MAX_ITEMS, RefusedError, body_documents, flattened
from agent.ingest.health import FeedHealth
from agent.ingest.message import GatewayRequest, Message
from agent.ingest.plain import holds_event, read_event
from agent.ingest.sources import Source
from agent.ingest.tags import report
from agent.ingest.tags.gateway import TagGateway
from agent.ingest.tags.mapping import Timing
from agent.ingest.tags.memory import Knowledge, TagMemory, restore, store
from agent.ingest.tags.names import Names
from agent.ingest.tags.presence import is_last_will
from agent.line.model.events import Event, Rejection

_CACHED_ROUTING_KEYS = 1024


class Decoder:
    """Turns messages into events. What it gives depends only on the messages so far.

    `memory` and `names` stand for those messages: they are what `take_memory` and `take_names` last gave.
    """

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
        self._knowledge = Knowledge(restore(TagMemory, memory), restore(Names, names))
        self._memory = self._knowledge.memory
        self._memory_changed = False
        timing = Timing(self._zone, settle_s, clock_skew_s)
        self._gateways: list[TagGateway] = []
        named: Counter[str] = Counter()
        for source in sources:
            if source.format != "events" or source.offline:
                named[source.name] += 1
                name = source.name if named[source.name] == 1 else f"{source.name} ({named[source.name]})"
                self._gateways.append(TagGateway(source, name, timing, self._knowledge))
        self._gateways_for = lru_cache(_CACHED_ROUTING_KEYS)(self._match)
        self.wake_at: float | None = None
        """When `expire` will have something to say."""
        self._find_wake_at()

    def decode(self, message: Message) -> list[Event | Rejection]:
        """Every event in a message, and a rejection for each part that can't be used. It never raises."""
        if self._gateways:
            if self._memory.watched_since is None:
                self._memory.watched_since, self._memory_changed = message.at, True
            readers, wills = self._gateways_for(message.routing_key)
            if wills:
                return self._decode_on_will_topic(readers, wills, message)
            if readers:
                return self._decode_tags(readers, message)
        try:
            return self._decode_events(body_documents(message.body), message.at)
        except RefusedError as error:
            return [error.rejection]

    def expire(self, at: float) -> list[tuple[Message, Event | Rejection]]:
        """What has waited `settle_s` for a further tag, such as an arrival for its product, each with its message."""
        if self.wake_at is None or at < self.wake_at:
            return []
        expired = [pair for gateway in self._gateways for pair in gateway.expire(at)]
        self._memory_changed = True
        self._find_wake_at()
        return expired

    def take_memory(self) -> dict[str, Any] | None:
        """The remembered tag values, ready for JSON, if they may have changed since the last call."""
        changed, self._memory_changed = self._memory_changed, False
        return store(self._memory) if changed else None

    def take_names(self) -> dict[str, Any] | None:
        """The names behind the gateways' aliases and ids, ready for JSON, if they have changed since the last call."""
        changed, self._knowledge.names_changed = self._knowledge.names_changed, False
        return store(self._knowledge.names) if changed else None

    def take_requests(self) -> list[GatewayRequest]:
        """What should be published to gateways because of the messages since the last call."""
        requests, self._knowledge.requests = self._knowledge.requests, []
        return requests

    def count_finished_tube(self, starts: Mapping[str, Sequence[float]]) -> None:
        """A tube is finished. `starts` says when each machine began each of its pieces."""
        if self._gateways:
            report.count_finished_tube(self._gateways, starts)
            self._memory_changed = True

    def health(self, now: float) -> FeedHealth:
        """How each gateway and mapped tag is doing."""
        return report.feed_health(self._gateways, self._memory, now)

    def warnings(self) -> list[str]:
        """What was wrong with the gateways and their tags in all the messages so far, a sentence each."""
        return report.feed_warnings(self._gateways, self._memory)

    def shift_clock(self, by_s: float) -> None:
        """The wall clock has jumped by `by_s`."""
        self._memory.shift(by_s)
        for gateway in self._gateways:
            gateway.find_wake_at()
            self._memory_changed = True
        self._find_wake_at()

    def _match(self, routing_key: str) -> tuple[list[TagGateway], list[TagGateway]]:
        """The gateways whose tags may come under this key, and those whose last will may."""
        readers = [each for each in self._gateways if each.mapping.tags and each.source.carries_tags(routing_key)]
        return readers, [each for each in self._gateways if each.source.carries_will(routing_key)]

    def _decode_events(self, documents: list[Any], at: float) -> list[Event | Rejection]:
        if len(documents) == 1 and type(documents[0]) is dict:
            return [read_event(documents[0], self._zone, at)]
        values = flattened(documents)
        if len(values) > MAX_ITEMS:
            raise RefusedError("too_large", f"the message holds {len(values):,} events; the limit is {MAX_ITEMS:,}")
        return [read_event(value, self._zone, at) for value in values]

    def _decode_tags(
        self, gateways: list[TagGateway], message: Message, quiet: bool = False
    ) -> list[Event | Rejection]:
        self._memory_changed = True
        events: list[Event | Rejection] = []
        refusals: list[Rejection] = []
        parse, documents = None, []
        for gateway in gateways:
            try:
                if gateway.parse is not parse:
                    documents, parse = gateway.parse(message.body), gateway.parse
                    # An event's type decides what it is, not its routing key.
                    if holds_event(documents):
                        return self._decode_events(documents, message.at)
                found = gateway.apply(documents, message)
            except RefusedError as error:
                refusals.append(error.rejection)
                continue
            events = _joined(events, found) if events else found
            if gateway.wake_at is not None or self.wake_at is not None:
                self._find_wake_at()
        # Where patterns overlap, a message need only suit one of the sources.
        return [refusals[0]] if refusals and len(refusals) == len(gateways) and not quiet else events

    def _decode_on_will_topic(
        self, readers: list[TagGateway], wills: list[TagGateway], message: Message
    ) -> list[Event | Rejection]:
        """Any other body on this topic, such as a greeting, shows that the gateway is there."""
        self._memory_changed = True
        gone = [each for each in wills if each.source.offline and is_last_will(each.source.offline, message.body)]
        for gateway in gone:
            gateway.presence.go_offline(message.at)
        if gone:
            return []
        # Where gateways share the topic, each one's greeting can't be told from another's.
        for gateway in wills if len({str(each.source.offline) for each in wills}) == 1 else ():
            gateway.presence.hear(message.at)
        if readers:
            return self._decode_tags(readers, message, quiet=True)
        try:
            documents = body_documents(message.body)
            return self._decode_events(documents, message.at) if holds_event(documents) else []
        except RefusedError:
            return []

    def _find_wake_at(self) -> None:
        self.wake_at = min((each.wake_at for each in self._gateways if each.wake_at is not None), default=None)


def _joined(events: list[Event | Rejection], more: list[Event | Rejection]) -> list[Event | Rejection]:
    """Sources that share a message find the same broken line in it."""
    return events + [each for each in more if not (type(each) is Rejection and each == events[0])]
