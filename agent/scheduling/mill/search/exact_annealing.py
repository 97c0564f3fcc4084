"""Annealing runs on the exact timing, for small mills and for those where the quick estimate misleads."""

import math
from itertools import count

import numpy as np

from agent.scheduling.compiled.jit import Array
from agent.scheduling.mill.kernels.arrays import PackedMill, PackedOrder
from agent.scheduling.mill.kernels.exact_anneal import ExactAnnealing, anneal_exactly
from agent.scheduling.mill.search.annealing import COLD, MILD, new_heads, new_spare
from agent.scheduling.mill.search.incumbent import MillIncumbent
from agent.scheduling.work_sharing import Method

# A run's moves for each piece of the problem.
_FIRST_LENGTH, _LONGEST_LENGTH, _GROWTH = 5, 1000, 1.5
FEW_PIECES, _SOME_PIECES = 16, 50
_HOT = 0.5
# A stage that the estimate leaves out matters once its load is this share of the largest that it includes.
_HEAVY = 0.9


def exact_share(incumbent: MillIncumbent) -> float:
    """This method's claim on the work."""
    mill = incumbent.mill
    speeds = np.bincount(mill.machines["stage"], mill.machines["speed"])
    loads_s = mill.times_s.sum(axis=0) / speeds
    widths = (mill.stages["end"] - mill.stages["first"])[: mill.estimated]
    is_mixed = (widths[:-1] > 1)[~incumbent.best.ordered[1 : mill.estimated]].any()
    if is_mixed or loads_s[mill.estimated :].max(initial=0) > _HEAVY * loads_s[: mill.estimated].max():
        return 4.0
    return 2.0 if len(mill.pieces) <= _SOME_PIECES else _SOME_PIECES / len(mill.pieces)


def exact_annealing(incumbent: MillIncumbent, rng: Array, *, own_orders: bool) -> Method:
    mill, length = incumbent.mill, float(_FIRST_LENGTH)
    is_tiny = len(mill.pieces) <= FEW_PIECES
    for run in count():
        order = _every_stage_ordered(mill, incumbent.best) if is_tiny and own_orders and run % 2 else incumbent.best
        moves = math.ceil(length * len(mill.pieces))
        heat = _HOT if is_tiny else MILD if length > 100 else 2 * COLD
        yield from cool_exactly(incumbent, order, rng, heat, moves, own_orders=own_orders)
        length = min(length * _GROWTH, _LONGEST_LENGTH)


def cool_exactly(
    incumbent: MillIncumbent, order: PackedOrder, rng: Array, heat: float, moves: int, *, own_orders: bool
) -> Method:
    mill = incumbent.mill
    # Rounded, because the last digit of a logarithm differs between machines.
    figures = np.array([heat * incumbent.piece_s, round(math.log(heat / COLD), 6) / moves, np.inf, np.inf])
    run = ExactAnnealing(new_heads(mill, order), order.copy(), incumbent.space, figures, new_spare(), rng, own_orders)
    work_per_move = incumbent.timing_work * 5 // 4 + 8
    while moves > 0:
        figures[3] = incumbent.objective
        tried = anneal_exactly(mill, run, min(moves, 1 + incumbent.slice // work_per_move))
        moves -= tried
        if figures[3] < incumbent.objective:
            incumbent.offer(run.kept)
        yield (tried + 1) * work_per_move


def _every_stage_ordered(mill: PackedMill, order: PackedOrder) -> PackedOrder:
    """A start for runs in which a later stage may wait for a piece while another is there."""
    order = order.copy()
    order.ordered[:] = ~mill.stages["conveyor"]
    able = mill.able[mill.tubes["product"][mill.pieces["tube"]] + 1]
    for stage in range(mill.estimated, len(mill.stages)):
        first, end = mill.stages[["first", "end"]][stage]
        order.machines[:, stage] = first + able[:, first:end].argmax(axis=1)
    return order
