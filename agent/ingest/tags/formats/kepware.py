"""Kepware's IoT Gateway."""

from typing import Any

from agent.ingest.message import Message
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import Reader, Sample, objects, tag_name


class KepwareReader(Reader):
    def read(self, document: Any, message: Message) -> list[Sample]:
        if self.where and not self.where(document):
            return []
        samples: list[Sample] = []
        for batch in objects(document, "kepware messages"):
            if "values" not in batch and "id" not in batch:
                raise self.wrong_shape("values", batch)
            for entry in objects(batch.get("values", batch), "values"):
                if (tag := tag_name(entry.get("id"))) in self.wanted:
                    ts = entry["t"] if "t" in entry else batch.get("timestamp")
                    good = (quality := entry.get("q")) is True or is_good(quality)
                    samples.append((tag, entry.get("v"), ts, good, message.routing_key))
        return samples
