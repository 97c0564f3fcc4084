"""`replay --report`: one self-contained page about a recorded shift."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from agent.line.model.topology import Topology
from agent.line.model.view import OperationView, PieceView, RejectionView, StopView, TubeView
from agent.scheduling import Stage
from agent.scheduling.stages import THREADER
from agent.views.line_timeline import line_timeline
from agent.views.machine_times import Breakdown as Breakdown
from agent.views.machine_times import busiest_stage, machine_times
from agent.views.render import render_document
from agent.views.text import LocalTime
from agent.views.timeline import Bar, Timeline
from agent.views.whole_chart import whole_chart

_SHORTEST_HOLD_S = 0.005


@dataclass(frozen=True, slots=True)
class Outcome:
    """What the shift cost under one policy or what-if."""

    label: str
    makespan_s: float
    buffer_penalty: float
    late_cost: float
    tubes_finished: int

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost


@dataclass(frozen=True, slots=True)
class Report:
    """The first of `outcomes` is the run that `tubes` come from; the others are compared with it."""

    line: str
    timezone: str
    source: str
    start_at: float
    tubes: Sequence[TubeView]
    outcomes: Sequence[Outcome]
    stops: Sequence[StopView] = ()
    breakdowns: Sequence[Breakdown] = ()
    slots: int | None = None
    applied: int = 0
    duplicates: int = 0
    rejected: int = 0
    rejections: Sequence[RejectionView] = ()
    stages: Sequence[Stage] = ()
    """Empty for the classic line."""
    warnings: Sequence[str] = ()
    """What was wrong with gateways and tags."""


class _BeforeThreading(NamedTuple):
    """A piece between the machine before the threaders and its threader."""

    piece: PieceView
    before: OperationView
    threading: OperationView

    @property
    def held_s(self) -> float:
        return self.before.left_at - self.before.end


def report_page(report: Report) -> str:
    clock = LocalTime(ZoneInfo(report.timezone), report.start_at)
    topology = Topology(report.stages, report.slots)
    pieces = [(tube, piece) for tube in report.tubes for piece in tube.pieces]
    end_at = max((each.end for _, piece in pieces for each in piece.operations), default=report.start_at)
    waits = list(_before_threading(report))
    held = [wait for wait in waits if wait.held_s > _SHORTEST_HOLD_S]
    # A breakdown has the machine's name as the gateway spelled it.
    breakdowns = [
        replace(each, machine=known.name) for each in report.breakdowns if (known := topology.find(each.machine))
    ]
    times = machine_times({name: each.stage for name, each in topology.machines.items()}, report.tubes, breakdowns)
    return render_document(
        "report.html",
        report=report,
        clock=clock,
        end_at=end_at,
        chart=whole_chart(_timeline(report, breakdowns), topology, report.start_at, end_at, clock),
        piece_count=sum(piece.stage == "done" for _, piece in pieces),
        held=sorted(held, key=lambda wait: wait.held_s, reverse=True),
        held_s=sum(wait.held_s for wait in held),
        paid=sorted((wait for wait in waits if wait.piece.penalty), key=lambda wait: wait.piece.penalty, reverse=True),
        late=sorted((tube for tube in report.tubes if tube.late_s > 0), key=lambda tube: tube.late_s, reverse=True),
        down_s=sum(breakdown.end - breakdown.start for breakdown in report.breakdowns),
        set_aside=[(tube, piece) for tube, piece in pieces if piece.stage in ("scrapped", "missing", "rework")],
        rushed=[tube for tube in report.tubes if tube.rushed and not tube.rework],
        machine_times=times,
        bottleneck=busiest_stage(times),
    )


def _before_threading(report: Report) -> Iterator[_BeforeThreading]:
    for tube in report.tubes:
        for piece in tube.pieces:
            for before, after in pairwise(piece.operations):
                if after.stage == THREADER:
                    yield _BeforeThreading(piece, before, after)


def _timeline(report: Report, breakdowns: list[Breakdown]) -> Timeline:
    timeline = line_timeline(report.tubes, report.stops)
    for breakdown in breakdowns:
        timeline.add_bar(Bar(breakdown.machine, "down", breakdown.start, breakdown.end, breakdown.reason or ""))
    return timeline
