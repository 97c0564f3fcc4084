"""Annealing runs of growing length, so that the search needs no idea of how long it may take."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from agent.scheduling.classic.kernels.anneal import HEAT, MARK, TimedSequence, Walk, anneal
from agent.scheduling.classic.kernels.arrays import NONE, Instance, PackedSequence
from agent.scheduling.classic.search.dynamic_programs import choose_holds
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.compiled import randomness
from agent.scheduling.compiled.jit import Array
from agent.scheduling.stops import TOLERANCE_S
from agent.scheduling.work_sharing import Method

# A run's work for each piece of the problem.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 100, 100_000, 1.3
# Heats, in mean piece times.
_COLD, _MILD, _FINE = 0.015, 0.15, 0.2
# The heat that regroups products, in longest changeovers.
_HOT = 0.2
_RUNS_PER_MILD_RUN = 2


def annealing(incumbent: Incumbent, seed: int) -> Method:
    """Cool the best plan again and again: by turns from a mild heat, and from one that regroups the products."""
    rng = randomness.generator(seed)
    hot = max(_HOT * longest_changeover_s(incumbent.instance), _FINE * incumbent.piece_s)
    length = float(_FIRST_LENGTH)
    for run in count():
        objective = incumbent.objective
        yield from cool(
            incumbent, incumbent.best, rng, hot if run % _RUNS_PER_MILD_RUN else mild_heat(incumbent), length
        )
        if incumbent.objective < objective:
            yield from choose_holds(incumbent)
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def mild_heat(incumbent: Incumbent) -> float:
    """A heat that reorders pieces and tubes but leaves the product blocks."""
    return _MILD * incumbent.piece_s


def longest_changeover_s(instance: Instance) -> float:
    return float(max(instance.changeovers["cutter_s"].max(), instance.changeovers["threader_s"].max()))


def cool(
    incumbent: Incumbent, solution: PackedSequence, rng: Array, heat: float, work_per_piece: float
) -> Generator[int, None, tuple[PackedSequence, float]]:
    """One run. It offers what it finds as it goes, and returns its own best solution and objective."""
    length = int(work_per_piece * len(incumbent.instance.pieces))
    walk = _new_walk(incumbent.instance, solution, rng)
    state = walk.heat[0]
    state["now"], state["fine"], state["best"] = heat, _FINE * incumbent.piece_s, np.inf
    # Rounded, because the last digit of a logarithm differs between machines.
    state["cooling"] = round(math.log(heat / (_COLD * incumbent.piece_s)), 6) / length
    done = 0
    while done < length:
        state["goal"] = incumbent.bound + TOLERANCE_S
        work = max(1, anneal(incumbent.instance, walk, min(incumbent.slice, length - done), done == 0))
        if state["best"] <= incumbent.goal:
            incumbent.offer(walk.best.copy())
        done += work
        yield work
    return walk.best, float(state["best"])


def _new_walk(instance: Instance, solution: PackedSequence, rng: Array) -> Walk:
    marks = np.zeros(len(instance.tubes) + 1, MARK)
    marks[0] = (0.0, *instance.start[0].item(), 0)
    starts_s = np.concatenate([instance.history_s, np.zeros(len(instance.pieces))])
    kept = TimedSequence(solution.copy(), marks, starts_s)
    trial = TimedSequence(solution.copy(), np.zeros(len(marks), MARK), starts_s.copy())
    has_products = bool((instance.tubes["product"] != NONE).any())
    return Walk(kept, trial, solution.copy(), np.zeros(1, HEAT), rng, has_products)
