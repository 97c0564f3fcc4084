"""What the line pays."""

from collections.abc import Iterable
from dataclasses import dataclass

from agent.line.forecast import TubeTimes
from agent.line.line import Line
from agent.line.model.state import PieceState, TubeState

# The same tolerance as a plan's; far below the millisecond of an order.
MIN_WAIT_S = 1e-4


def penalty(line: Line, piece: PieceState, waited_s: float, grace_s: float = 0) -> float:
    pays = line.is_oversize(piece) and waited_s > max(grace_s, MIN_WAIT_S)
    return line.rules.buffer.penalty_rate * piece.size if pays else 0


def late_s(tube: TubeState, finish_at: float) -> float:
    return 0 if tube.due is None else max(finish_at - tube.due, 0)


@dataclass(slots=True)
class Costs:
    """What is still to pay for some timed tubes."""

    finish_at: float
    buffer_penalty: float = 0
    late_cost: float = 0
    hold_s: float = 0

    def add(self, line: Line, timed: Iterable[TubeTimes]) -> None:
        for times in timed:
            for piece, at in zip(times.tube.pieces, times.pieces, strict=True):
                if piece.thread.started_at is None:
                    self.buffer_penalty += penalty(line, piece, at.thread_start - at.left_at)
                    self.hold_s += at.left_at - at.cut_end
            finish_at = times.pieces[-1].thread_end
            self.late_cost += times.tube.late_weight * late_s(times.tube, finish_at)
            self.finish_at = max(self.finish_at, finish_at)

    def objective(self, since: float) -> float:
        return self.finish_at - since + self.buffer_penalty + self.late_cost
