"""Telegraf's metrics, as JSON or as InfluxDB line protocol."""

from collections.abc import Container
from typing import Any

from agent.ingest.body import RefusedError, json_or_text
from agent.ingest.message import Message
from agent.ingest.sources import Source
from agent.ingest.tags.formats.line_protocol import field_value, read_lines, series_parts
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import Reader, Sample, objects
from agent.ingest.tags.memory import Knowledge
from agent.line.model.events import MAX_TEXT

_QUALITY = "Quality"

Series = tuple[str, str, bool]
"""A metric's name, its name and tags as a writer, and the quality that its tags give."""


def _read_series(name: str, tags: dict[str, Any]) -> Series:
    writer = name
    for key in sorted(tags):
        if key != _QUALITY:
            writer = f"{writer},{key}={tags[key]}"[:MAX_TEXT]
    return name, writer, is_good(tags.get(_QUALITY))


class TelegrafReader(Reader):
    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        super().__init__(source, wanted, knowledge)
        self._last_series: tuple[tuple[Any, Any], Series] | None = None

    def read(self, document: Any, message: Message) -> list[Sample]:
        samples: list[Sample] = []
        wanted, gives_full_names = self.wanted, self.wants_dotted_names and self.gives_other_names
        for batch in objects(document, "telegraf messages"):
            for metric in objects(batch["metrics"], "metrics") if "metrics" in batch else (batch,):
                fields, tags = metric.get("fields"), metric.get("tags")
                if type(fields) is not dict:
                    raise self.wrong_shape("fields", metric)
                if self.where and not self.where(metric):
                    continue
                name, writer, good = self._series(metric.get("name"), tags)
                if _QUALITY in fields:
                    good = is_good(fields[_QUALITY])
                ts = metric.get("timestamp")
                for tag, value in fields.items():
                    if tag in wanted:
                        samples.append((tag, value, ts, good, writer))
                    if gives_full_names and (full := f"{name}.{tag}") in wanted:
                        samples.append((full, value, ts, good, writer))
        return samples

    def _series(self, name: Any, tags: Any) -> Series:
        """A gateway mostly writes the same series again."""
        if self._last_series and self._last_series[0] == (name, tags):
            return self._last_series[1]
        series = _read_series(str(name)[:MAX_TEXT], tags if type(tags) is dict else {})
        # Only text is kept, because 1, 1.0 and true are equal but are written differently.
        if type(tags) is dict and all(type(each) is str for each in (name, *tags.values())):
            self._last_series = (name, tags), series
        return series


class InfluxLineReader(Reader):
    parse = staticmethod(json_or_text)

    def read(self, document: Any, message: Message) -> list[Sample]:
        samples: list[Sample] = []
        if type(document) is not str:
            raise RefusedError("invalid", 'the body is JSON, not line protocol; try format = "telegraf"')
        wanted, gives_full_names = self.wanted, self.wants_dotted_names and self.gives_other_names
        for series, fields, ts in read_lines(document, self.faults):
            name, tags = series_parts(series)
            if self.where:
                values = {key: field_value(text) for key, text in fields.items()}
                if not self.where({"name": name, "tags": tags, "fields": values, "timestamp": ts}):
                    continue
            _, writer, good = _read_series(name, tags) if _QUALITY in tags else (name, series, True)
            if _QUALITY in fields:
                good = is_good(field_value(fields[_QUALITY]))
            for tag, text in fields.items():
                if tag in wanted:
                    samples.append((tag, field_value(text), ts, good, writer))
                if gives_full_names and (full := f"{name}.{tag}") in wanted:
                    samples.append((full, field_value(text), ts, good, writer))
        return samples
