"""One machine's stops, shifts and holidays, written out as the stops that they amount to.

The rules are worked out on the wall clock, in seconds since 1970-01-01 00:00 local time, where every day has 24 hours.
Only the result is turned into epoch seconds.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

from agent.line.model.calendar_rules import WEEKDAYS, Holiday, PlannedStop, Shift
from agent.scheduling.stops import MachineStops, StopSpan

DAY_S = 86_400
WEEK_S = 7 * DAY_S

_DAY_ZERO = datetime(1970, 1, 1)
_LATEST_S = (datetime(9999, 12, 30) - _DAY_ZERO).total_seconds()
# A weekly rule comes round within this time, so a stop that reaches into a span is found whole.
_MARGIN_S = WEEK_S + 2 * DAY_S
# A gap between shifts up to this long is a break, which daylight saving must not shorten.
_LONGEST_BREAK_S = 2 * 3600


class StopPattern:
    """The stops of the machines that share one set of rules."""

    def __init__(
        self, stops: Sequence[PlannedStop], shifts: Sequence[Shift], holidays: Sequence[Holiday], zone: tzinfo
    ) -> None:
        self._zone = zone
        self._shifts = shifts
        self._breaks = [stop for stop in stops if isinstance(stop.start, time)]
        self._dated = [
            self._dated_span(stop.start, stop.end, stop.pause)
            for stop in stops
            if isinstance(stop.start, datetime) and isinstance(stop.end, datetime)
        ]
        days = ((day.start - _DAY_ZERO.date(), day.end - _DAY_ZERO.date()) for day in holidays)
        self._holidays = _joined(self._holiday(first.days * DAY_S, (last.days + 1) * DAY_S) for first, last in days)
        self.longest_run_s = self._find_longest_run_s()
        """The longest operation that fits the weekly pattern. It is 0 if the machine never works."""

    def spans(self, start: float, end: float) -> list[StopSpan]:
        """The stops that overlap a span of epoch seconds, by start."""
        first, last = start - _MARGIN_S, end + _MARGIN_S
        holidays = [day for day in self._holidays if day[1] > first and day[0] < last]
        closed = _joined([*holidays, *self._off_shift(first, last)])
        spans = [self._in_epoch(span, is_break=span[1] - span[0] <= _LONGEST_BREAK_S) for span in closed]
        spans += (self._in_epoch(span, is_break=True) for span in _occurrences(self._breaks, first, last))
        return [span for span in _joined(spans + self._dated) if span[1] > start and span[0] < end]

    def _off_shift(self, first: float, last: float) -> Iterator[StopSpan]:
        shifts = list(_occurrences(self._shifts, first, last))
        worked = _joined(shifts)
        paused_at = {end for _, end, pause in shifts if pause}
        return ((before[1], after[0], before[1] in paused_at) for before, after in pairwise(worked))

    def _holiday(self, start: float, end: float) -> StopSpan:
        """Work may pause over a holiday if the shift or the break that runs into it says so."""
        before = _occurrences([*self._shifts, *self._breaks], start - DAY_S, start)
        return start, end, any(pause and first < start <= last for first, last, pause in before)

    def _find_longest_run_s(self) -> float:
        first, last = -_MARGIN_S, 2 * WEEK_S + _MARGIN_S
        spans = _joined([*self._off_shift(first, last), *_occurrences(self._breaks, first, last)])
        stops = MachineStops(spans)
        if stops.stopped_s(0, WEEK_S) >= WEEK_S:
            return 0.0
        strict = [span for span in spans if not span[2] and 0 <= span[0] <= 2 * WEEK_S]
        runs = ((before[1], after[0]) for before, after in pairwise(strict))
        return max((end - start - stops.stopped_s(start, end) for start, end in runs), default=math.inf)

    def _dated_span(self, start: datetime, end: datetime, pause: bool) -> StopSpan:
        if start.tzinfo:
            return start.timestamp(), end.timestamp(), pause
        span = ((start - _DAY_ZERO).total_seconds(), (end - _DAY_ZERO).total_seconds(), pause)
        return self._in_epoch(span, is_break=True)

    def _in_epoch(self, span: StopSpan, *, is_break: bool) -> StopSpan:
        """A break that starts or ends in the hour that daylight saving skips keeps its length."""
        if (offset_s := _steady_offset_s(self._zone, span[0] // WEEK_S)) is not None and span[1] - span[0] <= WEEK_S:
            return span[0] - offset_s, span[1] - offset_s, span[2]
        (start, start_skipped), (end, end_skipped) = self._epoch(span[0]), self._epoch(span[1])
        if is_break and (start_skipped or end_skipped):
            end = start + span[1] - span[0]
        return start, end, span[2]

    def _epoch(self, clock_s: float) -> tuple[float, bool]:
        """When the wall clock first reaches a time, and whether it skips that time."""
        moment = _DAY_ZERO + timedelta(seconds=min(clock_s, _LATEST_S))
        before, after = self._zone.utcoffset(moment), self._zone.utcoffset(moment.replace(fold=1))
        at = clock_s - (before or timedelta()).total_seconds()
        if before is None or after is None or after <= before:
            return at, False
        seconds = range(int(clock_s - after.total_seconds()), int(at) + 1)
        resumes = bisect_right(seconds, False, key=lambda s: datetime.fromtimestamp(s, self._zone).utcoffset() == after)
        return float(seconds[resumes]), True


@lru_cache(maxsize=4096)
def _steady_offset_s(zone: tzinfo, week: float) -> float | None:
    """A zone's offset in a week and the next, or None if its clock changes then. Most stops need no more than this."""
    days = (timedelta(seconds=min(max(week * WEEK_S + day * DAY_S, 0), _LATEST_S)) for day in range(-1, 16, 2))
    offset, *others = {zone.utcoffset(_DAY_ZERO + day) for day in days}
    return None if others or offset is None else offset.total_seconds()


def _occurrences(rules: Iterable[PlannedStop | Shift], first: float, last: float) -> Iterator[StopSpan]:
    """Each time that a weekly rule comes round, on the days from `first` to `last`."""
    for rule in rules:
        start_s, end_s = _second_of_day(rule.start), _second_of_day(rule.end)
        end_s += DAY_S if end_s <= start_s else 0
        for day in range(int(first // DAY_S), int(last // DAY_S) + 1):
            # Day 0 was a Thursday.
            if WEEKDAYS[(day + 3) % 7] in rule.days:
                yield day * DAY_S + start_s, day * DAY_S + end_s, rule.pause


def _second_of_day(clock: time | datetime) -> float:
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6


def _joined(spans: Iterable[StopSpan]) -> list[StopSpan]:
    """Sort spans, and join all that overlap or touch, so that a weekend is one stop and not two."""
    joined: list[StopSpan] = []
    stops = MachineStops(spans)
    for start, end, pause in zip(stops.starts_s, stops.ends_s, stops.pauses, strict=True):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], end, joined[-1][2])
        else:
            joined.append((start, end, pause))
    return joined
