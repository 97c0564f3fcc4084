"""One topic a tag. The body is the bare value, or JSON with the value, its time and its quality."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from agent.ingest.body import json_or_text
from agent.ingest.message import Message
from agent.ingest.patterns import mqtt_key
from agent.ingest.tags.formats.quality import GOOD, is_good, severity
from agent.ingest.tags.formats.reader import Reader, Sample, entries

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

    def read(self, document: Any, message: Message) -> Iterator[Sample]:
        if self.where and not self.where(document):
            return
        tag = mqtt_key(message.routing_key)
        if type(document) is str:
            quoted = len(document) >= 2 and document[0] == document[-1] == '"'
            yield tag, document[1:-1] if quoted else None if document == "null" else document, None, True, ""
            return
        is_history = type(document) is list and document and all(_has_value(each) for each in entries(document))
        for body in document if is_history else [document]:
            if type(body) is not dict:
                yield tag, body, None, True, ""
                continue
            keys = body_keys(body)
            ts = body[keys.time] if keys.time else None
            if keys.value is None and keys.status is None:
                # In a struct, a short key such as "t" or "q" is more likely a member than a time or a quality.
                is_time = keys.time is not None and len(keys.time) > 1
                body = {key: value for key, value in body.items() if self.gives_other_names or key != keys.time}
                yield tag, body, ts if is_time else None, keys.quality != "quality" or is_good(body["quality"]), ""
                continue
            good = keys.quality is None or is_good(body[keys.quality])
            good = good and (keys.status is None or severity(body[keys.status]) == GOOD)
            yield tag, body[keys.value] if keys.value else None, ts, good, ""
            for key, value in body.items():
                if (self.gives_other_names or key not in keys) and (member := f"{tag}.{key}") in self.wanted:
                    yield member, value, ts, good, ""


def _has_value(entry: Any) -> bool:
    return type(entry) is dict and body_keys(entry).value is not None
