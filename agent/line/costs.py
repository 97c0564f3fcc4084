"""What the line pays."""

from collections.abc import Iterable
from dataclasses import dataclass

from agent.line.forecast import Forecast
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState

# The same tolerance as a plan's; far below the millisecond of an order.
MIN_WAIT_S = 1e-4


def penalty(line: Line, piece: PieceState, waited_s: float, grace_s: float = 0) -> float:
    """What a piece pays for a wait in the threaders' rack."""
    pays = line.is_oversize(piece) and not piece.aside and waited_s > max(grace_s, MIN_WAIT_S)
    return line.rules.buffer.penalty_rate * piece.size if pays else 0


def late_s(tube: TubeState, finish_at: float) -> float:
    return 0 if tube.due is None else max(finish_at - tube.due, 0)


def expected_penalty(forecast: Forecast, piece: PieceState) -> float:
    """What a piece has paid or, if it isn't threaded yet, will pay."""
    line, threading = forecast.line, forecast.line.topology.threading
    if piece.gone or piece.operations[threading].started_at is not None or not line.is_oversize(piece):
        return piece.penalty
    left_at = forecast.times(piece.operations[threading - 1])[2]
    return penalty(line, piece, forecast.times(piece.operations[threading])[0] - left_at)


@dataclass(frozen=True, slots=True)
class Costs:
    """What is still to pay for some tubes."""

    finish_at: float
    buffer_penalty: float
    late_cost: float
    hold_s: float

    def objective(self, since: float) -> float:
        return self.finish_at - since + self.buffer_penalty + self.late_cost


def costs_of(forecast: Forecast, tubes: Iterable[TubeState]) -> Costs:
    threading = forecast.line.topology.threading
    finish_at, buffer_penalty, late_cost, hold_s = forecast.now, 0.0, 0.0, 0.0
    for tube in tubes:
        for piece in tube.pieces:
            if not piece.gone and piece.operations[threading].started_at is None:
                _, end, left = forecast.times(piece.operations[threading - 1])
                buffer_penalty += expected_penalty(forecast, piece)
                hold_s += left - end
        end = forecast.finish_at(tube)
        late_cost += tube.late_weight * late_s(tube, end)
        finish_at = max(finish_at, end)
    return Costs(finish_at, buffer_penalty, late_cost, hold_s)
