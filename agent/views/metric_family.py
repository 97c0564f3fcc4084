"""A metric before it gets its prefix and the line's label."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from prometheus_client import Metric

from agent.views.text import printable

Samples = list[tuple[dict[str, str], float]]


class Family(NamedTuple):
    """A counter if its name ends in `_total`, else a gauge."""

    name: str
    meaning: str
    value: float | Samples | None

    def metric(self, line: str) -> Metric:
        name = f"tubeflow_{self.name}"
        metric = Metric(name.removesuffix("_total"), self.meaning, "counter" if name.endswith("_total") else "gauge")
        samples = self.value if isinstance(self.value, list) else [({}, self.value or 0)]
        # Two names may differ only in characters that can't be written, and a repeated series would be refused.
        unique = {tuple((key, printable(text)) for key, text in labels.items()): value for labels, value in samples}
        for labels, value in unique.items():
            metric.add_sample(name, {"line": line, **dict(labels)}, value)
        return metric


def by(label: str, names: Iterable[str], values: Mapping[str, float]) -> Samples:
    """A sample for each name, which is 0 if it has no value."""
    return [({label: name}, values.get(name, 0)) for name in names]
