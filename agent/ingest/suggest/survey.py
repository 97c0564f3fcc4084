"""The tags in one gateway's messages, and their values."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from agent.files.values import PADDING, as_text
from agent.ingest.body import RefusedError, flattened
from agent.ingest.message import Message
from agent.ingest.sources import Format, Source
from agent.ingest.tags.formats import EveryTag, reader_for
from agent.ingest.tags.formats.line_protocol import read_lines, series_parts
from agent.ingest.tags.members import LEFT_OUT, leaves
from agent.ingest.tags.memory import Knowledge
from agent.ingest.tags.roles import Tags
from agent.line.model.events import MAX_TEXT

MAX_TAGS = 2000
_KEPT_CHANGES = 500
_MAX_WRITERS = 32


@dataclass
class SeenTag:
    name: str
    changes: list[str] = field(default_factory=list)
    """Its good values, without repeats of the one before."""
    writers: set[str] = field(default_factory=set)

    @property
    def values(self) -> list[str]:
        """Its different values, but not the empty one."""
        return [value for value in dict.fromkeys(self.changes) if value]


def _source(form: Format, where: str | None = None) -> Source:
    """A source for reading every tag, though a source must map one."""
    return Source(routing_key="#", format=form, where=where, tags=Tags(withdrawn_tube_id="0"))


def survey(form: Format, messages: Sequence[Message], where: str | None = None) -> list[SeenTag]:
    reader = reader_for(_source(form, where), EveryTag(), Knowledge())
    reader.gives_other_names = False
    tags: dict[str, SeenTag] = {}
    for message in messages:
        with suppress(RefusedError):
            for name, whole, _, good, writer in reader.samples(reader.parse(message.body), message):
                for tag, value in islice(leaves(name, whole, reader.unwrap), MAX_TAGS):
                    if tag in tags or (len(tags) < MAX_TAGS and 0 < len(tag) <= MAX_TEXT and tag.isprintable()):
                        _note(tags.setdefault(tag, SeenTag(tag)), value if good else None, writer)
    return [tag for tag in tags.values() if not _is_housekeeping(form, tag.name)]


def _note(tag: SeenTag, value: Any, writer: str) -> None:
    if len(tag.writers) < _MAX_WRITERS:
        tag.writers.add(writer)
    if value is None or len(tag.changes) >= _KEPT_CHANGES:
        return
    value = 0 if value is LEFT_OUT else value
    text = value.partition("\0")[0].strip(PADDING) if isinstance(value, str) else str(as_text(value)).lower()
    if tag.changes[-1:] != [text[:MAX_TEXT]]:
        tag.changes.append(text[:MAX_TEXT])


def _is_housekeeping(form: Format, tag: str) -> bool:
    if form == "sparkplug-b":
        return tag == "bdSeq" or tag.startswith(("Node Control/", "Device Control/"))
    return tag == "Quality" and form in ("telegraf", "influx-line")


def writer_tests(form: Format, messages: Sequence[Message]) -> list[str]:
    """A `where` for each writer of a format that labels them, by the first label that tells them apart."""
    reader = reader_for(_source(form), EveryTag(), Knowledge())
    labels: dict[str, dict[str, None]] = {}
    for message in messages:
        with suppress(RefusedError):
            for label, value in _labels(form, flattened(reader.parse(message.body))):
                values = labels.setdefault(label, {})
                if isinstance(value, str | int) and len(values) <= _MAX_WRITERS:
                    values[_literal(value)] = None
    for label, values in labels.items():
        tests = [f"{label} == {value}" for value in values] if 1 < len(values) <= _MAX_WRITERS else []
        if tests and all(len(tag.writers) == 1 for test in tests for tag in survey(form, messages, test)):
            return tests
    return []


def _literal(value: str | int) -> str:
    if isinstance(value, str) and value.isprintable() and set(value).isdisjoint("'\\"):
        return f"'{value}'"
    return "`" + json.dumps(value).replace("`", "\\`") + "`"


def _labels(form: Format, documents: list[Any]) -> list[tuple[str, Any]]:
    if form == "influx-line":
        lines = (line for text in documents if isinstance(text, str) for line in read_lines(text, []))
        records = [dict(zip(("name", "tags"), series_parts(series), strict=True)) for series, _, _ in lines]
    else:
        inner = "metrics" if form == "telegraf" else "Messages"
        outer = [each for each in documents if isinstance(each, dict)]
        records = [each | one for each in outer for one in flattened([each.get(inner, {})]) if isinstance(one, dict)]
    labels: list[tuple[str, Any]] = []
    for record in records:
        tags = record.get("tags")
        for key, value in tags.items() if isinstance(tags, dict) else ():
            labels.append((f"tags.{key if key.isascii() and key.isidentifier() else json.dumps(key)}", value))
        keys = ("name", "DataSetWriterId", "DataSetWriterName", "PublisherId", "EndpointUrl")
        labels += [(key, record[key]) for key in keys if key in record]
    return labels
