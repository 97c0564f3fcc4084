"""Trying other orders of product blocks: find one, anneal it briefly, and go on only with those that do well."""

from collections.abc import Generator

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, STATE, Instance, PackedSequence
from agent.scheduling.classic.kernels.block_order import BlockWalk, anneal_blocks
from agent.scheduling.classic.search.annealing import cool, longest_changeover_s, mild_heat
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.compiled import randomness
from agent.scheduling.compiled.jit import Array
from agent.scheduling.work_sharing import Method

_MAX_TUBES = 1000
# The heats of the search for a block order, in longest changeovers, and its moves at each for every tube.
_HEATS = 0.8, 0.5, 0.3, 0.2, 0.12, 0.07, 0.03, 0.01
_MOVES_PER_TUBE = 20
# The work for each piece at each stage, and the share of a stage's results that go on to the next.
_STAGES = 600, 2400, 10_000
_PROMOTED = 0.25
_REMEMBERED = 24
_LAG_WITH_HOLDS = 1.5  # in mean piece times


def suits(instance: Instance) -> bool:
    """Without times that tie tubes down, plain annealing regroups products well enough."""
    free = instance.tubes[instance.pinned :]
    if not 3 <= len(free) <= _MAX_TUBES or not longest_changeover_s(instance) or np.ptp(free["product"]) == 0:
        return False
    has_stops = (instance.stops["start_s"] < np.inf).any()
    return bool(has_stops or free["late_weight"].any() or free["ready_s"].max() > instance.start["cutter_s"][0])


def regrouping(incumbent: Incumbent, seed: int) -> Method:
    instance, rng = incumbent.instance, randomness.generator(~seed)
    results: list[list[float]] = [[] for _ in _STAGES]
    tried: list[int] = []
    while True:
        order = yield from _new_block_order(incumbent, rng, tried)
        solution = PackedSequence(order, np.arange(len(instance.pieces), dtype=np.int32), instance.pieces["fee"] > 0)
        for length, seen in zip(_STAGES, results, strict=True):
            solution, objective = yield from cool(incumbent, solution, rng, mild_heat(incumbent), length)
            seen.append(objective)
            if sum(other < objective for other in seen) >= _PROMOTED * len(seen):
                break


def _new_block_order(incumbent: Incumbent, rng: Array, tried: list[int]) -> Generator[int, None, Array]:
    """A good tube order whose order of blocks hasn't been tried lately."""
    instance = incumbent.instance
    if len(tried) == _REMEMBERED:
        tried.clear()
    walk = _new_block_walk(incumbent, rng, tried)
    count = len(instance.tubes)
    for heat in _HEATS:
        left = _MOVES_PER_TUBE * count
        while left:
            moves = min(left, incumbent.slice // count)
            left -= moves
            yield anneal_blocks(instance, walk, heat * longest_changeover_s(instance), moves)
    tried.append(int(walk.tried[-1]))
    return walk.best


def _new_block_walk(incumbent: Incumbent, rng: Array, tried: list[int]) -> BlockWalk:
    instance, order = incumbent.instance, incumbent.best.order
    free = instance.tubes[instance.pinned :]
    due_s = np.where(free["late_weight"] > 0, free["due_s"], np.inf)
    queues = np.lexsort((free["ready_s"], due_s, free["product"]))
    firsts = np.searchsorted(free["product"][queues], np.arange(NONE, free["product"].max() + 2))
    return BlockWalk(
        kept=order.copy(),
        trial=order.copy(),
        best=order.copy(),
        queues=queues + instance.pinned,
        queue_firsts=firsts,
        queue_heads=firsts.copy(),
        taken=np.zeros(len(free), np.bool_),
        state=np.zeros(1, STATE),
        tried=np.array([*tried, 0], np.uint64),
        costs=np.full(2, np.inf),
        max_lag_s=_usual_lag_s(incumbent),
        rng=rng,
    )


def _usual_lag_s(incumbent: Incumbent) -> float:
    """About how far the cutter can get ahead of the threader."""
    instance = incumbent.instance
    if instance.no_buffer or instance.pieces["fee"].any():
        return _LAG_WITH_HOLDS * incumbent.piece_s
    return (len(instance.history_s) + 1) * incumbent.piece_s if len(instance.history_s) else np.inf
