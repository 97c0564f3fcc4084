"""Annealing runs of growing length, so that the search needs no idea of how long it may take."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from agent.scheduling.kernels import chance
from agent.scheduling.kernels.anneal import HEAT, MARK, Track, Walk, anneal
from agent.scheduling.kernels.jit import Array
from agent.scheduling.kernels.layout import NONE, Instance, Solution
from agent.scheduling.search.board import Board, Method
from agent.scheduling.search.programs import choose_holds
from agent.scheduling.stops import TOLERANCE_S

# A run's work for each piece of the problem.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 100, 100_000, 1.3
# Heats, in mean piece times.
_COLD, _MILD, _FINE = 0.015, 0.15, 0.2
# The heat that regroups products, in longest changeovers.
_HOT = 0.2
_RUNS_PER_MILD_RUN = 2


def annealing(board: Board, seed: int) -> Method:
    """Cool the best plan again and again: by turns from a mild heat, and from one that regroups the products."""
    rng = chance.generator(seed)
    hot = max(_HOT * longest_changeover_s(board.instance), _FINE * board.piece_s)
    length = float(_FIRST_LENGTH)
    for run in count():
        objective = board.objective
        yield from cool(board, board.best, rng, hot if run % _RUNS_PER_MILD_RUN else mild_heat(board), length)
        if board.objective < objective:
            yield from choose_holds(board)
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def mild_heat(board: Board) -> float:
    """A heat that reorders pieces and tubes but leaves the product blocks."""
    return _MILD * board.piece_s


def longest_changeover_s(instance: Instance) -> float:
    return float(max(instance.changeovers["cutter_s"].max(), instance.changeovers["threader_s"].max()))


def cool(
    board: Board, solution: Solution, rng: Array, heat: float, work_per_piece: float
) -> Generator[int, None, tuple[Solution, float]]:
    """One run. It offers what it finds as it goes, and returns its own best solution and objective."""
    length = int(work_per_piece * len(board.instance.pieces))
    walk = _new_walk(board.instance, solution, rng)
    state = walk.heat[0]
    state["now"], state["fine"], state["best"] = heat, _FINE * board.piece_s, np.inf
    # Rounded, because the last digit of a logarithm differs between machines.
    state["cooling"] = round(math.log(heat / (_COLD * board.piece_s)), 6) / length
    done = 0
    while done < length:
        state["goal"] = board.bound + TOLERANCE_S
        work = max(1, anneal(board.instance, walk, min(board.slice, length - done), done == 0))
        if state["best"] <= board.goal:
            board.offer(walk.best.copy())
        done += work
        yield work
    return walk.best, float(state["best"])


def _new_walk(instance: Instance, solution: Solution, rng: Array) -> Walk:
    marks = np.zeros(len(instance.tubes) + 1, MARK)
    marks[0] = (0.0, *instance.start[0].item(), 0)
    starts_s = np.concatenate([instance.history_s, np.zeros(len(instance.pieces))])
    kept = Track(solution.copy(), marks, starts_s)
    trial = Track(solution.copy(), np.zeros(len(marks), MARK), starts_s.copy())
    has_products = bool((instance.tubes["product"] != NONE).any())
    return Walk(kept, trial, solution.copy(), np.zeros(1, HEAT), rng, has_products)
