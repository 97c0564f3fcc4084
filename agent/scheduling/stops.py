"""When each machine can work."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from agent.scheduling.problem import Machine, Stop

# Times closer than this are the same instant, so that rounding in fractional times decides nothing.
TOLERANCE_S = 1e-6


class Calendar:
    """One machine's stops, sorted. Overlapping stops are merged; work of no length fits between two that touch."""

    def __init__(self, stops: Iterable[Stop], machine: Machine) -> None:
        self.starts_s: list[float] = []
        self.ends_s: list[float] = []
        for start_s, end_s in sorted((stop.start_s, stop.end_s) for stop in stops if stop.machine == machine):
            if self.ends_s and start_s < self.ends_s[-1] - TOLERANCE_S:
                self.ends_s[-1] = max(self.ends_s[-1], end_s)
            else:
                self.starts_s.append(start_s)
                self.ends_s.append(end_s)

    def earliest(self, start_s: float, duration_s: float) -> float:
        """The first start from `start_s` on at which the work overlaps no stop."""
        index = bisect_right(self.ends_s, start_s + TOLERANCE_S)
        while index < len(self.ends_s) and start_s + duration_s > self.starts_s[index] + TOLERANCE_S:
            start_s = self.ends_s[index]
            index += 1
        return start_s

    def latest(self, start_s: float, duration_s: float) -> float:
        """The last start up to `start_s` at which the work overlaps no stop."""
        index = bisect_left(self.starts_s, start_s + duration_s - TOLERANCE_S) - 1
        while index >= 0 and start_s < self.ends_s[index] - TOLERANCE_S:
            start_s = self.starts_s[index] - duration_s
            index -= 1
        return start_s

    def after(self, from_s: float) -> Iterator[tuple[float, float]]:
        """The start and end of each stop that ends after an instant."""
        for index in range(bisect_right(self.ends_s, from_s), len(self.ends_s)):
            yield self.starts_s[index], self.ends_s[index]

    def stopped_s(self, from_s: float, to_s: float) -> float:
        """How much of the time between two instants lies in stops."""
        indices = range(bisect_right(self.ends_s, from_s), bisect_left(self.starts_s, to_s))
        return sum(min(self.ends_s[index], to_s) - max(self.starts_s[index], from_s) for index in indices)
