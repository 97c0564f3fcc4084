"""Trying other campaigns: find a set, anneal its sequence briefly, and go on only with those that do well."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.anneal import OPERATIONS_PER_WORK
from agent.scheduling.mill.kernels.arrays import ANY, NONE, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.campaigns import Campaigns, anneal_campaigns, interleave
from agent.scheduling.mill.search.annealing import MILD, cool, new_heads, with_machines
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.mill.search.sharing import longest_changeover_s, shared_out
from agent.scheduling.work_sharing import Method

# The heats of a search for campaigns, in longest changeovers, and its work at each for every tube.
_HEATS: tuple[float, ...] = 0.4, 0.2, 0.1, 0.05, 0.02, 0.005
_WORK_PER_TUBE, _MOST_WORK_PER_HEAT = 100, 20_000
# The work for each piece in each round, and the share of a round's results that go on to the next.
_ROUNDS = 400, 2000, 8000
_PROMOTED = 0.25
# Campaigns are dropped if their rough cost passes the best sequence's by this many longest changeovers.
_WORSE = 0.3


def regrouping(incumbent: MillIncumbent, rng: Array) -> Method:
    results: list[list[float]] = [[] for _ in _ROUNDS]
    for attempt in count():
        order = yield from regrouped(incumbent, rng, attempt)
        for length, seen in zip(_ROUNDS, results, strict=True):
            if order is None:
                break
            order, objective = yield from cool(incumbent, order, rng, MILD, length)
            seen.append(objective)
            if sum(other < objective for other in seen) >= _PROMOTED * len(seen):
                break


def regrouped(incumbent: MillIncumbent, rng: Array, attempt: int) -> Generator[int, None, PackedOrder | None]:
    """A sequence with other campaigns. The search for them starts by turns afresh, and from the best sequence's."""
    mill, order = incumbent.mill, incumbent.plain(incumbent.best)
    if attempt % 4 < 2:
        order.machines[mill.pieces["tube"] < mill.pinned, : mill.estimated] = ANY
    heads = with_machines(mill, order)
    clocks, longest_s = heads.clocks[mill.pinned].copy(), max(longest_changeover_s(mill), incumbent.piece_s)
    lists = _new_campaigns(mill, _threaders_lists(mill, heads.order), clocks, rng)
    work = anneal_campaigns(mill, lists, 0.0, 1) + incumbent.timing_work
    present_cost, heats = lists.costs[1], _HEATS
    if attempt % 2 == 0 and (shared := shared_out(mill, clocks, longest_s, rng)):
        lists, work = _new_campaigns(mill, shared[0], clocks, rng), work + shared[1]
        heats = heats if mill.tubes["late_weight"].any() or mill.tubes["ready_s"].any() else heats[-2:]
    for heat in heats:
        yield work
        budget = min(_WORK_PER_TUBE * len(lists.kept), _MOST_WORK_PER_HEAT * math.isqrt(1 + attempt))
        work = anneal_campaigns(mill, lists, heat * longest_s, budget)
    if lists.costs[1] > present_cost + _WORSE * longest_s:
        yield work
        return None
    order, operations = _interleaved(mill, lists, heads.order)
    incumbent.offer(order)
    yield work + operations // OPERATIONS_PER_WORK + incumbent.timing_work
    return order


def _threaders_lists(mill: PackedMill, order: PackedOrder) -> Array:
    tubes, stage = order.tubes[mill.pinned :], mill.stages[mill.threading]
    threaders = order.machines[order.route[mill.tubes["first"][tubes]], mill.threading]
    return np.concatenate([np.append(tubes[threaders == n], NONE) for n in range(stage["first"], stage["end"])])


def _new_campaigns(mill: PackedMill, lists: Array, clocks: Array, rng: Array) -> Campaigns:
    kept = lists.astype(np.int32)
    first_cuts_s = np.minimum.reduceat(mill.times_s[:, : mill.threading].sum(axis=1), mill.tubes["first"].astype(int))
    cutter_free_s = clocks["free_s"][: mill.stages["end"][0]].min()
    releases_s = np.maximum(mill.tubes["ready_s"] + mill.tubes["haul_s"], cutter_free_s) + first_cuts_s
    return Campaigns(kept, kept.copy(), kept.copy(), np.full(2, np.inf), clocks, releases_s, rng)


def _interleaved(mill: PackedMill, lists: Campaigns, order: PackedOrder) -> tuple[PackedOrder, int]:
    heads, ends = new_heads(mill, order), np.flatnonzero(lists.best == NONE)
    is_free = mill.pieces["tube"] >= mill.pinned
    threader_of = np.zeros(len(mill.tubes) + 1, np.int16)
    threader_of[lists.best] = mill.stages["first"][mill.threading] + np.searchsorted(ends, np.arange(len(lists.best)))
    heads.order.machines[is_free, : mill.estimated] = ANY
    heads.order.machines[is_free, mill.threading] = threader_of[mill.pieces["tube"][is_free]]
    return heads.order, 2 * interleave(mill, lists, heads, np.concatenate([[0], ends[:-1] + 1]))
