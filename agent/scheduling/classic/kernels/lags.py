"""A lower bound from the lag: how long the threader is still busy when the cutter comes free.

A plan is a closed walk over lags that uses one arc of each tube, and one more arc from its last lag back to the
start. Put any price on each lag: around the walk the prices cancel, so the sum over tubes of the cheapest priced arc
bounds every plan. The best prices are the dual of a linear program; entropic smoothing with matrix balancing, as in
Sinkhorn's algorithm, gets near them. Lags are rounded up to cells, which only makes the cutter earlier.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.routes import follow
from agent.scheduling.compiled.jit import Array, inline, kernel

ARC = np.dtype([("source", "u4"), ("target", "u4"), ("cost", "f8")], align=True)
NODE = np.dtype([("inflow", "f8"), ("outflow", "f8"), ("speed", "f8")], align=True)
SHARE = np.dtype(
    [
        ("least", "f8"),  # the tube's cheapest priced arc
        ("smooth", "f8"),  # the same, less a credit for having many arcs near it
        ("closing", "f8"),  # what being last adds to `least`
    ],
    align=True,
)
_CELL_ROUNDING = 1e-9
_MOMENTUM = 0.7


class Graph(NamedTuple):
    """Arcs by tube, then the arcs back to the start. Cells past `top` are priced along a line; the start comes last."""

    arcs: Array
    firsts: Array
    cell_s: float
    top: int


class Prices(NamedTuple):
    values: Array
    slope: Array  # one number: the fall in price for each cell past `top`
    nodes: Array
    shares: Array
    weights: Array


@inline
def cell_of(lag_s: float, cell_s: float) -> int:
    return max(0, math.ceil(lag_s / cell_s - _CELL_ROUNDING))


@inline
def price_at(values: Array, slope: float, top: int, cell: int) -> float:
    return float(values[min(cell, top)] - slope * max(0, cell - top))


@kernel
def list_arcs(routes: Array, arcs: Array, cell_s: float, last_cell: int) -> int:
    """Write one tube's arcs from each lag up to `last_cell`, and return how many. Costs count the threader's time."""
    end = 0
    for cell in range(last_cell + 1):
        lag_s = cell * cell_s
        for index in range(len(routes)):
            cutter_s, threader_s = follow(routes[index], 0.0, lag_s)
            # The last cell stands for all longer lags, where a route that is dominated here may not be.
            if cell == last_cell or not _is_dominated(routes, index, lag_s, cutter_s, threader_s):
                arc = arcs[end]
                arc.source, arc.target = cell, cell_of(threader_s - cutter_s, cell_s)
                arc.cost = threader_s - lag_s + routes[index].fee
                end += 1
    return end


@inline
def _is_dominated(routes: Array, index: int, lag_s: float, cutter_s: float, threader_s: float) -> bool:
    """Of two equal routes the first stays."""
    for other in range(len(routes)):
        other_cutter_s, other_threader_s = follow(routes[other], 0.0, lag_s)
        spare = routes[index].fee - routes[other].fee
        as_good = spare >= 0 and other_cutter_s <= cutter_s + spare and other_threader_s <= threader_s + spare
        if as_good and (other < index or spare > 0 or other_cutter_s < cutter_s or other_threader_s < threader_s):
            return True
    return False


@kernel
def balance(graph: Graph, prices: Prices, softness: float, rounds: int) -> None:
    """Spread each tube over its cheap arcs, and move prices so that as much flow leaves each lag as enters it."""
    values, nodes, top, start = prices.values, prices.nodes, graph.top, len(prices.values) - 1
    for _ in range(rounds):
        surplus = curvature = 0.0
        for tube in range(len(graph.firsts) - 1):
            first, end = graph.firsts[tube], graph.firsts[tube + 1]
            _, total = _weigh(graph, prices, first, end, softness)
            for index in range(first, end):
                if prices.weights[index - first] > 0:
                    arc, flow = graph.arcs[index], prices.weights[index - first] / total
                    source = start if arc.source == start else min(int(arc.source), top)
                    target = start if arc.target == start else min(int(arc.target), top)
                    if source != target:
                        nodes[source].outflow += flow
                        nodes[target].inflow += flow
                    climb = (arc.target - target) - (arc.source - source)
                    surplus += flow * climb
                    curvature += flow * climb * climb
        for cell in range(len(nodes)):
            node = nodes[cell]
            excess = (node.inflow - node.outflow) / (node.inflow + node.outflow + 1e-9)
            node.speed = _MOMENTUM * node.speed + softness * excess
            values[cell] += node.speed
            node.inflow = node.outflow = 0.0
        slope = prices.slope[0] - 0.5 * softness * surplus / (curvature + 1e-9)
        prices.slope[0] = min(max(slope, 0.0), graph.cell_s)
        for cell in range(top + 1, start):
            values[cell] = price_at(values, prices.slope[0], top, cell)


@kernel
def appraise(graph: Graph, prices: Prices, softness: float) -> float:
    """Fill in each tube's share, for plans that are past their first tube, and return the bound on all plans."""
    values, start, count = prices.values, len(prices.values) - 1, len(graph.firsts) - 2
    total, extra_as_first, extra_as_last = 0.0, np.inf, np.inf
    for tube in range(count):
        first, end, share = graph.firsts[tube], graph.firsts[tube + 1], prices.shares[tube]
        least = as_first = as_last = np.inf
        for index in range(first, end):
            arc = graph.arcs[index]
            if arc.source == start:
                as_first = min(as_first, arc.cost + values[arc.target])
            else:
                least = min(least, arc.cost + values[arc.target] - values[arc.source])
                as_last = min(as_last, arc.cost - values[arc.source])
        cheapest, weight = _weigh(graph, prices, first, end, softness)
        share.least, share.closing = least, as_last - least
        share.smooth = cheapest - softness * _log(weight)
        total += least
        extra_as_first, extra_as_last = min(extra_as_first, as_first - least), min(extra_as_last, share.closing)
    return total + extra_as_first + extra_as_last


@inline
def _weigh(graph: Graph, prices: Prices, first: int, end: int, softness: float) -> tuple[float, float]:
    """Weigh a tube's arcs by how near they are to its cheapest; return that one's price and the total weight."""
    weights, cheapest, total = prices.weights, np.inf, 0.0
    for index in range(end - first):
        arc = graph.arcs[np.uint32(first + index)]
        weights[index] = arc.cost + prices.values[arc.target] - prices.values[arc.source]
        cheapest = min(cheapest, weights[index])
    sharpness = 1 / (softness * 16)
    for index in range(end - first):
        weight = max(0.0, 1 - (weights[index] - cheapest) * sharpness)  # to the 16th power, nearly an exponential
        weight *= weight
        weight *= weight
        weight *= weight
        weights[index] = weight * weight
        total += weights[index]
    return cheapest, total


@inline
def _log(value: float) -> float:
    """Near enough to the logarithm, from square roots, which are exactly rounded."""
    for _ in range(10):
        value = math.sqrt(value)
    return 1024 * (value - 1)
