"""Fitting work around one machine's stops."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

Span = tuple[float, float, bool]
"""A stop's start and end, and whether work may pause over it."""


def joined(spans: Iterable[Span]) -> list[Span]:
    """Sort spans, and join those that overlap or touch. The first of them says whether work may pause."""
    result: list[Span] = []
    for span in sorted(spans, key=lambda span: (span[0], span[2])):
        if result and span[0] <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], span[1]), result[-1][2])
        else:
            result.append(span)
    return result


class MachineStops:
    """Work never starts in a stop. It stands still in one that pauses, and must not overlap any other."""

    def __init__(self, spans: Iterable[Span], tolerance_s: float) -> None:
        self._spans = joined(spans)
        self._starts = [span[0] for span in self._spans]
        self._ends = [span[1] for span in self._spans]
        self._tolerance_s = tolerance_s

    def resume(self, at: float) -> float:
        """`at`, or the end of the stop that it lies in."""
        index = bisect_right(self._ends, at + self._tolerance_s)
        return self._ends[index] if index < len(self._ends) and self._starts[index] <= at + self._tolerance_s else at

    def end(self, start: float, duration_s: float) -> float:
        """When work that runs from `start` ends, with its pauses."""
        end = start + duration_s
        index = bisect_right(self._ends, start + self._tolerance_s) if duration_s else len(self._ends)
        while index < len(self._ends) and end > self._starts[index] + self._tolerance_s:
            if self._spans[index][2]:
                end += self._ends[index] - max(self._starts[index], start)
            index += 1
        return end

    def earliest(self, start: float, duration_s: float) -> float:
        """The first start from `start` on at which the work may run."""
        while (index := self._in_the_way(start, duration_s)) is not None:
            start = self._ends[index]
        return start

    def latest(self, start: float, duration_s: float) -> float:
        """`start` if the work may run from then, or else the start that ends it as the stop in its way begins."""
        while (index := self._in_the_way(start, duration_s)) is not None:
            start = self._starts[index] - duration_s
            while index and self._spans[index - 1][2] and start < self._ends[index - 1] - self._tolerance_s:
                index -= 1
                start -= self._ends[index] - self._starts[index]
        return start

    def stopped_s(self, start: float, end: float) -> float:
        """How much of the time between two instants lies in stops."""
        indices = range(bisect_right(self._ends, start), bisect_left(self._starts, end))
        return sum(min(self._ends[index], end) - max(self._starts[index], start) for index in indices)

    def _in_the_way(self, start: float, duration_s: float) -> int | None:
        """The stop that the work would start in, or the first that it meets and may not pause over."""
        end = start + duration_s
        index = bisect_right(self._ends, start + self._tolerance_s)
        while index < len(self._ends) and end > self._starts[index] + self._tolerance_s:
            if not self._spans[index][2] or self._starts[index] <= start + self._tolerance_s:
                return index
            end += self._ends[index] - self._starts[index]
            index += 1
        return None
