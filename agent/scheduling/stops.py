"""Fitting work around a machine's stops. `compiled/stops.py` is the kernels' copy of this rule."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from agent.scheduling.problem import Stop

# Times closer than this are the same instant, so that rounding in fractional times decides nothing.
TOLERANCE_S = 1e-6
# Work that is put off until it ends after a pause keeps this much for after it.
REST_AFTER_PAUSE_S = 1.0

StopSpan = tuple[float, float, bool]
"""A stop's start and end, and whether work may pause over it."""


class MachineStops:
    """One machine's stops. Work never starts in a stop, and only a stop with `pause` may interrupt it.

    Stops that overlap are joined, and so are those that adjoin a pause. The first of them says whether work may pause.
    """

    def __init__(self, spans: Iterable[StopSpan], tolerance_s: float = TOLERANCE_S) -> None:
        self._tolerance_s = tolerance_s
        self.starts_s: list[float] = []
        self.ends_s: list[float] = []
        self.pauses: list[bool] = []
        joins_until_s = float("-inf")
        for start_s, pause, end_s in sorted([(start_s, pause, end_s) for start_s, end_s, pause in spans]):
            if start_s >= joins_until_s:
                self.starts_s.append(start_s)
                self.ends_s.append(end_s)
                self.pauses.append(pause)
            elif end_s > self.ends_s[-1]:
                self.ends_s[-1] = end_s
            joins_until_s = self.ends_s[-1] + (tolerance_s if self.pauses[-1] else -tolerance_s)

    def fit(self, from_s: float, duration_s: float) -> tuple[float, float]:
        """The start and end of work that starts as soon as it can from `from_s` on."""
        if not self.ends_s:
            return from_s, from_s + duration_s
        starts_s, ends_s, tolerance_s = self.starts_s, self.ends_s, self._tolerance_s
        start_s, end_s = from_s, from_s + duration_s
        index = bisect_right(ends_s, from_s + tolerance_s)
        while index < len(ends_s) and end_s > starts_s[index] + tolerance_s:
            if self.pauses[index] and start_s < starts_s[index] - tolerance_s:
                end_s += ends_s[index] - starts_s[index]
            elif ends_s[index] > start_s + tolerance_s:
                start_s, end_s = ends_s[index], ends_s[index] + duration_s
            index += 1
        return start_s, end_s

    def earliest(self, from_s: float, duration_s: float) -> float:
        """The first start from `from_s` on at which the work may run."""
        return self.fit(from_s, duration_s)[0]

    def fit_ending_from(self, end_s: float, duration_s: float) -> tuple[float, float]:
        """The start and end of work that is put off until it ends at `end_s`, or as soon after as it can."""
        index = bisect_left(self.starts_s, end_s - self._tolerance_s)
        while index and self.pauses[index - 1] and end_s <= self.ends_s[index - 1] + self._tolerance_s and duration_s:
            end_s = self.ends_s[index - 1] + min(REST_AFTER_PAUSE_S, duration_s)
            if (later := bisect_left(self.starts_s, end_s - self._tolerance_s)) == index:
                break
            index = later
        start_s, blocking = self._back_from(end_s, duration_s, index)
        return self.fit(start_s if blocking is None else self.ends_s[blocking], duration_s)

    def latest_ending_by(self, end_s: float, duration_s: float) -> float:
        """The last start at which the work may run and still end by `end_s`."""
        index = bisect_left(self.starts_s, end_s - self._tolerance_s)
        if index and end_s <= self.ends_s[index - 1] + self._tolerance_s and duration_s:
            index, end_s = index - 1, self.starts_s[index - 1]
        while True:
            start_s, blocking = self._back_from(end_s, duration_s, index)
            if blocking is None:
                return start_s
            index, end_s = blocking, self.starts_s[blocking]

    def latest(self, start_s: float, duration_s: float) -> float:
        """The last start up to `start_s` at which the work may run."""
        if self.earliest(start_s, duration_s) == start_s:
            return start_s
        index = bisect_right(self.starts_s, start_s + self._tolerance_s) - 1
        if index >= 0 and self.pauses[index] and start_s < self.ends_s[index]:
            return self.latest(self.starts_s[index] - min(REST_AFTER_PAUSE_S, duration_s), duration_s)
        return min(start_s, self.latest_ending_by(self.end(start_s, duration_s), duration_s))

    def end(self, start_s: float, duration_s: float) -> float:
        """When work that runs from `start_s` ends. It stands still in pauses, and runs through the other stops."""
        end_s = start_s + duration_s
        index = bisect_right(self.ends_s, start_s + self._tolerance_s)
        while duration_s and index < len(self.ends_s) and end_s > self.starts_s[index] + self._tolerance_s:
            if self.pauses[index]:
                end_s += self.ends_s[index] - max(self.starts_s[index], start_s)
            index += 1
        return end_s

    def resume(self, at_s: float) -> float:
        """`at_s`, or the end of the stops that it lies in."""
        return self.earliest(at_s, 3 * self._tolerance_s)

    def after(self, from_s: float) -> Iterator[tuple[float, float]]:
        """The start and end of each stop that ends after an instant."""
        for index in range(bisect_right(self.ends_s, from_s), len(self.ends_s)):
            yield self.starts_s[index], self.ends_s[index]

    def stopped_s(self, from_s: float, to_s: float) -> float:
        """How much of the time between two instants lies in stops."""
        indices = range(bisect_right(self.ends_s, from_s), bisect_left(self.starts_s, to_s))
        return sum(min(self.ends_s[index], to_s) - max(self.starts_s[index], from_s) for index in indices)

    def _back_from(self, end_s: float, duration_s: float, index: int) -> tuple[float, int | None]:
        """Lay work backwards over the stops before `index`. Return its start, and any stop that is in its way."""
        start_s = end_s - duration_s
        while index and self.ends_s[index - 1] > start_s + self._tolerance_s:
            index -= 1
            if not self.pauses[index] or not duration_s:
                return start_s, index
            start_s -= self.ends_s[index] - self.starts_s[index]
        return start_s, None


class _StopsByName:
    def __init__(self, stops: Sequence[Stop]) -> None:
        self.stops = stops
        self.fitted: dict[frozenset[str], MachineStops] = {}
        self.spans: dict[str, list[StopSpan]] = defaultdict(list)
        for stop in stops:
            self.spans[stop.machine].append((stop.start_s, stop.end_s, stop.pause))


_latest = _StopsByName(())


def stops_of(stops: tuple[Stop, ...], machine: str, stage: str = "") -> MachineStops:
    """The stops that name a machine or its stage. The last problem's are kept, so a long calendar is sorted once."""
    global _latest
    known = _latest
    if known.stops is not stops:
        _latest = known = _StopsByName(stops)
    names = frozenset(name for name in known.spans if name.casefold() in (machine.casefold(), stage.casefold()))
    if names not in known.fitted:
        known.fitted[names] = MachineStops(span for name in names for span in known.spans[name])
    return known.fitted[names]
