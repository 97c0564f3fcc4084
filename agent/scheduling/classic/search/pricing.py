"""Setting up the lag bound: each tube's routes, the graph of lags, and prices for it."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import Instance
from agent.scheduling.classic.kernels.lags import ARC, NODE, SHARE, Graph, Prices, appraise, balance, list_arcs
from agent.scheduling.classic.kernels.routes import MAX_PIECES, MAX_ROUTES_PER_TUBE, ROUTE, list_routes
from agent.scheduling.classic.kernels.tube_dp import Valuation
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.compiled.jit import Array
from agent.scheduling.work_sharing import Method

_MAX_CELLS = 128
_MAX_ARCS = 1_000_000
_TOP_IN_PIECES = 3
_START = 2**32 - 1  # stands for the start until the cells are counted
_WORK_PER_ARC = 0.5


class TubeRoutes(NamedTuple):
    """Tube `i` has the routes `all[firsts[i]:firsts[i + 1]]`."""

    all: Array
    firsts: Array

    def of(self, tube: int) -> Array:
        return self.all[self.firsts[tube] : self.firsts[tube + 1]]


class PricingPhase(NamedTuple):
    """Rounds of balancing at each of some softnesses, given in mean piece times."""

    softnesses: tuple[float, ...]
    rounds: int
    advises: bool


def longest_wait_s(instance: Instance) -> float:
    """A piece waits at most for the `slots` pieces ahead of it, and for what the threader had to do at the start."""
    slots = len(instance.history_s)
    if not slots:
        return 0.0 if instance.no_buffer else np.inf
    start = instance.start[0]
    backlog_s = max(0.0, start["threader_s"] - start["cutter_s"])
    return float(backlog_s + np.sort(instance.pieces["thread_s"])[-slots:].sum())


def find_routes(incumbent: Incumbent, max_fee: float) -> Generator[int, None, TubeRoutes]:
    instance, max_wait_s = incumbent.instance, longest_wait_s(incumbent.instance)
    sets = 1 << min(MAX_PIECES, int((instance.tubes["end"] - instance.tubes["first"]).max()))
    pool, firsts = np.empty(sets * (MAX_ROUTES_PER_TUBE + 1), ROUTE), np.empty(sets + 1, np.int64)
    found = []
    for tube in range(len(instance.tubes)):
        first, end, work = list_routes(instance, tube, max_wait_s, max_fee, pool, firsts)
        found.append(pool[first:end].tobytes())
        yield work
    counts = [len(routes) // ROUTE.itemsize for routes in found]
    return TubeRoutes(np.frombuffer(bytearray().join(found), ROUTE), np.cumsum([0, *counts]))


def build_graph(incumbent: Incumbent, routes: TubeRoutes) -> Generator[int, None, Graph | None]:
    """The graph of lags, or None if it would take too much memory."""
    instance, tubes, pieces = incumbent.instance, incumbent.instance.tubes, incumbent.instance.pieces
    longest_lag_s = longest_wait_s(instance) + pieces["thread_s"].max()
    top_s = min(_TOP_IN_PIECES * max(pieces["cut_s"].max(), pieces["thread_s"].max()), longest_lag_s) or 1.0
    cell_s = (
        incumbent.grain_s * math.ceil(top_s / _MAX_CELLS / incumbent.grain_s)
        if incumbent.grain_s
        else top_s / _MAX_CELLS
    )
    top = math.ceil(top_s / cell_s)
    # Past the top by a tube's cutting time, a longer lag changes nothing but the price, and that along its line.
    last_cells = np.ceil(np.minimum(top * cell_s + tubes["cut_s"], longest_lag_s) / cell_s).astype(np.int64)
    first_arcs = _first_arcs(instance, routes, cell_s, top)
    parts = []
    size = 0
    for tube, last_cell in enumerate(last_cells.tolist()):
        own = routes.of(tube)
        if size + len(own) * (last_cell + 1) > _MAX_ARCS:
            return None
        arcs = np.empty(len(own) * (last_cell + 1), ARC)
        count = list_arcs(own, arcs, cell_s, last_cell)
        parts.append(arcs[:count].tobytes() + first_arcs[routes.firsts[tube] : routes.firsts[tube + 1]].tobytes())
        size += count
        yield len(arcs) * (2 + len(own) // 4)
    return _close_graph(parts, cell_s, top)


def _first_arcs(instance: Instance, routes: TubeRoutes, cell_s: float, top: int) -> Array:
    """For each route, the arc from the start. Its cost is the whole time from 0."""
    start, every = instance.start[0], routes.all
    tubes = instance.tubes[every["tube"]]
    hauled_s = np.maximum(start["vehicle_s"], tubes["ready_s"]) + tubes["haul_s"]
    from_s = np.maximum(start["cutter_s"], np.where(tubes["hauled"], hauled_s, tubes["ready_s"]))
    cutter_s = np.maximum(from_s + every["cutter_to_cutter_s"], start["threader_s"] + every["threader_to_cutter_s"])
    threader_s = np.maximum(
        from_s + every["cutter_to_threader_s"], start["threader_s"] + every["threader_to_threader_s"]
    )
    arcs = np.empty(len(every), ARC)
    arcs["source"], arcs["cost"] = _START, threader_s + every["fee"]
    arcs["target"] = np.clip(np.ceil((threader_s - cutter_s) / cell_s - 1e-9), 0, _START - 1)
    return arcs


def _close_graph(parts: list[bytes], cell_s: float, top: int) -> Graph | None:
    """Add the arcs back to the start, and number the start after the last cell."""
    back = np.zeros(top + 1, ARC)
    back["source"] = np.arange(top + 1)
    parts = [*parts, back.tobytes()]
    arcs = np.frombuffer(bytearray().join(parts), ARC)
    from_start = arcs["source"] == _START
    start = 1 + int(max(arcs["target"].max(), arcs["source"][~from_start].max()))
    if start > _MAX_ARCS // 16:
        return None
    arcs["source"][from_start] = arcs["target"][-len(back) :] = start
    return Graph(arcs, np.cumsum([0, *(len(part) // ARC.itemsize for part in parts)]), cell_s, top)


class Pricing:
    """Prices for a graph. `proof` has the best bound so far; `advice` is smoother, and ranks partial plans better."""

    def __init__(self, incumbent: Incumbent, graph: Graph) -> None:
        self._incumbent, self._graph = incumbent, graph
        tubes = incumbent.instance.tubes
        nodes = int(graph.arcs["target"][-1]) + 1
        # Start from the bound of the busier machine: lag is worth its full length only if that is the cutter.
        slope = graph.cell_s if tubes["cut_s"].sum() > tubes["thread_s"].sum() else 0.0
        values = -slope * np.arange(nodes, dtype=np.float64)
        values[-1] = 0.0
        weights = np.empty(int(np.diff(graph.firsts).max()))
        self._prices = Prices(values, np.array([slope]), np.zeros(nodes, NODE), np.zeros(len(tubes), SHARE), weights)
        self._bound = -np.inf
        self._appraise(incumbent.piece_s)
        self.advice = self._valuation("smooth")

    def refine(self, stage: PricingPhase) -> Method:
        work_per_round = max(1, int(_WORK_PER_ARC * len(self._graph.arcs)))
        for softness in stage.softnesses:
            left = stage.rounds
            while left:
                batch = min(left, 1 + self._incumbent.slice // work_per_round)
                balance(self._graph, self._prices, softness * self._incumbent.piece_s, batch)
                left -= batch
                yield batch * work_per_round
            self._appraise(softness * self._incumbent.piece_s)
            if stage.advises:
                self.advice = self._valuation("smooth")
            yield work_per_round

    def _appraise(self, softness: float) -> None:
        bound = appraise(self._graph, self._prices, softness)
        if bound > self._bound:
            self._bound, self.proof = bound, self._valuation("least")
            self._incumbent.prove(bound)

    def _valuation(self, share: str) -> Valuation:
        prices = self._prices
        shares, closings = prices.shares[share].copy(), prices.shares["closing"].copy()
        return Valuation(prices.values.copy(), float(prices.slope[0]), shares, closings)
