"""What the search methods share: the problem, the best plan so far, and the best bound."""

import math

import numpy as np

from agent.scheduling.classic.kernels.arrays import STATE, Instance, PackedSequence
from agent.scheduling.classic.kernels.timing import settle_holds
from agent.scheduling.classic.search.packing import grains
from agent.scheduling.stops import TOLERANCE_S
from agent.scheduling.work_sharing import slice_after


class Incumbent:
    def __init__(self, instance: Instance, first: PackedSequence, bound: float) -> None:
        self.instance = instance
        self.grain_s, self._grain = grains(instance)
        mean_s = math.fsum([*instance.tubes["cut_s"], *instance.tubes["thread_s"]]) / (2 * len(instance.pieces))
        self.piece_s = max(mean_s, 1e-3)
        self._states = np.zeros(1, STATE)
        self._starts_s = np.zeros(len(instance.history_s) + len(instance.pieces))
        self.work = 0
        self.best = first
        self.objective = self._settle(first)
        self.bound = 0.0
        self.prove(bound)

    @property
    def goal(self) -> float:
        """The largest objective that would be better than the best plan's."""
        return self.objective - max(self._grain - self._rounding, self._rounding)

    @property
    def is_proven(self) -> bool:
        return self.bound > self.goal

    @property
    def slice(self) -> int:
        return slice_after(self.work)

    @property
    def _rounding(self) -> float:
        return 2 * TOLERANCE_S + 5e-12 * self.objective

    def offer(self, solution: PackedSequence) -> bool:
        """Take a solution if it is better than the best."""
        objective = self._settle(solution)
        if objective > self.goal:
            return False
        self.best, self.objective = solution, objective
        return True

    def prove(self, bound: float) -> None:
        """Record that no plan better than the best has an objective below `bound`."""
        if bound > self.goal:
            bound = self.objective
        elif self._grain:
            bound = math.ceil((bound - self._rounding) / self._grain) * self._grain
        self.bound = max(self.bound, bound)

    def _settle(self, solution: PackedSequence) -> float:
        settle_holds(self.instance, solution, self._states, self._starts_s)
        return settle_holds(self.instance, solution, self._states, self._starts_s)
