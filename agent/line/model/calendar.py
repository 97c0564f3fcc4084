"""When each machine stands still by plan: its stops, the time outside its shifts, and holidays."""

import math
from collections.abc import Callable
from functools import lru_cache
from zoneinfo import ZoneInfo

from agent.line.model.calendar_pattern import DAY_S, WEEK_S, StopPattern
from agent.line.model.rules import Rules
from agent.line.model.view import StopView
from agent.scheduling import MAX_TIME_S, Stop
from agent.scheduling.stages import VEHICLE
from agent.scheduling.stops import MachineStops, StopSpan

__all__ = ["DAY_S", "EPS", "Calendar"]

# Epoch seconds resolve a quarter of a microsecond, and sums of them drift by a few of those.
EPS = 1e-5


class _Weeks:
    """A pattern's stops from `start` to `end`, which lie some weeks either side of one week."""

    def __init__(self, pattern: StopPattern, week: int, reach: int) -> None:
        self.start, self.end = (week - reach) * WEEK_S, (week + 1 + reach) * WEEK_S
        self.spans = pattern.spans(self.start, self.end)
        self.stops = MachineStops(self.spans, EPS)


class Calendar:
    """Every machine's stops in epoch seconds. It has no horizon: weeks are written out as they are asked for."""

    def __init__(self, rules: Rules) -> None:
        self._patterns = _patterns(rules)
        self._weeks = lru_cache(maxsize=1024)(_Weeks)
        self._long_spans = lru_cache(maxsize=8)(StopPattern.spans)
        self.stopping = frozenset(self._patterns)
        """The machines that have any stop, shift or holiday."""
        self.longest_run_s = dict.fromkeys(rules.topology.machines, math.inf)
        """The longest operation that fits a machine's week. It is infinite if work may pause over every stop."""
        self.longest_run_s.update((machine, pattern.longest_run_s) for machine, pattern in self._patterns.items())

    def fit(self, machine: str, start: float, duration_s: float) -> float:
        """The earliest start from `start` on, outside any stop, at which work meets only stops that it pauses over."""
        return self._move(MachineStops.earliest, machine, start, duration_s) if machine in self._patterns else start

    def fit_back(self, machine: str, start: float, duration_s: float) -> float:
        """As `fit`, but moving the work earlier."""
        return self._move(MachineStops.latest, machine, start, duration_s) if machine in self._patterns else start

    def end_of(self, machine: str, start: float, duration_s: float) -> float:
        """When work that is running from `start` ends, counting the stops that it pauses over."""
        if (pattern := self._working(machine, start + duration_s)) is None:
            return start + duration_s
        while True:
            weeks = self._weeks(pattern, int(start // WEEK_S), 1)
            if (end := weeks.stops.end(start, duration_s)) <= weeks.end:
                return end
            # Go on from the end of these weeks, or of the pause that is under way then, with the work that is left.
            duration_s -= weeks.end - start - _paused_s(weeks.spans, start, weeks.end)
            start = (
                self.resume_at(machine, weeks.end) if _paused_s(weeks.spans, weeks.end - 1, weeks.end) else weeks.end
            )

    def resume_at(self, machine: str, at: float) -> float:
        """`at`, or the end of the stop that it lies in."""
        if (pattern := self._working(machine, at)) is None:
            return at
        while True:
            weeks = self._weeks(pattern, int(at // WEEK_S), 1)
            if (at := weeks.stops.resume(at)) < weeks.end:
                return at

    def stopped_s(self, machine: str, start: float, end: float) -> float:
        """How much of the time between two instants the machine is stopped."""
        if machine not in self._patterns or end <= start:
            return 0.0
        weeks = self._weeks(self._patterns[machine], int(start // WEEK_S), 1)
        stops = weeks.stops if end <= weeks.end else MachineStops(self._spans(machine, start, end), EPS)
        return stops.stopped_s(start, end)

    def between(self, start: float, end: float) -> list[StopView]:
        """Every machine's stops that overlap the span, by start."""
        stops = (
            StopView(machine, span[0], span[1])
            for machine in self._patterns
            for span in self._spans(machine, start, end)
        )
        return sorted(stops, key=lambda stop: (stop.start, stop.end, stop.machine))

    def problem_stops(self, start: float, end: float, *, vehicle: bool = True) -> list[Stop]:
        """The stops that overlap the span as a problem states them, in seconds from `start`."""

        def from_start(at: float) -> float:
            # Rounding sheds the noise of epoch arithmetic, which would keep a plan from meeting its bound.
            return min(max(round(at - start, 5), 0.0), MAX_TIME_S)

        machines = [machine for machine in self._patterns if vehicle or machine != VEHICLE]
        spans = sorted((*span, machine) for machine in machines for span in self._spans(machine, start, end))
        return [
            Stop(machine=machine, start_s=from_start(first), end_s=from_start(last), pause=pause)
            for first, last, pause, machine in spans
        ]

    def _spans(self, machine: str, start: float, end: float) -> list[StopSpan]:
        pattern = self._patterns[machine]
        weeks = self._weeks(pattern, int(start // WEEK_S), 1)
        spans = weeks.spans if end <= weeks.end else self._long_spans(pattern, start, end)
        return [span for span in spans if span[1] > start + EPS and span[0] < end - EPS]

    def _working(self, machine: str, at: float) -> StopPattern | None:
        """A machine's pattern. One that leaves no time to work is passed over, or no search in it would end."""
        pattern = self._patterns.get(machine)
        return pattern if pattern and pattern.longest_run_s and math.isfinite(at) else None

    def _move(
        self, move: Callable[[MachineStops, float, float], float], machine: str, start: float, duration_s: float
    ) -> float:
        if (pattern := self._working(machine, start)) is None:
            return start
        if duration_s > pattern.longest_run_s + EPS:
            # Work accepted before the calendar changed may fit nowhere. It then runs through the stops.
            return start
        reach = 1
        while True:
            weeks = self._weeks(pattern, int(start // WEEK_S), reach)
            moved = move(weeks.stops, start, duration_s)
            known = weeks.start < moved and weeks.stops.end(moved, duration_s) < weeks.end
            if known or reach * WEEK_S > MAX_TIME_S:
                return moved
            reach *= 2 if moved == start else 1
            start = moved


def _paused_s(spans: list[StopSpan], start: float, end: float) -> float:
    return MachineStops((span for span in spans if span[2]), EPS).stopped_s(start, end)


def _patterns(rules: Rules) -> dict[str, StopPattern]:
    """The pattern of each machine that ever stops. Machines with the same rules share one."""
    zone, topology = ZoneInfo(rules.timezone), rules.topology
    names = {rule.machine for rule in rules.stops} | {rule.machine for rule in rules.shifts if rule.machine}
    meant = {name: {machine.name for machine in topology.named(name)} for name in names}
    patterns: dict[str, StopPattern] = {}
    shared: dict[frozenset[str], StopPattern] = {}
    for machine in topology.machines:
        own = frozenset(name for name in names if machine in meant[name])
        stops = [stop for stop in rules.stops if stop.machine in own]
        shifts = [shift for shift in rules.shifts if not shift.machine or shift.machine in own]
        if stops or shifts or rules.holidays:
            patterns[machine] = shared[own] = shared.get(own) or StopPattern(stops, shifts, rules.holidays, zone)
    return patterns
