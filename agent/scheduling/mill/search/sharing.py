"""Sharing the products out over the threaders by load and changeover, and then their tubes."""

import math

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.arrays import NONE, PackedMill
from agent.scheduling.mill.kernels.shares import Shares, anneal_shares

_MOST_PRODUCTS_TIMES_THREADERS = 400
_MOVES_PER_ENTRY, _MOST_WORK = 400, 150_000
# The first heat, as a share of a threader's load. The last is a thousandth of it.
_HEAT, _COOLING_STEPS = 0.06, 6.0


def longest_changeover_s(mill: PackedMill) -> float:
    """The longest that any threader needs."""
    return float(mill.changeovers[mill.machines["rules"][mill.machines["stage"] == mill.threading]].max())


def shared_out(mill: PackedMill, clocks: Array, longest_s: float, rng: Array) -> tuple[Array, int] | None:
    """Each threader's tubes in turn, with NONE after each, and the work that it took. None for too many products."""
    first, end = mill.stages[["first", "end"]][mill.threading].item()
    free, speeds = mill.tubes[mill.pinned :], mill.machines["speed"][first:end]
    work_s = np.bincount(free["product"] + 1, free["thread_s"] + 1e-3, len(mill.able))
    if len(work_s) * len(speeds) > _MOST_PRODUCTS_TIMES_THREADERS:
        return None
    kept = _first_list(mill.able[:, first:end], work_s)
    shares_s = np.zeros((len(work_s), len(speeds)))
    shares = Shares(kept, kept.copy(), work_s, shares_s, shares_s.copy(), np.zeros(len(speeds)), clocks, rng)
    work_per_move = 2 + shares_s.size // 5
    moves = min(_MOVES_PER_ENTRY * len(kept), _MOST_WORK // work_per_move)
    heat = max(_HEAT * math.fsum(work_s) / math.fsum(speeds), longest_s / 2)
    anneal_shares(mill, shares, heat, 1 - _COOLING_STEPS / moves, moves)
    return _tube_lists(mill, shares.best, shares.best_shares_s * speeds), moves * work_per_move


def _first_list(able: Array, work_s: Array) -> Array:
    """Each product on the first threader that makes it, and spare entries for as many more as it could fill."""
    threaders, products = able.shape[1], np.flatnonzero(work_s)
    firsts = able[products].argmax(axis=1)
    spares = np.minimum(able[products].sum(axis=1) - 1, 2 + threaders * work_s[products] // work_s.sum())
    lists = [np.append(products[firsts == threader], NONE) for threader in range(threaders)]
    return np.concatenate([*lists, np.repeat(products, spares.astype(int))]).astype(np.int32)


def _tube_lists(mill: PackedMill, entries: Array, shares_s: Array) -> Array:
    """A campaign that starts sooner gets its product's more urgent tubes."""
    free = mill.tubes[mill.pinned :]
    by_urgency = np.lexsort((np.where(free["late_weight"] > 0, free["due_s"], np.inf), free["ready_s"]))
    ends = np.flatnonzero(entries == NONE)
    campaigns = [dict.fromkeys(own[own != NONE].tolist()) for own in np.split(entries, ends)[: len(ends)]]
    starts_s: dict[int, list[tuple[float, int]]] = {}
    for threader, products in enumerate(campaigns):
        start_s = 0.0
        for product in products:
            starts_s.setdefault(product, []).append((start_s, threader))
            start_s += shares_s[product, threader]
    tubes: dict[tuple[int, int], Array] = {}
    for product, starts in starts_s.items():
        threaders = [threader for _, threader in sorted(starts)]
        own = by_urgency[free["product"][by_urgency] + 1 == product]
        middles_s = free["thread_s"][own].cumsum() - free["thread_s"][own] / 2
        parts = np.split(own + mill.pinned, np.searchsorted(middles_s, shares_s[product, threaders].cumsum()[:-1]))
        tubes |= {(threader, product): part for threader, part in zip(threaders, parts, strict=True)}
    lists = [[*(tubes[threader, product] for product in own), [NONE]] for threader, own in enumerate(campaigns)]
    return np.concatenate([part for parts in lists for part in parts])
