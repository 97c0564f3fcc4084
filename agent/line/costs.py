"""What the line pays."""

from collections.abc import Iterable
from dataclasses import dataclass

from agent.line.forecast import Forecast
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState

# The same tolerance as a plan's; far below the millisecond of an order.
MIN_WAIT_S = 1e-4
SAFETY_SHARE = 0.25


def penalty(line: Line, piece: PieceState, waited_s: float, grace_s: float = 0) -> float:
    """What a piece pays for a wait in the threaders' rack."""
    pays = line.is_oversize(piece) and not piece.aside and waited_s > max(grace_s, MIN_WAIT_S)
    return line.rules.buffer.penalty_rate * piece.size if pays else 0


def late_s(tube: TubeState, finish_at: float) -> float:
    return 0 if tube.due is None else max(finish_at - tube.due, 0)


def safety_s(line: Line, tube: TubeState) -> float:
    """How long before its due time a tube should be planned to finish, on a line whose times are known to stray.

    A plan that uses up all of a tube's slack makes it late half of the time, and whenever a machine breaks down.
    """
    if tube.due is None or not any(line.paces.of_machine(name).spread for name in line.paces.samples):
        return 0
    return min(SAFETY_SHARE * max(tube.due - tube.arrived_at, 0), line.rules.planning.repair_s)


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


def costs_of(forecast: Forecast, tubes: Iterable[TubeState], *, safely: bool = False) -> Costs:
    """With `safely`, a tube counts as late from its safety time on."""
    threading = forecast.line.topology.threading
    finish_at, buffer_penalty, late_cost, hold_s = forecast.now, 0.0, 0.0, 0.0
    for tube in tubes:
        for piece in tube.pieces:
            if not piece.gone and piece.operations[threading].started_at is None:
                _, end, left = forecast.times(piece.operations[threading - 1])
                buffer_penalty += expected_penalty(forecast, piece)
                hold_s += left - end
        end = forecast.finish_at(tube)
        late_cost += tube.late_weight * late_s(tube, end + safety_s(forecast.line, tube) if safely else end)
        finish_at = max(finish_at, end)
    return Costs(finish_at, buffer_penalty, late_cost, hold_s)
