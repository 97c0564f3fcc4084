"""`replay --report`: one self-contained page about a recorded shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from agent.line.model.view import PieceView, RejectionView, StopView, TubeView
from agent.scheduling import Stage
from agent.views.chart import whole_chart
from agent.views.render import render_document
from agent.views.text import LocalTime
from agent.views.timeline import Bar, Timeline, line_timeline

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
class Breakdown:
    machine: str
    start: float
    end: float
    reason: str | None = None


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


def report_page(report: Report) -> str:
    clock = LocalTime(ZoneInfo(report.timezone), report.start_at)
    pieces = [piece for tube in report.tubes for piece in tube.pieces]
    end_at = max((piece.thread.end for piece in pieces), default=report.start_at)
    held = [piece for piece in pieces if _held_s(piece) > _SHORTEST_HOLD_S]
    return render_document(
        "report.html",
        report=report,
        clock=clock,
        end_at=end_at,
        chart=whole_chart(_timeline(report), report.start_at, end_at, clock),
        piece_count=len(pieces),
        held=sorted(held, key=_held_s, reverse=True),
        held_s=sum(map(_held_s, held)),
        paid=sorted((piece for piece in pieces if piece.penalty), key=lambda piece: piece.penalty, reverse=True),
        late=sorted((tube for tube in report.tubes if tube.late_s > 0), key=lambda tube: tube.late_s, reverse=True),
        down_s=sum(breakdown.end - breakdown.start for breakdown in report.breakdowns),
    )


def _held_s(piece: PieceView) -> float:
    return piece.left_at - piece.cut.end


def _timeline(report: Report) -> Timeline:
    timeline = line_timeline(report.tubes, report.slots)
    for stop in report.stops:
        timeline.add_bar(Bar(stop.machine, "stop", stop.start, stop.end))
    for breakdown in report.breakdowns:
        timeline.add_bar(Bar(breakdown.machine, "down", breakdown.start, breakdown.end, breakdown.reason or ""))
    return timeline
