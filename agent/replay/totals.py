"""What a replay comes to: counts of events, and the cost of the executed schedule."""

from typing import Any

from agent.engine.steps import Effects, Step
from agent.line.model.topology import CUTTER
from agent.line.model.view import PieceView, TubeView

# Epoch seconds are exact to a few microseconds, and further digits would be noise.
DIGITS = 5
SAME_TIME_S = 1e-3


class ReplayTotals:
    """Observes an engine, in constant memory."""

    def __init__(self, *, is_mill: bool = False) -> None:
        self._is_mill = is_mill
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
            self.tubes_finished += not tube.rework
            self.buffer_penalty += sum(piece.penalty for piece in tube.pieces)
            self.late_cost += tube.late_cost
            self.makespan_s = max(self.makespan_s, self._seconds(tube.finish_at))

    def figures(self) -> dict[str, float]:
        return {
            "tubes_finished": self.tubes_finished,
            "makespan_s": self.makespan_s,
            "buffer_penalty": round(self.buffer_penalty, DIGITS),
            "late_cost": round(self.late_cost, DIGITS),
            "objective": round(self.objective, DIGITS),
        }

    def in_plan_format(self, tube: TubeView) -> dict[str, Any]:
        """A finished tube, or the rework of one of its pieces."""
        entry: dict[str, Any] = {"tube_id": tube.tube_id}
        if tube.rework:
            entry["rework"] = True
        if tube.haul:
            entry["haul_start_s"] = self._seconds(tube.haul.start)
        return entry | {"pieces": [self._piece(piece) for piece in tube.pieces]}

    def _piece(self, piece: PieceView) -> dict[str, Any]:
        times = self._operations(piece) if self._is_mill else self._starts(piece)
        left_as = {"left_as": piece.stage} if piece.stage in ("scrapped", "missing", "rework") else {}
        return {"piece_id": piece.piece_id, **times, **left_as}

    def _operations(self, piece: PieceView) -> dict[str, Any]:
        operations = [
            {
                "stage": each.stage,
                "machine": each.machine,
                "start_s": self._seconds(each.start),
                "end_s": self._seconds(each.end),
                "leave_s": self._seconds(each.left_at),
            }
            for each in piece.operations
        ]
        return {"operations": operations}

    def _starts(self, piece: PieceView) -> dict[str, float]:
        """The classic format has no field for a piece kept on the cutter, so that is written as a late start.

        A cut that was interrupted, or took another time than its recipe's, keeps its real start.
        """
        starts = {}
        for each in piece.operations:
            if each.stage == CUTTER:
                as_in_recipe = abs(each.end - each.start - each.work_s) < SAME_TIME_S
                starts["cut_start_s"] = self._seconds(each.left_at - each.work_s if as_in_recipe else each.start)
            else:
                starts["thread_start_s"] = self._seconds(each.start)
        return starts

    def _seconds(self, at: float) -> float:
        return round(at - (self.zero_at or 0), DIGITS) + 0.0
