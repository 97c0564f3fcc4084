"""The chart's time axis: which times each row covers, and where its ticks go."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from agent.views.text import LocalTime

_TICK_WIDTH = 72
_DAY_S = 86_400
_PARTS_OF_A_DAY_S = (1800, 3600, 7200, 10_800, 14_400, 21_600, 28_800, 43_200, _DAY_S)
_MAX_CALENDAR_ROWS = 2000
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY_S)


@dataclass(frozen=True, slots=True)
class Axis:
    """`rows` of `row_s` seconds each, read like lines of text. Without a `clock`, times count from 0."""

    start: float
    row_s: float
    rows: int = 1
    clock: LocalTime | None = None

    @property
    def end(self) -> float:
        return self.start + self.rows * self.row_s

    def row_start(self, row: int) -> float:
        return self.start + row * self.row_s

    def row_of(self, at: float) -> int:
        return math.floor((at - self.start) / self.row_s)

    def rows_between(self, start: float, end: float) -> range:
        """The rows that a span touches. One that ends with a row does not reach into the next."""
        if start > self.end or end < self.start:
            return range(0)
        first = min(max(self.row_of(start), 0), self.rows - 1)
        beyond = min(math.ceil((end - self.start) / self.row_s), self.rows)
        return range(first, max(beyond, first + 1))

    def ticks(self, row: int, width: float) -> Iterator[tuple[float, str]]:
        """Round times within a row that is `width` units wide, with their labels."""
        start = self.row_start(row)
        step_s = _tick_step_s(self.row_s, width, self.clock)
        offset_s = self.clock.offset_s(start) if self.clock else 0
        first = math.ceil((start + offset_s) / step_s - 1e-9)
        last = math.floor((start + self.row_s + offset_s) / step_s + 1e-9)
        for index in range(first, last + 1):
            at = index * step_s - offset_s
            yield at, self.clock.tick(at, step_s) if self.clock else self.instant(at)

    def day(self, row: int) -> str:
        """The date on which a row starts. It is empty if the whole axis lies in one day, or has no clock."""
        if not self.clock or self.clock.day(self.start) == self.clock.day(self.end):
            return ""
        return self.clock.day(self.row_start(row))

    def day_and_time(self, at: float) -> str:
        return self.clock.day_and_minute(at) if self.clock else self.instant(at)

    def instant(self, at: float) -> str:
        if self.clock:
            return self.clock.second(at)
        if self.end < 1000:
            return f"{round(at, 3):g} s"
        minutes, seconds = divmod(round(at), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def fit_axis(
    start: float, end: float, legible_s: float, width: float, most_rows: int, clock: LocalTime | None = None
) -> Axis:
    """Cover `start` to `end` in rows of about `legible_s`, or in longer ones if that would take too many."""
    total_s = max(end - start, 1.0 if clock else 0.01)
    wanted = total_s / legible_s if legible_s > total_s * 1e-9 else 1
    rows = min(most_rows, math.ceil(wanted - 0.25))
    if rows <= 1:
        return Axis(start, total_s, 1, clock)
    step_s = _tick_step_s(total_s / rows, width, clock)
    round_start = start - (start + (clock.offset_s(start) if clock else 0)) % step_s
    row_s = math.ceil((end - round_start) / rows / step_s) * step_s
    return Axis(round_start, row_s, math.ceil((end - round_start) / row_s), clock)


def calendar_axes(start: float, end: float, legible_s: float, clock: LocalTime | None) -> Iterator[Axis]:
    """For a chart of several days, the axes on which each day's shifts fall in the same place, finest first."""
    if clock and end - start > _DAY_S:
        round_start = start - (start + clock.offset_s(start)) % 3600
        for row_s in _PARTS_OF_A_DAY_S:
            rows = math.ceil((end - round_start) / row_s)
            if (row_s >= 0.7 * legible_s or row_s == _DAY_S >= 0.3 * legible_s) and rows <= _MAX_CALENDAR_ROWS:
                yield Axis(round_start, row_s, rows, clock)


def _tick_step_s(row_s: float, width: float, clock: LocalTime | None) -> float:
    least_s = row_s * _TICK_WIDTH / width
    if least_s > _DAY_S:
        return _round_up(least_s / _DAY_S) * _DAY_S
    if least_s < 1 and not clock:
        return _round_up(least_s)
    return next(step_s for step_s in _CLOCK_STEPS_S if step_s >= least_s)


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value)
