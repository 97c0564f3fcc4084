"""Annealing over which threaders share which products, with each product's work as a liquid that finds its level.

Moving a campaign to another threader upsets the loads by hours, so a search over tubes seldom does it. Here the shared
products even the loads out again after each move. Ready times, due times and stops are left to the later searches.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, inline, kernel, signed
from agent.scheduling.compiled.randomness import between, exponential, uniform
from agent.scheduling.mill.kernels.arrays import NONE, PackedMill, changeover_s, move_item

_LEVELLING_PASSES = 3
_MEAN_SHARE = 0.2


class Shares(NamedTuple):
    """A list has each threader's products + 1 in turn, with NONE after each threader's, and then the spare entries."""

    kept: Array
    best: Array
    work_s: Array  # by product + 1
    shares_s: Array  # by product + 1 and threader; negative where the threader doesn't run it
    best_shares_s: Array
    loads_s: Array
    clocks: Array
    rng: Array


@kernel
def anneal_shares(mill: PackedMill, shares: Shares, heat: float, cooling: float, moves: int) -> None:
    kept, count = shares.kept, len(shares.kept)
    cost = least = np.inf
    for move in range(moves):
        one, other = between(shares.rng, signed(0), count), between(shares.rng, signed(0), count)
        other, swaps = other if move else one, uniform(shares.rng) < 0.4
        move_item(kept, one, other, swaps)
        trial = _cost(mill, shares)
        if trial < least:
            least = trial
            for place in range(count):
                shares.best[place] = kept[place]
            for product in range(len(shares.work_s)):
                for threader in range(len(shares.loads_s)):
                    shares.best_shares_s[product, threader] = shares.shares_s[product, threader]
        if trial <= cost + heat * exponential(shares.rng):
            cost = trial
        else:
            move_item(kept, other, one, swaps)
        heat *= cooling


@inline
def _cost(mill: PackedMill, shares: Shares) -> float:
    first, threaders = signed(mill.stages[mill.threading].first), len(shares.loads_s)
    for product in range(len(shares.work_s)):
        for threader in range(threaders):
            shares.shares_s[product, threader] = -1.0
    place, changes_s = 0, 0.0
    for threader in range(threaders):
        clock, begin = shares.clocks[first + threader], place
        load_s, current = clock.free_s, clock.product
        while shares.kept[place] != NONE:
            entry, place = shares.kept[place], place + 1
            if not mill.able[entry, first + threader]:
                return np.inf
            load_s += changeover_s(mill, first + threader, current, entry - 1)
            current, shares.shares_s[entry, threader] = entry - 1 if entry else current, 0.0
        shares.loads_s[threader], changes_s = load_s if place > begin else 0.0, changes_s + load_s - clock.free_s
        place += 1
    for _ in range(_LEVELLING_PASSES):
        for product in range(len(shares.work_s)):
            if shares.work_s[product] and not _level(mill, shares, product, first):
                return np.inf
    latest_s = 0.0
    for load_s in shares.loads_s:
        latest_s = max(latest_s, load_s)
    return latest_s + _MEAN_SHARE * changes_s / threaders


@inline
def _level(mill: PackedMill, shares: Shares, product: int, first: int) -> bool:
    """Pour a product's work afresh over its threaders, the least loaded first. Return whether it has any."""
    own_s, loads_s, level_s = shares.shares_s[product], shares.loads_s, np.inf
    for threader in range(len(loads_s)):
        loads_s[threader] -= max(0.0, own_s[threader])
    while True:
        total_s, speed = shares.work_s[product], 0.0
        for threader in range(len(loads_s)):
            if own_s[threader] >= 0 and loads_s[threader] <= level_s:
                total_s += mill.machines[first + threader].speed * loads_s[threader]
                speed += mill.machines[first + threader].speed
        if speed == 0 or total_s / speed >= level_s:
            break
        level_s = total_s / speed
    for threader in range(len(loads_s)):
        if own_s[threader] >= 0:
            own_s[threader] = max(0.0, level_s - loads_s[threader])
            loads_s[threader] += own_s[threader]
    return level_s < np.inf
