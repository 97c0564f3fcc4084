"""The samples in each gateway's message."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jmespath
from jmespath.exceptions import JMESPathError

from agent.files.values import as_text, shown
from agent.ingest.body import RefusedError, flattened
from agent.ingest.sources import Expressions, Source
from agent.line.model.events import MAX_TEXT

SAMPLES_KEY = "tubeflow_samples"
"""A body with this key holds samples that were already taken apart, as from a historian. Any source reads it."""

MAX_ENTRIES = 50_000
"""The most samples in one list, mapped or not."""

_GOOD_WORDS = ("good", "ok", "true", "yes", "the operation succeeded", "好", "良好", "正常")
_HEX_BYTE = re.compile(r"0x0*[0-9a-f]{1,2}")
_OPC_DA_GOOD = range(192, 256)
_OPC_UA_SEVERITY_SHIFT = 30
_SIEMENS_GOOD = ("2", "3")


class Sample(NamedTuple):
    tag: object
    value: Any
    ts: object = None
    good: bool = True


Reader = Callable[[Any], Iterator[Sample]]


def is_good(quality: object) -> bool:
    """Read a quality given as a flag, a word or an OPC DA code. A missing one is good."""
    word = str(as_text(quality)).lower()
    if _HEX_BYTE.fullmatch(word):
        word = str(int(word, 16))
    if word.isdecimal() and len(word) <= 3:
        return int(word) == 1 or int(word) in _OPC_DA_GOOD
    return quality is None or word == "" or word.removeprefix("status").startswith(_GOOD_WORDS)


def _entries(value: Any) -> list[Any]:
    entries = flattened([value])
    if len(entries) > MAX_ENTRIES:
        raise RefusedError("too_large", f"the message lists more than the limit of {MAX_ENTRIES:,} samples")
    return entries


def _objects(value: Any, what: str) -> list[dict[str, Any]]:
    entries = _entries(value)
    for entry in entries:
        if not isinstance(entry, dict):
            raise RefusedError("invalid", f"{what} must be JSON objects, not {shown(entry)}")
    return entries


def _wrong_shape(gateway: str, keys: str, message: dict[str, Any]) -> RefusedError:
    found = shown(", ".join(message))
    return RefusedError("invalid", f"not a {gateway} message: it needs {keys}, and its keys are {found}")


def _kepware(document: Any) -> Iterator[Sample]:
    for message in _objects(document, "kepware messages"):
        if "values" not in message and "id" not in message:
            raise _wrong_shape("kepware", "values", message)
        for entry in _objects(message.get("values", message), "values"):
            ts = entry.get("t", message.get("timestamp"))
            yield Sample(entry.get("id"), entry.get("v"), ts, is_good(entry.get("q")))


def _siemens(document: Any) -> Iterator[Sample]:
    for message in _objects(document, "siemens-ie messages"):
        if "vals" not in message and "records" not in message:
            raise _wrong_shape("siemens-ie", "vals", message)
        for record in _objects(message.get("records", message), "records"):
            for entry in _objects(record.get("vals", []), "vals"):
                good = as_text(entry.get("qc", 3)) in _SIEMENS_GOOD
                yield Sample(entry.get("id"), entry.get("val"), entry.get("ts", record.get("ts")), good)


def _opcua_good(status: Any) -> bool:
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    code = str(as_text(status))
    return int(code) >> _OPC_UA_SEVERITY_SHIFT == 0 if code.isdecimal() and len(code) <= 10 else is_good(status)


def _opcua_sample(tag: str, field: Any, ts: object, good: bool) -> Sample:
    if not isinstance(field, dict):
        return Sample(tag, field, ts, good)
    value = field.get("Value", field.get("Body"))
    if isinstance(value, dict):
        # A reversible Variant, or a LocalizedText such as a state's name.
        value = value.get("Body", value.get("Text", value.get("Value")))
    good = good and _opcua_good(field.get("StatusCode", field.get("Status")))
    return Sample(tag, value, field.get("SourceTimestamp") or field.get("ServerTimestamp") or ts, good)


def _opcua(document: Any) -> Iterator[Sample]:
    for message in _objects(document, "opcua-pubsub messages"):
        if not message.keys() & {"Messages", "Payload", "MessageType", "DataSetWriterId"}:
            raise _wrong_shape("opcua-pubsub", "Messages or Payload", message)
        for data_set in _objects(message.get("Messages", message) or [], "Messages"):
            status = data_set.get("Status")
            # A data set is "uncertain" as soon as one field is bad, so only "bad" speaks for them all.
            good = not isinstance(status, int) or status >> _OPC_UA_SEVERITY_SHIFT < 2
            for payload in _objects(data_set.get("Payload") or [], "Payload"):
                for tag, field in payload.items():
                    yield _opcua_sample(tag, field, data_set.get("Timestamp"), good)


def _telegraf(document: Any) -> Iterator[Sample]:
    for message in _objects(document, "telegraf messages"):
        for metric in _objects(message.get("metrics", message), "metrics"):
            fields = metric.get("fields")
            if not isinstance(fields, dict):
                raise _wrong_shape("telegraf", "fields", metric)
            good, name = is_good(fields.get("Quality")), str(metric.get("name"))[:MAX_TEXT]
            for tag, value in fields.items():
                yield Sample(tag, value, metric.get("timestamp"), good)
                yield Sample(f"{name}.{tag}", value, metric.get("timestamp"), good)


def _node_red(document: Any) -> Iterator[Sample]:
    for message in _objects(document, "node-red messages"):
        if "payload" not in message:
            raise _wrong_shape("node-red", "topic and payload", message)
        payload = message["payload"]
        # In its "all variables" mode, the S7 node sends every tag in one payload.
        values = payload.items() if isinstance(payload, dict) else [(message.get("topic"), payload)]
        yield from (Sample(tag, value) for tag, value in values)


def taken_apart(document: dict[str, Any]) -> Iterator[Sample]:
    for entry in _objects(document[SAMPLES_KEY], SAMPLES_KEY):
        yield Sample(entry.get("tag"), entry.get("value"), entry.get("ts"), entry.get("good") is not False)


def _search(expression: str | None, value: Any) -> Any:
    try:
        return None if expression is None else jmespath.search(expression, value)
    except (JMESPathError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise RefusedError("invalid", f"{shown(expression)} fails on this message: {shown(str(error), 120)}") from None


def _by_expressions(form: Expressions, tags: list[str]) -> Reader:
    def read(document: Any) -> Iterator[Sample]:
        found = _search(form.samples, document)
        for entry in [] if found is None else _entries(found):
            ts = _search(form.ts, entry)
            ts = _search(form.ts, document) if ts is None else ts
            good = is_good(_search(form.good, entry))
            if form.tag is not None:
                yield Sample(_search(form.tag, entry), _search(form.value, entry), ts, good)
                continue
            values = {tag: _search(tag, entry) for tag in tags}
            yield from (Sample(tag, value, ts, good) for tag, value in values.items() if value is not None)

    return read


_READERS: dict[str, Reader] = {
    "kepware": _kepware,
    "siemens-ie": _siemens,
    "opcua-pubsub": _opcua,
    "telegraf": _telegraf,
    "node-red": _node_red,
}


def reader_for(source: Source) -> Reader:
    """What finds the samples in one of this source's JSON documents."""
    if isinstance(source.format, str) and source.format in _READERS:
        return _READERS[source.format]
    form = source.format if isinstance(source.format, Expressions) else Expressions()
    return _by_expressions(form, list(dict.fromkeys(source.tags.by_role().values())))
