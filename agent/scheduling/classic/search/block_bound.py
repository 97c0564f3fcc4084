"""A bound on the changeovers that ready and due times force, by branch and bound on the threader alone.

Every plan runs its products in some order of blocks. Few blocks save changeovers, but then a product's last block has
to wait for its last tube, or its first block comes too late for an urgent one. The search branches on the order, then
on which changeover runs in the threader's longest stop, and then on the block of each urgent tube.
The node with the least bound goes next, so that bound holds for every plan.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from agent.scheduling.classic.kernels.arrays import NONE
from agent.scheduling.classic.search.block_model import BlockModel
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.work_sharing import Method

_MAX_PRODUCTS = 8
_MAX_NODES = 150_000
_WORK_PER_NODE = 100
_WORK_PER_BLOCK = 300
_WORK_PER_DUE_TUBE = 60


class _Node(NamedTuple):
    """An order that may grow while `in_stop` is None. Otherwise that is the changeover in the stop, or NONE."""

    order: tuple[int, ...]
    in_stop: int | None = None
    blocks_of_tubes: tuple[int, ...] = ()
    is_costed: bool = False


def block_bound(incumbent: Incumbent) -> Method:
    if not 2 <= len(set(incumbent.instance.tubes["product"].tolist()) - {NONE}) <= _MAX_PRODUCTS:
        return
    model, numbers, work = BlockModel(incumbent.instance), count(), 0
    frontier = [(0.0, next(numbers), _Node(()))]
    while frontier and len(frontier) < _MAX_NODES and frontier[0][0] <= incumbent.goal:
        bound, _, node = frontier[0]
        if node.is_costed and len(node.blocks_of_tubes) == len(model.urgent):
            break
        heappop(frontier)
        for own_bound, child in _children(model, node):
            work += _WORK_PER_NODE + child.is_costed * (
                _WORK_PER_BLOCK * len(node.order) + _WORK_PER_DUE_TUBE * len(model.due)
            )
            # The newest of equal nodes goes first, which leads to a full answer soonest.
            heappush(frontier, (max(bound, own_bound), -next(numbers), child))
        if work >= incumbent.slice:
            incumbent.prove(bound)
            yield work
            work = 0
    if frontier:
        incumbent.prove(frontier[0][0])
    yield work


def _children(model: BlockModel, node: _Node) -> Iterator[tuple[float, _Node]]:
    order = node.order
    if node.in_stop is None:
        for number, product in model.products.items():
            if order[-1:] != (number,) and order.count(number) < product.tubes:
                yield model.least_after((*order, number)), _Node((*order, number))
        if len(set(order)) == len(model.products):
            yield from ((bound, _Node(order, in_stop)) for in_stop, bound in model.stop_choices(order))
    elif not node.is_costed:
        yield model.cost(order, node.in_stop, ()), node._replace(is_costed=True)
    else:
        tube = model.urgent[len(node.blocks_of_tubes)]
        for block in (place for place, number in enumerate(order) if number == tube.product):
            blocks = (*node.blocks_of_tubes, block)
            yield model.cost(order, node.in_stop, blocks), node._replace(blocks_of_tubes=blocks)
