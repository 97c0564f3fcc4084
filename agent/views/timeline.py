"""What the chart shows, before any geometry. `line_timeline` and `plan_timeline` fill it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from statistics import median
from typing import Literal, NamedTuple

from agent.line.model.view import StopView

WorkShade = Literal["done", "ordered", "planned", "work", "work-alt"]
Kind = Literal[WorkShade, "paused", "return", "changeover", "hold", "blocked", "stop", "down"]

_INSTANT_S = 1e-3


class Bar(NamedTuple):
    """A stretch of one machine's time. `name` is its piece, tube, new product or reason. Only work has a `tube_id`."""

    machine: str
    kind: Kind
    start: float
    end: float
    name: str = ""
    tube_id: str = ""

    @property
    def is_busy(self) -> bool:
        """Whether anything happens in it."""
        return self.kind not in ("stop", "paused")


class Caption(NamedTuple):
    """The time in which one machine works on a tube, with no other tube in between."""

    machine: str
    start: float
    end: float
    tube_id: str
    product: str | None
    late_s: float = 0


class Wait(NamedTuple):
    """A piece's time in the buffer."""

    start: float
    end: float
    piece_id: str
    penalty: float


class DrawnWork(NamedTuple):
    """A piece's operation or a tube's haul. Without a `shade`, tubes alternate between dark and light."""

    machine: str
    start: float
    end: float
    left_at: float
    name: str
    tube_id: str
    product: str | None
    late_s: float = 0
    pauses: bool = True
    """It stands still in the stops that it overlaps. A real machine may also work through a stop."""
    shade: WorkShade | None = None


@dataclass(slots=True)
class Timeline:
    """Add the stops first, so that work and holds can be drawn as paused in them."""

    bars: list[Bar] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    _stops: dict[str, list[Bar]] = field(default_factory=dict)

    def add_stops(self, stops: Iterable[StopView]) -> None:
        """Stops that touch are drawn as one, such as a night and the holiday after it."""
        for stop in sorted(stops, key=lambda stop: stop.start):
            joined = self._stops.setdefault(stop.machine, [])
            if joined and stop.start <= joined[-1].end:
                joined[-1] = joined[-1]._replace(end=max(stop.end, joined[-1].end))
            elif stop.end - stop.start > _INSTANT_S:
                joined.append(Bar(stop.machine, "stop", stop.start, stop.end))
        self.bars += (bar for joined in self._stops.values() for bar in joined)

    def add_bar(self, bar: Bar) -> None:
        """Add anything but work, which shows even if it takes no time."""
        if bar.end - bar.start > _INSTANT_S:
            self.bars += self._outside_stops(bar) if bar.kind in ("hold", "blocked") else [bar]

    def add_wait(self, wait: Wait) -> None:
        if wait.end - wait.start > _INSTANT_S or wait.penalty:
            self.waits.append(wait)

    def add_work(self, operations: Iterable[DrawnWork]) -> None:
        """Add a bar for each operation, and a caption for each run of one tube on one machine."""
        by_machine: defaultdict[str, list[DrawnWork]] = defaultdict(list)
        for work in operations:
            by_machine[work.machine].append(work)
        for machine, queue in by_machine.items():
            queue.sort(key=lambda work: (work.start, work.end))
            for position, (tube_id, group) in enumerate(groupby(queue, key=lambda work: work.tube_id)):
                run = list(group)
                first = run[0]
                self.captions.append(
                    Caption(machine, first.start, run[-1].left_at, tube_id, first.product, first.late_s)
                )
                for work in run:
                    shade = work.shade or ("work-alt" if position % 2 else "work")
                    bar = Bar(machine, shade, work.start, work.end, work.name, tube_id)
                    self.bars += self._paused_in_stops(bar) if work.pauses else [bar]

    def _stops_in(self, bar: Bar) -> Iterator[Bar]:
        stops = self._stops.get(bar.machine, [])
        for index in range(bisect_right(stops, bar.start + _INSTANT_S, key=lambda stop: stop.end), len(stops)):
            if stops[index].start >= bar.end - _INSTANT_S:
                return
            yield stops[index]

    def _outside_stops(self, bar: Bar) -> Iterator[Bar]:
        start = bar.start
        for stop in self._stops_in(bar):
            if stop.start - start > _INSTANT_S:
                yield bar._replace(start=start, end=stop.start)
            start = stop.end
        if start == bar.start or bar.end - start > _INSTANT_S:
            yield bar._replace(start=start)

    def _paused_in_stops(self, bar: Bar) -> Iterator[Bar]:
        yield from self._outside_stops(bar)
        for stop in self._stops_in(bar):
            yield Bar(bar.machine, "paused", max(bar.start, stop.start), min(bar.end, stop.end), bar.name)


def typical_s(durations_s: Iterable[float]) -> float:
    """The length of a usual operation, which sets the chart's scale. 0 if there is none."""
    return median([duration_s for duration_s in durations_s if duration_s > 0] or [0])
