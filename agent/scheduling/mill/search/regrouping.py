"""Trying other campaigns: find a set, anneal its sequence briefly, and go on only with those that do well."""

from collections.abc import Generator
from itertools import count

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.anneal import OPERATIONS_PER_WORK
from agent.scheduling.mill.kernels.arrays import ANY, NONE, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.campaigns import Campaigns, anneal_campaigns, interleave
from agent.scheduling.mill.search.annealing import MILD, cool, new_heads, with_machines
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.turns import Method

# The heats of a search for campaigns, in longest changeovers, and its work at each for every tube.
_HEATS = 0.4, 0.2, 0.1, 0.05, 0.02, 0.005
_WORK_PER_TUBE = 100
# The work for each piece in each round, and the share of a round's results that go on to the next.
_ROUNDS = 300, 1500, 8000
_PROMOTED = 0.25


def regrouping(incumbent: MillIncumbent, rng: Array) -> Method:
    results: list[list[float]] = [[] for _ in _ROUNDS]
    for attempt in count():
        order = yield from regrouped(incumbent, rng, attempt)
        for length, seen in zip(_ROUNDS, results, strict=True):
            order, objective = yield from cool(incumbent, order, rng, MILD, length)
            seen.append(objective)
            if (
                sum(other < objective for other in seen) >= _PROMOTED * len(seen)
                or objective > 1.05 * incumbent.objective
            ):
                break


def regrouped(incumbent: MillIncumbent, rng: Array, attempt: int) -> Generator[int, None, PackedOrder]:
    """A sequence from a short search for campaigns, which starts from those of the best sequence."""
    mill, order = incumbent.mill, incumbent.best.copy()
    is_free = mill.pieces["tube"] >= mill.pinned
    if attempt % 2 == 0:
        order.machines[~is_free, : mill.estimated] = ANY
    heads = with_machines(mill, order)
    lists = _new_campaigns(mill, heads.order, heads.clocks[mill.pinned], rng)
    threaders = mill.machines[mill.machines["stage"] == mill.threading]
    longest_s = max(float(mill.changeovers[threaders["rules"]].max()), incumbent.piece_s)
    for heat in _HEATS:
        left = _WORK_PER_TUBE * len(lists.kept)
        while left > 0:
            work = anneal_campaigns(mill, lists, heat * longest_s, min(left, incumbent.slice))
            left -= work
            yield work
    heads, ends = new_heads(mill, heads.order), np.flatnonzero(lists.best == NONE)
    threader_of = np.zeros(len(mill.tubes) + 1, np.int16)
    threader_of[lists.best] = mill.stages["first"][mill.threading] + np.searchsorted(ends, np.arange(len(lists.best)))
    heads.order.machines[is_free, : mill.estimated] = ANY
    heads.order.machines[is_free, mill.threading] = threader_of[mill.pieces["tube"][is_free]]
    operations = interleave(mill, lists, heads, np.concatenate([[0], ends[:-1] + 1]))
    incumbent.offer(heads.order)
    yield 2 * operations // OPERATIONS_PER_WORK + incumbent.timing_work
    return heads.order


def _new_campaigns(mill: PackedMill, order: PackedOrder, clocks: Array, rng: Array) -> Campaigns:
    tubes, stage = order.tubes[mill.pinned :], mill.stages[mill.threading]
    threaders = order.machines[order.route[mill.tubes["first"][tubes]], mill.threading]
    kept = np.concatenate([[*tubes[threaders == n], NONE] for n in range(stage["first"], stage["end"])], dtype=np.int32)
    first_cuts_s = np.minimum.reduceat(mill.times_s[:, : mill.threading].sum(axis=1), mill.tubes["first"].astype(int))
    cutter_free_s = clocks["free_s"][: mill.stages["end"][0]].min()
    releases_s = np.maximum(mill.tubes["ready_s"] + mill.tubes["haul_s"], cutter_free_s) + first_cuts_s
    return Campaigns(kept, kept.copy(), kept.copy(), np.full(2, np.inf), clocks.copy(), releases_s, rng)
