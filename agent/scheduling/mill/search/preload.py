"""A tiny search that calls every kernel, so that each is compiled or loaded before a clock runs."""

from itertools import islice

from agent.scheduling.compiled import randomness
from agent.scheduling.mill import baselines
from agent.scheduling.mill.model import Mill
from agent.scheduling.mill.search.exact_annealing import exact_annealing
from agent.scheduling.mill.search.flow_shop import flow_shop_search
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.mill.search.packing import pack_mill, pack_order
from agent.scheduling.mill.search.parallel_shop import parallel_shop_search
from agent.scheduling.mill.search.regrouping import regrouped
from agent.scheduling.problem import Piece, Problem, Tube
from agent.scheduling.start import MillStart

_SLICES_TO_BOTH_KERNELS = 12


def call_every_kernel() -> None:
    tubes = tuple(Tube(tube_id=name, pieces=(Piece(cut_s=1, thread_s=3),)) for name in "ABC")
    mill = Mill(Problem(tubes=tubes), MillStart())
    packed, rng = pack_mill(mill, len(mill.stages)), randomness.generator(0)
    incumbent = MillIncumbent(packed, pack_order(packed, baselines.fifo(mill), mill.ordered_stages()), 0.0)
    sum(regrouped(incumbent, rng, 0))
    next(exact_annealing(incumbent, rng, own_orders=True))
    next(flow_shop_search(incumbent, rng))
    sum(islice(parallel_shop_search(incumbent, rng), _SLICES_TO_BOTH_KERNELS))
