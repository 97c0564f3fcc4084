"""Annealing runs of growing length, so that the search needs no idea of how long it may take."""

import math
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
_COLD, _MILD, _FINE = 0.015, 0.1, 0.15
# The heat that regroups products, in longest changeovers.
_HOT = 0.2
_RUNS_PER_MILD_RUN = 2


def annealing(board: Board, seed: int) -> Method:
    """Cool the best plan again and again: by turns from a mild heat, and from one that regroups the products."""
    instance, rng = board.instance, chance.generator(seed)
    changeover_s = float(max(instance.changeovers["cutter_s"].max(), instance.changeovers["threader_s"].max()))
    hot = max(_HOT * changeover_s, _FINE * board.piece_s)
    length = float(_FIRST_LENGTH)
    for run in count():
        objective = board.objective
        heat = hot if run % _RUNS_PER_MILD_RUN else _MILD * board.piece_s
        yield from _cool(board, rng, heat, int(length * len(instance.pieces)))
        if board.objective < objective:
            yield from choose_holds(board)
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def _cool(board: Board, rng: Array, heat: float, length: int) -> Method:
    walk = _new_walk(board.instance, board.best, rng)
    walk.heat["now"], walk.heat["fine"] = heat, _FINE * board.piece_s
    # Rounded, because the last digit of a logarithm differs between machines.
    walk.heat["cooling"] = round(math.log(heat / (_COLD * board.piece_s)), 6) / length
    done = 0
    while done < length:
        walk.heat["best"], walk.heat["goal"] = board.objective, board.bound + TOLERANCE_S
        work = max(1, anneal(board.instance, walk, min(board.slice, length - done), done == 0))
        if walk.heat["best"][0] < board.objective:
            board.offer(walk.best.copy())
        done += work
        yield work


def _new_walk(instance: Instance, solution: Solution, rng: Array) -> Walk:
    marks = np.zeros(len(instance.tubes) + 1, MARK)
    marks[0] = (0.0, *instance.start[0].item(), 0)
    starts_s = np.concatenate([instance.history_s, np.zeros(len(instance.pieces))])
    kept = Track(solution.copy(), marks, starts_s)
    trial = Track(solution.copy(), np.zeros(len(marks), MARK), starts_s.copy())
    has_products = bool((instance.tubes["product"] != NONE).any())
    return Walk(kept, trial, solution.copy(), np.zeros(1, HEAT), rng, has_products)
