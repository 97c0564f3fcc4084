"""Stating the rest of the line's work as a scheduling problem."""

from collections.abc import Sequence

from agent.line.forecast import Forecast
from agent.line.line import Line
from agent.line.model.calendar import DAY_S
from agent.line.model.state import TubeState
from agent.scheduling import MAX_TIME_S, Piece, Problem, Start, Step, Stop, Tube

MAX_STOPS_AHEAD_S = 60 * DAY_S
MAX_STOPS = 2000


def frame(line: Line, forecast: Forecast, tubes: Sequence[TubeState], pinned: int, now: float) -> tuple[Problem, Start]:
    """The problem of planning `tubes` after those that `forecast` has timed, in seconds from `now`."""

    def from_now(at: float) -> float:
        # Rounding sheds the noise of epoch arithmetic, which would keep a plan from meeting its bound.
        return min(max(round(at - now, 5), 0), MAX_TIME_S)

    stated = []
    for tube in tubes:
        hauled = tube.touched("vehicle")
        ready_at = forecast.add_haul(tube)[1] if hauled else tube.ready_at
        stated.append(_state_tube(tube, hauled, from_now(ready_at), now))
    slots = line.rules.buffer.slots
    start = Start(
        vehicle_free_s=from_now(forecast.free["vehicle"]),
        cutter_free_s=from_now(forecast.free["cutter"]),
        threader_free_s=from_now(forecast.free["threader"]),
        cutter_product=forecast.product["cutter"],
        threader_product=forecast.product["threader"],
        thread_starts_s=tuple(map(from_now, forecast.thread_starts[-slots:] if slots else ())),
        pinned=pinned,
    )
    stops = [
        Stop(machine=stop.machine, start_s=from_now(stop.start), end_s=from_now(stop.end))
        for stop in line.calendar.between(now, now + _span_s(line, tubes, start, now))[:MAX_STOPS]
    ]
    problem = Problem(
        name=line.head.line_id,
        tubes=tuple(stated),
        buffer=line.rules.buffer,
        changeovers=line.rules.changeovers,
        stops=tuple(stops),
    )
    return problem, start


def step_of(tube: TubeState) -> Step:
    return Step(tube.tube_id, tuple(p.piece_id for p in tube.pieces), tuple(p.hold for p in tube.pieces))


def _state_tube(tube: TubeState, hauled: bool, ready_s: float, now: float) -> Tube:
    haul = None if hauled else tube.haul
    return Tube(
        tube_id=tube.tube_id,
        product=tube.product,
        pieces=tuple(
            Piece(piece_id=piece.piece_id, cut_s=piece.cut.work_s, thread_s=piece.thread.work_s, size=piece.size)
            for piece in sorted(tube.pieces, key=lambda piece: piece.position)
        ),
        haul_s=haul.work_s if haul else None,
        return_s=tube.return_s if haul else None,
        ready_s=ready_s,
        due_s=None if tube.due is None else max(round(tube.due - now, 5), -MAX_TIME_S),
        late_weight=tube.late_weight,
        fixed_order=tube.fixed_order,
    )


def _span_s(line: Line, tubes: Sequence[TubeState], start: Start, now: float) -> float:
    """How far ahead stops can matter: well past the end of the work done one thing at a time."""
    if not line.rules.stops:
        return 0
    changeover_s = max((rule.duration_s for rule in line.rules.changeovers), default=0)
    begin_s = max(start.vehicle_free_s, start.threader_free_s, start.cutter_free_s, *(t.ready_at - now for t in tubes))
    span_s = begin_s + sum(tube.work_s + changeover_s for tube in tubes)
    stopped_s = sum(stop.end - max(stop.start, now) for stop in line.calendar.between(now, now + min(span_s, DAY_S)))
    return min(2 * (span_s + stopped_s), MAX_STOPS_AHEAD_S)
