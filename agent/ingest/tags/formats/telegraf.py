"""Telegraf's metrics, as JSON or as InfluxDB line protocol."""

from collections.abc import Iterator
from typing import Any

from agent.ingest.body import RefusedError, json_or_text
from agent.ingest.message import Message
from agent.ingest.tags.formats.line_protocol import field_value, read_lines, series_parts
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import Reader, Sample, objects
from agent.line.model.events import MAX_TEXT

_QUALITY = "Quality"


def _writer(name: str, tags: Any) -> str:
    """A metric's series."""
    for key in sorted(tags) if type(tags) is dict else ():
        if key != _QUALITY:
            name = f"{name},{key}={tags[key]}"[:MAX_TEXT]
    return name


class TelegrafReader(Reader):
    def read(self, document: Any, message: Message) -> Iterator[Sample]:
        wanted = self.wanted
        for batch in objects(document, "telegraf messages"):
            for metric in objects(batch.get("metrics", batch), "metrics"):
                fields, tags = metric.get("fields"), metric.get("tags")
                if type(fields) is not dict:
                    raise self.wrong_shape("fields", metric)
                if self.where and not self.where(metric):
                    continue
                good = is_good(fields.get(_QUALITY, tags.get(_QUALITY) if type(tags) is dict else None))
                name, ts = str(metric.get("name"))[:MAX_TEXT], metric.get("timestamp")
                writer = _writer(name, tags)
                for tag, value in fields.items():
                    if tag in wanted:
                        yield tag, value, ts, good, writer
                    if (full := f"{name}.{tag}") in wanted and self.gives_other_names:
                        yield full, value, ts, good, writer


class InfluxLineReader(Reader):
    parse = staticmethod(json_or_text)

    def read(self, document: Any, message: Message) -> Iterator[Sample]:
        if type(document) is not str:
            raise RefusedError("invalid", 'the body is JSON, not line protocol; try format = "telegraf"')
        wanted = self.wanted
        for series, fields, ts in read_lines(document, self.faults):
            name, tags = series_parts(series)
            if self.where:
                values = {key: field_value(text) for key, text in fields.items()}
                if not self.where({"name": name, "tags": tags, "fields": values, "timestamp": ts}):
                    continue
            good = is_good(field_value(fields[_QUALITY]) if _QUALITY in fields else tags.get(_QUALITY))
            writer = _writer(name, tags) if _QUALITY in tags else series
            for tag, text in fields.items():
                if tag in wanted:
                    yield tag, field_value(text), ts, good, writer
                if (full := f"{name}.{tag}") in wanted and self.gives_other_names:
                    yield full, field_value(text), ts, good, writer
