"""Any other JSON, described in JMESPath."""

from collections.abc import Container
from typing import Any

from agent.ingest.message import Message
from agent.ingest.sources import Expressions, Source
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import Reader, Sample, entries, tag_name
from agent.ingest.tags.formats.search import compile_search
from agent.ingest.tags.memory import Knowledge


class ExpressionReader(Reader):
    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        super().__init__(source, wanted, knowledge)
        form = source.format if isinstance(source.format, Expressions) else Expressions()
        self._samples = compile_search(form.samples)
        self._ts = compile_search(form.ts) if form.ts else None
        self._good = compile_search(form.good) if form.good else None
        self._tag, self._value = compile_search(form.tag), compile_search(form.value)
        self._values = None if form.tag else {tag: compile_search(tag) for tag in source.tags.by_role().values()}

    def read(self, document: Any, message: Message) -> list[Sample]:
        if (self.where and not self.where(document)) or (found := self._samples(document)) is None:
            return []
        samples: list[Sample] = []
        for entry in entries(found):
            values = []
            if self._values is not None:
                for tag, search in self._values.items():
                    if (value := search(entry)) is not None:
                        values.append((tag, value))
            elif (tag := tag_name(self._tag(entry))) in self.wanted:
                values.append((tag, self._value(entry)))
            else:
                continue
            ts = None
            if self._ts and (ts := self._ts(entry)) is None and entry is not document:
                ts = self._ts(document)
            good = self._good is None or is_good(self._good(entry))
            for tag, value in values:
                samples.append((tag, value, ts, good, message.routing_key))
        return samples
