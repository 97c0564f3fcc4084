"""One topic a tag. The body is the bare value, or JSON with the value, its time and its quality."""

from collections.abc import Collection, Container
from functools import lru_cache
from typing import Any, NamedTuple

from agent.ingest.body import json_or_text
from agent.ingest.message import Message
from agent.ingest.patterns import mqtt_key
from agent.ingest.sources import Source
from agent.ingest.tags.formats.quality import GOOD, is_good, severity
from agent.ingest.tags.formats.reader import Reader, Sample, entries
from agent.ingest.tags.memory import Knowledge

# Keys are compared in lower case and without "_", "-" or spaces. An earlier one wins.
_VALUE_KEYS = ("value", "val", "v")
_TIME_KEYS = tuple(
    stem + unit
    for stem in ("sourcetimestamp", "timestamp", "ts", "time", "t", "tst", "datetime", "epoch", "servertimestamp")
    for unit in ("", "ms", "s", "us", "ns", "utc", "unix", "iso", "millis")
)
_QUALITY_KEYS = ("quality", "q", "good")
_STATUS_KEYS = ("statuscode",)
_SEPARATORS = str.maketrans("", "", "_- @")
_CACHED_KEYS = 12


class BodyKeys(NamedTuple):
    value: str | None
    time: str | None
    quality: str | None
    status: str | None


def body_keys(body: dict[str, Any]) -> BodyKeys:
    """Which of an object's keys hold the parts of a sample."""
    keys = tuple(body)
    return _cached_keys(keys) if len(keys) <= _CACHED_KEYS else _find_keys(keys)


def _find_keys(keys: tuple[str, ...]) -> BodyKeys:
    folded = {key.lower().translate(_SEPARATORS): key for key in keys}
    kinds = (_VALUE_KEYS, _TIME_KEYS, _QUALITY_KEYS, _STATUS_KEYS)
    return BodyKeys(*(next((folded[name] for name in names if name in folded), None) for names in kinds))


_cached_keys = lru_cache(32)(_find_keys)


class ValueReader(Reader):
    parse = staticmethod(json_or_text)

    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        super().__init__(source, wanted, knowledge)
        self._wants_members = lru_cache(1024)(self._has_wanted_member)

    def read(self, document: Any, message: Message) -> list[Sample]:
        if self.where and not self.where(document):
            return []
        tag = mqtt_key(message.routing_key)
        if type(document) is str:
            quoted = len(document) >= 2 and document[0] == document[-1] == '"'
            return [(tag, document[1:-1] if quoted else None if document == "null" else document, None, True, "")]
        samples: list[Sample] = []
        is_history = type(document) is list and document and all(map(_has_value, entries(document)))
        for body in document if is_history else (document,):
            if type(body) is not dict:
                samples.append((tag, body, None, True, ""))
                continue
            keys = body_keys(body)
            if keys.value is None and keys.status is None:
                samples.append(self._struct(tag, body, keys))
                continue
            ts = body[keys.time] if keys.time else None
            good = keys.quality is None or is_good(body[keys.quality])
            good = good and (keys.status is None or severity(body[keys.status]) == GOOD)
            samples.append((tag, body[keys.value] if keys.value else None, ts, good, ""))
            for key, value in body.items() if self._wants_members(tag) else ():
                if (self.gives_other_names or key not in keys) and (member := f"{tag}.{key}") in self.wanted:
                    samples.append((member, value, ts, good, ""))
        return samples

    def _struct(self, tag: str, body: dict[str, Any], keys: BodyKeys) -> Sample:
        # In a struct, a short key such as "t" or "q" is more likely a member than a time or a quality.
        ts = body[keys.time] if keys.time is not None and len(keys.time) > 1 else None
        body = {key: value for key, value in body.items() if self.gives_other_names or key != keys.time}
        return tag, body, ts, keys.quality != "quality" or is_good(body["quality"]), ""

    def _has_wanted_member(self, tag: str) -> bool:
        return not isinstance(self.wanted, Collection) or any(name.startswith(f"{tag}.") for name in self.wanted)


def _has_value(entry: Any) -> bool:
    return type(entry) is dict and body_keys(entry).value is not None
