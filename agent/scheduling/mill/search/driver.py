"""The search for mills as a whole. Its path depends on the problem, the warm start and the seed, never on a clock."""

from collections.abc import Iterator

import numpy as np

from agent.scheduling.compiled import randomness
from agent.scheduling.compiled.stops import forget_stops
from agent.scheduling.mill import baselines
from agent.scheduling.mill.kernels.arrays import ANY, PackedMill, PackedOrder
from agent.scheduling.mill.model import Mill, WorkOrder
from agent.scheduling.mill.search.annealing import annealing, with_machines
from agent.scheduling.mill.search.exact_annealing import FEW_PIECES, exact_annealing, exact_share
from agent.scheduling.mill.search.flow_shop import flow_shop_search, is_flow_shop
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.mill.search.packing import pack_mill, pack_order, unpack_order
from agent.scheduling.mill.search.parallel_shop import is_parallel_shop, parallel_shop_search
from agent.scheduling.mill.search.regrouping import regrouping
from agent.scheduling.plan import Bounds
from agent.scheduling.work_sharing import Turns

_WARM_REGROUPING_SHARE = 0.4
# The work for each piece that other methods get before annealing begins from a cold start, and on exact times.
_HEAD_START, _EXACT_AFTER = 600, 1000


class MillSearch:
    """Call `advance` until `is_over` or a limit is reached; `order` is the best sequence at any time.

    With `one_order`, every stage that can follows the one sequence, as a live mill needs.
    """

    def __init__(self, mill: Mill, bounds: Bounds, warm: WorkOrder | None, seed: int, *, one_order: bool) -> None:
        last = _last_ordered_stage(mill, one_order)
        packed, ordered = pack_mill(mill, last + 1), mill.ordered_stages(last)
        first = with_machines(
            packed, pack_order(packed, warm or baselines.grouped(mill, mill.oversize_first), ordered)
        ).order
        self.bounds = bounds
        self._incumbent = incumbent = MillIncumbent(packed, first, bounds.objective)
        for order in _first_sequences(packed, first):
            incumbent.offer(order)
        forget_stops(packed.stops, incumbent.objective)
        self._turns = Turns()
        rngs = [randomness.generator(3 * seed + offset << 32) for offset in range(3)]
        share = exact_share(incumbent)
        if is_flow_shop(packed) or (is_parallel_shop(packed) and not one_order):
            search = flow_shop_search if is_flow_shop(packed) else parallel_shop_search
            self._turns.add(search(incumbent, rngs[0]), share=1)
            if len(mill.pieces) > FEW_PIECES:
                return
        else:
            if mill.pinned < len(mill.products):
                self._turns.add(regrouping(incumbent, rngs[0]), share=_WARM_REGROUPING_SHARE if warm else 1)
            self._turns.add(
                annealing(incumbent, rngs[1], is_warm=bool(warm)),
                share=1,
                after=0 if warm else _HEAD_START * len(mill.pieces),
            )
        self._turns.add(
            exact_annealing(incumbent, rngs[2], own_orders=not one_order), share, _EXACT_AFTER * len(mill.pieces)
        )

    @property
    def work(self) -> int:
        return self._incumbent.work

    @property
    def objective(self) -> float:
        return self._incumbent.objective

    @property
    def makespan_s(self) -> float:
        return self._incumbent.makespan_s

    @property
    def is_over(self) -> bool:
        return self._incumbent.is_proven

    def advance(self) -> None:
        """Work until the next checkpoint."""
        self._incumbent.work += self._turns.advance()

    def order(self) -> WorkOrder:
        return unpack_order(self._incumbent.mill, self._incumbent.best)


def _last_ordered_stage(mill: Mill, one_order: bool) -> int:
    """After the threaders it is best to take pieces as they come, except where that causes changeovers."""
    needs_order = [
        index
        for index, stage in enumerate(mill.stages)
        if not stage.conveyor
        and (one_order or any(mill.machines[n].changeovers.longest_s for n in mill.at_stage[index]))
    ]
    return max(mill.threading, *needs_order, 0)


def _first_sequences(mill: PackedMill, first: PackedOrder) -> Iterator[PackedOrder]:
    """The first sequence, and the tubes by product with their pieces shared among the threaders; held and not."""
    free = mill.tubes[mill.pinned :]
    pooled = first.copy()
    pooled.tubes[mill.pinned :] = mill.pinned + np.lexsort((free["ready_s"], free["product"]))
    pooled.machines[:, : mill.estimated] = ANY
    for order in first, pooled:
        for holds in mill.pieces["fee"] > 0, np.zeros(len(mill.pieces), np.bool_):
            yield with_machines(mill, order._replace(holds=holds)).order
