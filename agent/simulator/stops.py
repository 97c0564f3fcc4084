"""Fitting the simulated work around planned stops."""

from agent.line.model.calendar import Calendar
from agent.line.model.rules import Rules

SAME_MOMENT_S = 1e-4
LONGEST_WAIT_S = 400 * 86_400


class StopKeeper:
    def __init__(self, rules: Rules) -> None:
        self._calendar = Calendar(rules)

    def first_start(self, machine: str, at: float, duration_s: float) -> float:
        """The first time from `at` on at which work can begin and meet only stops that it may pause for."""
        start = at
        while start < at + LONGEST_WAIT_S:
            spans = self.working_spans(machine, start, duration_s)
            in_the_way = (self._first_stop(machine, *span, pause=False) for span in spans)
            if (stop := next(filter(None, in_the_way), None)) is None:
                return spans[0][0]
            start = stop[1]
        return at  # The work fits between no two stops, so the crew works through them.

    def working_spans(self, machine: str, start: float, duration_s: float) -> list[tuple[float, float]]:
        """When work that begins at `start` goes on. Work that runs late into a stop without `pause` isn't halted."""
        spans = []
        while stop := self._first_stop(machine, start, start + duration_s, pause=True):
            if stop[0] > start + SAME_MOMENT_S:
                spans.append((start, stop[0]))
                duration_s -= stop[0] - start
            start = stop[1]
        return [*spans, (start, start + duration_s)]

    def _first_stop(self, machine: str, start: float, end: float, *, pause: bool) -> tuple[float, float] | None:
        if machine not in self._calendar.stopping:
            return None
        for stop in self._calendar.problem_stops(start - 1, end + 1):
            first, last = start - 1 + stop.start_s, start - 1 + stop.end_s
            overlaps = first + SAME_MOMENT_S < end and start < last - SAME_MOMENT_S
            if overlaps and stop.machine == machine and stop.pause == pause:
                return first, last
        return None
