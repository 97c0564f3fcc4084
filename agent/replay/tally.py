"""What a replay comes to: counts of events, and the cost of the executed schedule."""

from typing import Any

from agent.engine.steps import Effects, Step
from agent.line.model.view import TubeView

# Epoch seconds are exact to a few microseconds, and further digits would be noise.
DIGITS = 5


class Tally:
    """Observes an engine, in constant memory."""

    def __init__(self) -> None:
        self.applied = self.duplicates = self.rejected = self.tubes_finished = self.orders = 0
        self.buffer_penalty = self.late_cost = self.makespan_s = 0.0
        self.zero_at: float | None = None
        """The receipt of the first applied event."""
        self._start_at: float | None = None

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost

    def observe(self, step: Step, effects: Effects) -> None:
        self._start_at = self._start_at or step.at
        if self.zero_at is None and (effects.applied or effects.finished):
            # Tubes in an export's first state can finish before any event comes.
            self.zero_at = step.at if effects.applied else self._start_at
        self.applied += len(effects.applied)
        self.duplicates += effects.duplicates
        self.rejected += len(effects.refusals)
        self.orders += len(effects.orders)
        for tube in effects.finished:
            self.tubes_finished += 1
            self.buffer_penalty += sum(piece.penalty for piece in tube.pieces)
            self.late_cost += tube.late_cost
            self.makespan_s = max(self.makespan_s, *(self._seconds(piece.thread.end) for piece in tube.pieces))

    def figures(self) -> dict[str, float]:
        return {
            "tubes_finished": self.tubes_finished,
            "makespan_s": self.makespan_s,
            "buffer_penalty": round(self.buffer_penalty, DIGITS),
            "late_cost": round(self.late_cost, DIGITS),
            "objective": round(self.objective, DIGITS),
        }

    def in_plan_format(self, tube: TubeView) -> dict[str, Any]:
        """A finished tube. A piece kept on the cutter is written as a late start."""
        haul = {"haul_start_s": self._seconds(tube.haul.start)} if tube.haul else {}
        pieces = [
            {
                "piece_id": piece.piece_id,
                "cut_start_s": self._seconds(piece.left_at - piece.cut_s),
                "thread_start_s": self._seconds(piece.thread.start),
            }
            for piece in tube.pieces
        ]
        return {"tube_id": tube.tube_id, **haul, "pieces": pieces}

    def _seconds(self, at: float) -> float:
        return round(at - (self.zero_at or 0), DIGITS) + 0.0
