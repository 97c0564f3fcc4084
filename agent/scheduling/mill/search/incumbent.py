"""What the methods of the search for mills share: the problem, and the best sequence so far."""

import math

from agent.scheduling.mill.kernels.arrays import PackedMill, PackedOrder
from agent.scheduling.mill.kernels.timing import new_workspace, objective_of
from agent.scheduling.stops import TOLERANCE_S
from agent.scheduling.work_sharing import slice_after


class MillIncumbent:
    def __init__(self, mill: PackedMill, first: PackedOrder, bound: float) -> None:
        self.mill, self.bound, self.work = mill, bound, 0
        self.space = new_workspace(mill)
        self.timing_work = mill.times_s.size * (8 + len(mill.machines)) // 24 + 1
        """What one exact timing costs."""
        self.piece_s = max(math.fsum(mill.times_s[:, mill.threading].tolist()) / len(mill.pieces), 1e-3)
        self.best, self.objective, self.makespan_s = first, math.inf, math.inf
        self._first = first.copy()
        self.offer(first)

    @property
    def is_proven(self) -> bool:
        return self.objective <= self.bound + self._rounding

    @property
    def slice(self) -> int:
        """The work until the next checkpoint, which is well above that of the exact timing there."""
        return max(slice_after(self.work), min(8 * self.timing_work, 200_000))

    @property
    def _rounding(self) -> float:
        return 2 * TOLERANCE_S + 5e-12 * self.bound

    def plain(self, order: PackedOrder) -> PackedOrder:
        """A copy of a sequence without the stages' own orders, which the quick estimate can't follow."""
        order, estimated = order.copy(), self.mill.estimated
        order.shifts[:], order.ordered[:] = 0, self._first.ordered
        order.machines[:, estimated:] = self._first.machines[:, estimated:]
        return order

    def offer(self, order: PackedOrder) -> float:
        """Time a sequence exactly, keep a copy if it beats the best, and return its objective."""
        objective = objective_of(self.mill, order, self.space)
        if objective < self.objective - self._rounding:
            self.best, self.objective, self.makespan_s = order.copy(), objective, float(self.space.figures[0])
        return objective
