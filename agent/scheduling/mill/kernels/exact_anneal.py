"""Annealing on the exact timing. It is slow, but it sees every rule, and each stage may have an order of its own."""

from typing import NamedTuple

from agent.scheduling.compiled.jit import Array, inline, kernel, signed
from agent.scheduling.compiled.randomness import between, exponential, uniform
from agent.scheduling.mill.kernels.arrays import ANY, PackedMill, PackedOrder
from agent.scheduling.mill.kernels.estimate import Heads, time_tubes
from agent.scheduling.mill.kernels.moves import copy_tubes, propose
from agent.scheduling.mill.kernels.timing import Workspace, exact_objective
from agent.scheduling.stops import TOLERANCE_S

# The tubes' mean finish counts for this much beside the objective. It leads the search across level ground.
_MEAN_SHARE = 0.05


class ExactAnnealing(NamedTuple):
    trial: Heads
    kept: PackedOrder
    space: Workspace
    figures: Array  # the heat, the share of it lost with each move, the kept sequence's cost, and the best objective
    spare: Array
    rng: Array
    own_orders: bool


@kernel
def anneal_exactly(mill: PackedMill, run: ExactAnnealing, moves: int) -> int:
    """Try up to `moves` moves, and return how many. It stops early when the kept sequence is the best yet."""
    trial, kept, figures, rng = run.trial.order, run.kept, run.figures, run.rng
    for tried in range(1, moves + 1):
        piece, stage = between(rng, signed(0), len(mill.pieces)), between(rng, signed(1), len(mill.stages))
        first, last = 0, -1
        if run.own_orders and not mill.stages[stage].conveyor and uniform(rng) < 0.4:
            _change_own_order(mill, trial, rng, piece, stage)
        else:
            while last < first and uniform(rng) < 0.95:
                first, last = propose(mill, trial, rng, between(rng, signed(0), len(mill.tubes)), run.spare)
            time_tubes(mill, run.trial, signed(0), last + 1)
        objective = exact_objective(mill, trial, run.space)
        cost = objective + _MEAN_SHARE * run.space.figures[1]
        is_best = objective < figures[3] - TOLERANCE_S
        keep = is_best or cost <= figures[2] + figures[0] * exponential(rng)
        source, target = (trial, kept) if keep else (kept, trial)
        copy_tubes(mill, source, target, first, last)
        target.machines[piece, stage] = source.machines[piece, stage]
        target.shifts[piece, stage] = source.shifts[piece, stage]
        figures[0], figures[2] = figures[0] / (1 + figures[1]), cost if keep else figures[2]
        if is_best:
            figures[3] = objective
            return tried
    return moves


@inline
def _change_own_order(mill: PackedMill, order: PackedOrder, rng: Array, piece: int, stage: int) -> None:
    """Move a piece in one stage's order, or give it to another machine there."""
    number = between(rng, signed(mill.stages[stage].first), signed(mill.stages[stage].end))
    is_able = mill.able[mill.tubes[mill.pieces[piece].tube].product + 1, number]
    if is_able and (not order.ordered[stage] or uniform(rng) < 0.3):
        is_free = stage >= mill.estimated and not order.ordered[stage] and uniform(rng) < 0.6
        order.machines[piece, stage] = ANY if is_free else number
    if order.ordered[stage]:
        order.shifts[piece, stage] = 0 if uniform(rng) < 0.3 else between(rng, signed(-9), signed(10))
