"""Which recorded messages are this line's, and what a recording left out: their routing keys and times."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from typing import Any

from agent.errors import InputError
from agent.files.times import TimestampError, parse_timestamp
from agent.files.values import as_keyword, shown
from agent.ingest.body import RefusedError, body_documents, flattened
from agent.ingest.logs.recorders import Recorded
from agent.ingest.message import Message
from agent.ingest.plain import is_event, with_folded_keys
from agent.ingest.sources import Source
from agent.ingest.tags.formats import SAMPLES_KEY, EveryTag, Reader, Sample, reader_for
from agent.ingest.tags.mapping import sample_names
from agent.ingest.tags.memory import Knowledge
from agent.line.model.topology import CUTTER, THREADER, VEHICLE

_KEYS_SHOWN = 5
_FORMATS_OF_ONE_SHAPE = ("kepware", "siemens-ie", "opcua-pubsub", "telegraf")
"""The other formats can read almost anything, so only a mapped tag shows that one of them is meant."""


def _documents(body: bytes) -> list[Any]:
    try:
        return body_documents(body)
    except RefusedError:
        return []


def _objects(documents: list[Any]) -> list[dict[str, Any]]:
    return [with_folded_keys(value) for value in flattened(documents) if isinstance(value, dict)]


def unmapped_error(name: str, tags: Iterable[str]) -> InputError:
    examples = ", ".join(map(shown, tags))
    return InputError(f"{name}: no [[sources]] in the config names any of its tags, such as {examples}")


class LineFilter:
    def __init__(self, line_id: str, zone: tzinfo, sources: Sequence[Source]) -> None:
        self._line_id = line_id
        self._zone = zone
        self._sources = sources
        self._readers = [reader_for(source, EveryTag(), Knowledge()) for source in sources if source.format != "events"]
        self._taken = False
        self._skipped_keys: dict[str, None] = {}
        self._has_news = False
        self._unmapped_tags: dict[str, None] = {}

    @property
    def seen(self) -> bool:
        """Whether there has been any message, for this line or not."""
        return self._taken or bool(self._skipped_keys)

    def routing_key_for(self, recorded: Recorded) -> str | None:
        """The message's routing key, or None if this line's agent would not have received it."""
        key = recorded.routing_key or self._missing_key(recorded.body)
        line, _, rest = key.partition(".")
        stem, _, machine = rest.partition(".")
        is_order = stem == "dispatch" and (line == self._line_id or machine in (VEHICLE, CUTTER, THREADER))
        if not is_order and (line == self._line_id or any(source.matches(key) for source in self._sources)):
            self._taken = True
            self._has_news = self._has_news or self._may_be_news(key, recorded.body)
            return key
        if len(self._skipped_keys) < _KEYS_SHOWN:
            self._skipped_keys[key] = None
        return None

    def check_any_taken(self, name: str) -> None:
        if self._skipped_keys and not self._taken:
            raise InputError(
                f"{name}: no message is an event for line {self._line_id!r} or matches one of its [[sources]]; "
                f"its routing keys include {', '.join(map(shown, self._skipped_keys))}"
            )
        if self._unmapped_tags and not self._has_news:
            raise unmapped_error(name, self._unmapped_tags)

    def _may_be_news(self, key: str, body: bytes) -> bool:
        """False for a gateway's message that holds no tag of the config. Its first tags are noted."""
        readers = [reader for reader in self._readers if reader.source.carries_tags(key)]
        if not readers or any(is_event(value) or SAMPLES_KEY in value for value in _objects(_documents(body))):
            return True
        for reader in readers:
            tags = [sample[0] for sample in _samples(reader, Message(0, key, body)) or ()]
            if reader.source.format == "value" or not sample_names(reader.source).keys().isdisjoint(tags):
                return True
            for tag in filter(str.isprintable, tags):
                if len(self._unmapped_tags) < _KEYS_SHOWN:
                    self._unmapped_tags[tag] = None
        return False

    def time_in(self, message: Message, near: float | None) -> float:
        """The latest time that a message gives for its events or samples, or 0."""
        times = [0.0]
        for ts in self._timestamps(message):
            with suppress(TimestampError):
                times.append(parse_timestamp(ts, self._zone, near))
        return max(times)

    def _timestamps(self, message: Message) -> Iterator[object]:
        yield from (event.get("ts") for event in _objects(_documents(message.body)))
        for reader in self._readers:
            if reader.source.carries_tags(message.routing_key):
                yield from (ts for _, _, ts, _, _ in _samples(reader, message) or ())

    def _missing_key(self, body: bytes) -> str:
        first = next(iter(_objects(_documents(body))), {})
        if is_event(first):
            return f"{self._line_id}.{as_keyword(first['type'])}"
        if "order_id" in first and "seq" in first:
            return f"{self._line_id}.dispatch.{CUTTER}"
        fitting = self._fitting_sources(body)
        return max(fitting, key=lambda key: fitting[key], default=f"{self._line_id}.event")

    def _fitting_sources(self, body: bytes) -> dict[str, bool]:
        """A routing key for each source that can read the body, and whether it holds any of its tags."""
        fitting: dict[str, bool] = {}
        for reader in self._readers:
            source = reader.source
            samples = None if source.format == "value" else _samples(reader, Message(0, source.example_key, body))
            if samples is None:
                continue
            mapped = not sample_names(source).keys().isdisjoint(sample[0] for sample in samples)
            if mapped or source.format in _FORMATS_OF_ONE_SHAPE:
                fitting[source.example_key] = mapped or fitting.get(source.example_key, False)
        return fitting


def _samples(reader: Reader, message: Message) -> list[Sample] | None:
    """All the samples in a message, or None if the reader refuses it."""
    reader.knowledge.requests.clear()
    try:
        return reader.samples(reader.parse(message.body), message)
    except RefusedError:
        return None
