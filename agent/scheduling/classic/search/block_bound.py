"""A bound on the changeovers that ready and due times force, from the threader alone.

Every plan runs its products in some order of blocks. Few blocks save changeovers, but then a product's last block has
to wait for its last tube, or its first block comes too late for an urgent one. Orders are tried by rising changeover
time, so the bound is the least of those tried and the changeovers of the next.
"""

from heapq import heappop, heappush
from itertools import accumulate, pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, Instance
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.compiled.jit import Array
from agent.scheduling.stops import TOLERANCE_S
from agent.scheduling.turns import Method

_MAX_PRODUCTS = 8
_MAX_ORDERS = 4000
_WORK_PER_ORDER = 2000
_WORK_PER_DUE_TUBE = 200


class _DueTube(NamedTuple):
    release_s: float
    thread_s: float
    due_s: float
    late_weight: float


class _Product(NamedTuple):
    tubes: int
    thread_s: float
    done_s: float  # the earliest that all its tubes can be threaded
    due: list[_DueTube]


class _Block(NamedTuple):
    earliest_start_s: float
    latest_end_s: float  # if the threader is never idle


def block_bound(incumbent: Incumbent) -> Method:
    if not 2 <= len(set(incumbent.instance.tubes["product"].tolist()) - {NONE}) <= _MAX_PRODUCTS:
        return
    threader = _Threader(incumbent.instance)
    work = _WORK_PER_ORDER + _WORK_PER_DUE_TUBE * sum(len(product.due) for product in threader.products.values())
    frontier: list[tuple[float, tuple[int, ...]]] = [(threader.busy_until_s, ())]
    least = np.inf
    for _ in range(_MAX_ORDERS):
        if not frontier or frontier[0][0] >= least:
            break
        busy_until_s, order = heappop(frontier)
        if len(set(order)) == len(threader.products):
            least = min(least, busy_until_s + threader.idle_and_late(order, busy_until_s))
        last = order[-1] if order else threader.product
        for number, product in threader.products.items():
            if order[-1:] != (number,) and order.count(number) < product.tubes:
                heappush(frontier, (busy_until_s + threader.changeover_s(last, number), (*order, number)))
        incumbent.prove(min(least, frontier[0][0]) if frontier else least)
        yield work


class _Threader:
    def __init__(self, instance: Instance) -> None:
        tubes, start = instance.tubes, instance.start[0]
        self.product = int(start["threader_product"])
        self._free_s = float(start["threader_s"])
        self.busy_until_s = self._free_s + float(tubes["thread_s"].sum())
        self._no_product_s = float(tubes["thread_s"][tubes["product"] == NONE].sum())
        self._changeovers_s = instance.changeovers["threader_s"]
        stops = instance.stops[start["threader_stop"] :]
        self._stops = stops[stops["start_s"] >= self._free_s]
        first_cuts_s = np.minimum.reduceat(instance.pieces["cut_s"], tubes["first"])
        releases_s = np.maximum(tubes["ready_s"] + tubes["haul_s"], start["cutter_s"]) + first_cuts_s
        self.products = {
            number: _product(tubes[tubes["product"] == number], releases_s[tubes["product"] == number])
            for number in sorted(set(tubes["product"].tolist()) - {NONE})
        }

    def changeover_s(self, before: int, after: int) -> float:
        unnamed = len(self._changeovers_s) - 1
        return 0.0 if before in (NONE, after) else float(self._changeovers_s[min(before, unnamed), min(after, unnamed)])

    def idle_and_late(self, order: tuple[int, ...], busy_until_s: float) -> float:
        """The least that idle time and lateness add to a plan with this order of blocks."""
        changeovers_s = [self.changeover_s(*change) for change in pairwise((self.product, *order))]
        blocks = self._blocks(order, changeovers_s)
        waiting_s = max(product.done_s - blocks[number][-1].latest_end_s for number, product in self.products.items())
        idle_s = max(waiting_s, self._stopped_s(busy_until_s, max(changeovers_s)))
        late_cost = dearest_choice = 0.0
        for number, product in self.products.items():
            for tube in product.due:
                own = [_late_cost(tube, block) for block in blocks[number]]
                late_cost += own[0]
                # A tube that isn't there in time for one block keeps the threader idle, or is later in the next.
                waits_s = [max(0.0, tube.release_s + tube.thread_s - b.latest_end_s - idle_s) for b in blocks[number]]
                dearest_choice = max(dearest_choice, min(map(add, own, waits_s)) - own[0])
        return idle_s + late_cost + dearest_choice

    def _blocks(self, order: tuple[int, ...], changeovers_s: list[float]) -> dict[int, list[_Block]]:
        """Before a block lies all work of the products finished by then, and at most that of the products begun."""
        blocks: dict[int, list[_Block]] = {}
        finished_s, begun_s = self._free_s, self._free_s + self._no_product_s
        for place, (number, changed_s) in enumerate(zip(order, accumulate(changeovers_s), strict=True)):
            if number not in blocks:
                begun_s += self.products[number].thread_s
            blocks.setdefault(number, []).append(_Block(finished_s + changed_s, begun_s + changed_s))
            if number not in order[place + 1 :]:
                finished_s += self.products[number].thread_s
        return blocks

    def _stopped_s(self, busy_until_s: float, longest_changeover_s: float) -> float:
        """The stops that the plan has to run past, less the changeover that each could hide."""
        passed = self._stops[self._stops["start_s"] < busy_until_s - 2 * TOLERANCE_S]
        return float(np.maximum(passed["end_s"] - passed["start_s"] - longest_changeover_s, 0.0).sum())


def _product(tubes: Array, releases_s: Array) -> _Product:
    latest_first = np.argsort(-releases_s, kind="stable")
    done_s = (releases_s[latest_first] + tubes["thread_s"][latest_first].cumsum()).max()
    rows = zip(releases_s.tolist(), *(tubes[name].tolist() for name in _DueTube._fields[1:]), strict=True)
    due = [tube for tube in map(_DueTube._make, rows) if tube.late_weight]
    return _Product(len(tubes), float(tubes["thread_s"].sum()), float(done_s), due)


def _late_cost(tube: _DueTube, block: _Block) -> float:
    return tube.late_weight * max(0.0, max(block.earliest_start_s, tube.release_s) + tube.thread_s - tube.due_s)
