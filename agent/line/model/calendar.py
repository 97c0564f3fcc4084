"""When each machine stands still by plan."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from agent.line.model.orders import MACHINES
from agent.line.model.rules import WEEKDAYS, PlannedStop, Rules
from agent.line.model.view import StopView
from agent.scheduling import Machine

DAY_S = 86_400
# Epoch seconds resolve a quarter of a microsecond, and sums of them drift by a few of those.
EPS = 1e-5


def _epoch(moment: datetime, zone: tzinfo) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def _breaks(stop: PlannedStop, first: date, days: int, zone: tzinfo) -> Iterator[StopView]:
    """The occurrences of a recurring break that start on the given local days."""
    if not (isinstance(stop.start, time) and isinstance(stop.end, time)):
        return
    overnight = timedelta(days=stop.end.replace(tzinfo=None) < stop.start.replace(tzinfo=None))
    for day in (first + timedelta(days=n) for n in range(days)):
        start = _epoch(datetime.combine(day, stop.start), zone)
        end = _epoch(datetime.combine(day + overnight, stop.end), zone)
        # Daylight saving can skip a break altogether.
        if WEEKDAYS[day.weekday()] in stop.days and end > start:
            yield StopView(stop.machine, start, end)


class Calendar:
    """Planned stops and recurring breaks, in epoch seconds."""

    def __init__(self, rules: Rules) -> None:
        self._zone = ZoneInfo(rules.timezone)
        self._stops = rules.stops
        self._stopping = {stop.machine for stop in rules.stops}
        self._dated = [
            StopView(stop.machine, _epoch(stop.start, self._zone), _epoch(stop.end, self._zone))
            for stop in rules.stops
            if isinstance(stop.start, datetime) and isinstance(stop.end, datetime)
        ]
        self._on_day = lru_cache(maxsize=1024)(self._find_on_day)
        self.longest_run_s = {machine: self._longest_run_s(machine) for machine in MACHINES}
        """The longest operation that fits between a machine's recurring breaks."""

    def between(self, start: float, end: float) -> list[StopView]:
        """Every stop that overlaps the span, by start."""
        stops = {stop for machine in self._stopping for stop in self._overlapping(machine, start, end)}
        return sorted(stops, key=lambda stop: (stop.start, stop.end, stop.machine))

    def fit(self, machine: Machine, start: float, duration_s: float) -> float:
        """The earliest start, from `start` on, of an operation that overlaps no stop."""
        if not self._applies(machine, start, duration_s):
            return start
        while stop := next(self._overlapping(machine, start, start + duration_s), None):
            start = stop.end
        return start

    def fit_back(self, machine: Machine, start: float, duration_s: float) -> float:
        """The latest start, up to `start`, of an operation that overlaps no stop."""
        if not self._applies(machine, start, duration_s):
            return start
        while stop := next(self._overlapping(machine, start, start + duration_s), None):
            start = stop.start - duration_s
        return start

    def _applies(self, machine: Machine, start: float, duration_s: float) -> bool:
        # Work accepted before the breaks were configured may fit nowhere; it then runs through them.
        return machine in self._stopping and math.isfinite(start) and duration_s <= self.longest_run_s[machine]

    def _overlapping(self, machine: Machine, start: float, end: float) -> Iterator[StopView]:
        for day in range(int(start // DAY_S), int(end // DAY_S) + 1):
            for stop in self._on_day(machine, day):
                if start < stop.end - EPS and end > stop.start + EPS:
                    yield stop

    def _find_on_day(self, machine: Machine, day: int) -> list[StopView]:
        start = day * DAY_S
        first = date(1970, 1, 1) + timedelta(days=day - 2)
        breaks = [found for stop in self._stops for found in _breaks(stop, first, 4, self._zone)]
        return [
            stop
            for stop in self._dated + breaks
            if stop.machine == machine and stop.start <= start + DAY_S and stop.end >= start
        ]

    def _longest_run_s(self, machine: Machine) -> float:
        # Any two weeks hold every gap of a weekly pattern.
        breaks = [found for stop in self._stops for found in _breaks(stop, date(2001, 1, 1), 15, UTC)]
        own = sorted((stop for stop in breaks if stop.machine == machine), key=lambda stop: stop.start)
        if not own:
            return math.inf
        longest_s, stopped_until = -math.inf, -math.inf
        for stop, following in pairwise(own):
            stopped_until = max(stopped_until, stop.end)
            longest_s = max(longest_s, following.start - stopped_until)
        return longest_s
