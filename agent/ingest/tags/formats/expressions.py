"""Any other JSON, described in JMESPath."""

from collections.abc import Container, Iterator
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
        self._samples, self._ts, self._good = map(compile_search, (form.samples, form.ts, form.good))
        self._tag, self._value = compile_search(form.tag), compile_search(form.value)
        self._values = None if form.tag else {tag: compile_search(tag) for tag in source.tags.by_role().values()}

    def read(self, document: Any, message: Message) -> Iterator[Sample]:
        if self.where and not self.where(document):
            return
        found = self._samples(document)
        for entry in [] if found is None else entries(found):
            if self._values is not None:
                values = [(tag, value) for tag, search in self._values.items() if (value := search(entry)) is not None]
            elif (tag := tag_name(self._tag(entry))) in self.wanted:
                values = [(tag, self._value(entry))]
            else:
                continue
            ts = self._ts(entry)
            ts = self._ts(document) if ts is None and entry is not document else ts
            good = is_good(self._good(entry))
            for tag, value in values:
                yield tag, value, ts, good, message.routing_key
