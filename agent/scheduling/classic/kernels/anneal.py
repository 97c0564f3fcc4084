"""Simulated annealing. A move is timed from its first change until its effect is known."""

from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import STATE_FIELDS, Instance, PackedSequence
from agent.scheduling.classic.kernels.moves import Move, finish_move, propose
from agent.scheduling.classic.kernels.timing import bring_tube, charge_lateness, time_piece
from agent.scheduling.compiled.jit import Array, Record, inline, kernel
from agent.scheduling.compiled.randomness import exponential, uniform
from agent.scheduling.stops import TOLERANCE_S

# The state before each position, with the pieces placed and the summed weight of the late tubes so far.
MARK = np.dtype([("late_weight", "f8"), *STATE_FIELDS, ("placed", "i4")], align=True)
HEAT = np.dtype(
    [
        ("now", "f8"),
        ("cooling", "f8"),  # the share of the heat lost for each unit of work
        ("fine", "f8"),  # moves that keep the product blocks never run hotter than this
        ("best", "f8"),
        ("goal", "f8"),
    ],
    align=True,
)

_WORK_PER_MOVE = 8
# Most moves are dropped once the line runs later than they can afford. That is quick, and it keeps work tight ahead of
# a stop, where the objective is flat. This share is timed to the end, in case a later wait absorbs the delay.
_SHARE_TIMED_IN_FULL = 0.1


class TimedSequence(NamedTuple):
    """A solution with its times. `starts_s` holds the history, then the thread start of each place."""

    solution: PackedSequence
    marks: Array
    starts_s: Array


class Walk(NamedTuple):
    kept: TimedSequence
    trial: TimedSequence
    best: PackedSequence
    heat: Array
    rng: Array
    has_products: bool


@kernel
def anneal(instance: Instance, walk: Walk, budget: int, fresh: bool) -> int:
    """Do about `budget` units of work and return how many. A `fresh` walk has a new solution in both tracks."""
    heat, kept, trial = walk.heat[0], walk.kept, walk.trial
    count = len(kept.solution.order)
    work = 0
    while work < budget and heat.best > heat.goal:
        if fresh:
            move, allowance = Move(0, count - 1, False, False), np.inf
        else:
            move = propose(instance, kept.solution, trial.solution, walk.rng, walk.has_products)
            allowance = (heat.now if move.regroups else min(heat.now, heat.fine)) * exponential(walk.rng)
        spent = _WORK_PER_MOVE
        if move.first <= move.last:
            patience = np.inf if uniform(walk.rng) < _SHARE_TIMED_IN_FULL else allowance
            change, end = _retime(instance, kept, trial, move, patience)
            keep = fresh or (change <= allowance + TOLERANCE_S and not (move.must_gain and change == 0))
            spent += trial.marks[end].placed - trial.marks[move.first].placed
            spent += _finish_times(instance, kept, trial, move.first, end, keep)
            finish_move(instance, move, kept.solution, trial.solution, keep)
            objective = kept.marks[count].threader_s + kept.marks[count].cost
            if objective < heat.best - TOLERANCE_S:
                heat.best = objective
                spent += _copy_solution(kept.solution, walk.best)
        fresh = False
        heat.now /= 1 + heat.cooling * spent
        work += spent
    return work


@inline
def _retime(
    instance: Instance, kept: TimedSequence, trial: TimedSequence, move: Move, patience: float
) -> tuple[float, int]:
    """The change in the objective, or infinity if it looks set to pass `patience`, and where timing ended."""
    count, slots = len(kept.solution.order), len(instance.history_s)
    trial.marks[move.first] = kept.marks[move.first]
    for position in range(move.first, count):
        trial.marks[position + 1] = trial.marks[position]
        new, old = trial.marks[position + 1], kept.marks[position + 1]
        _time_tube(instance, trial, new, instance.tubes[trial.solution.order[position]])
        if move.last <= position < count - 1 and new.threader_product == old.threader_product:
            if _same_state(new, old) and _same_buffer(kept, trial, new, slots):
                return new.cost - old.cost, position + 1
            delay_s = min(new.cutter_s - old.cutter_s, new.threader_s - old.threader_s)
            late_weight = kept.marks[count].late_weight - old.late_weight
            if new.cost - old.cost + delay_s * (1 + late_weight) > patience + TOLERANCE_S:
                return np.inf, position + 1
    new, old = trial.marks[count], kept.marks[count]
    return (new.threader_s + new.cost) - (old.threader_s + old.cost), count


@inline
def _time_tube(instance: Instance, track: TimedSequence, mark: Record, tube: Record) -> None:
    slots, placed = len(instance.history_s), mark.placed
    bring_tube(instance, mark, tube)
    for place in range(tube.first, tube.end):
        piece = np.uint32(track.solution.route[np.uint32(place)])
        room_s = track.starts_s[np.uint32(placed)] if slots else 0.0
        start_s = time_piece(instance, mark, instance.pieces[piece], track.solution.holds[piece], room_s)
        track.starts_s[np.uint32(placed + slots)] = start_s
        placed += 1
    mark.placed = placed
    charge_lateness(mark, tube)
    mark.late_weight += tube.late_weight * (mark.threader_s > tube.due_s)


@inline
def _same_state(new: Record, old: Record) -> bool:
    same_times = new.threader_s == old.threader_s and new.cutter_s == old.cutter_s and new.vehicle_s == old.vehicle_s
    return bool(same_times and new.cutter_product == old.cutter_product)


@inline
def _same_buffer(kept: TimedSequence, trial: TimedSequence, mark: Record, slots: int) -> bool:
    """Whether the pieces that still wait when the cutter is free leave at the same times."""
    for place in range(mark.placed + slots - 1, mark.placed - 1, -1):
        if max(trial.starts_s[place], kept.starts_s[place]) <= mark.cutter_s:
            break
        if trial.starts_s[place] != kept.starts_s[place]:
            return False
    return True


@inline
def _finish_times(
    instance: Instance, kept: TimedSequence, trial: TimedSequence, first: int, end: int, keep: bool
) -> int:
    """Keep or take back the times of positions first..end, and return the work done. Later ones differ in cost only."""
    slots = len(instance.history_s)
    source, target = (trial.starts_s, kept.starts_s) if keep else (kept.starts_s, trial.starts_s)
    if slots:
        for place in range(trial.marks[first].placed + slots, trial.marks[end].placed + slots):
            target[np.uint32(place)] = source[np.uint32(place)]
    if not keep:
        return 0
    added_cost = trial.marks[end].cost - kept.marks[end].cost
    added_weight = trial.marks[end].late_weight - kept.marks[end].late_weight
    for position in range(first + 1, end + 1):
        kept.marks[position] = trial.marks[position]
    if added_cost == 0 and added_weight == 0:
        return 0
    for position in range(end + 1, len(kept.marks)):
        kept.marks[position].cost += added_cost
        kept.marks[position].late_weight += added_weight
    return (len(kept.marks) - end) // 8


@inline
def _copy_solution(source: PackedSequence, target: PackedSequence) -> int:
    for position in range(len(source.order)):
        target.order[position] = source.order[position]
    for piece in range(len(source.route)):
        target.route[piece] = source.route[piece]
        target.holds[piece] = source.holds[piece]
    return len(source.route) // 16
