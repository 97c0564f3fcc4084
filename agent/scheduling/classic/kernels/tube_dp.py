"""A dynamic program over sets of tubes, for lines without changeovers, stops or due times.

It takes a whole tube in one step, by one of its routes. Lag prices prune the labels and rank them, so that even a
narrow run finds a very good plan, and a wide one proves it.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, Instance
from agent.scheduling.classic.kernels.labels import Layers, admit, close_layer, is_wanted, tube_code
from agent.scheduling.classic.kernels.lags import cell_of, price_at
from agent.scheduling.classic.kernels.routes import follow
from agent.scheduling.compiled.jit import Array, Record, inline, kernel

# A tube as a job for two of the machines, as in `agent.scheduling.classic.bounds.PairJob`.
JOB = np.dtype([("tube", "i8"), ("first_s", "f8"), ("head_s", "f8"), ("second_s", "f8")], align=True)
_WORK_PER_TUBE = 2
_TIE_BREAK = 0.01


class Valuation(NamedTuple):
    """Lag prices, with each tube's share of the cost to come and what being last adds to it."""

    values: Array
    slope: float
    shares: Array
    closings: Array


class Guide(NamedTuple):
    """What the program knows beforehand. A label's choice is an index into `routes`."""

    routes: Array
    firsts: Array
    cell_s: float
    top: int
    proof: Valuation  # gives bounds
    advice: Valuation  # gives ranks
    last_haul_s: Array  # how long the line runs on after the vehicle is back, if this haul is the last
    cutter_threader: Array  # jobs in Johnson's order
    vehicle_threader: Array
    vehicle_cutter: Array
    taken: Array


class _Least(NamedTuple):
    """The two least values among the tubes left, and whose the least is."""

    tube: int
    value: float
    runner_up: float


@kernel
def extend_by_tubes(instance: Instance, layers: Layers, guide: Guide, budget: int) -> int:
    """Extend labels until about `budget` units of work are done or the last layer is, and return the work."""
    cursor = layers.cursor[0]
    cursor.work = 0
    while cursor.work < budget and cursor.layer < layers.depth:
        parent = layers.parents[cursor.parent]
        _mark_taken(layers, guide, parent)
        bound = max(parent.bound, parent.cost + _two_machine_bound_s(instance, guide, parent))
        if bound <= cursor.goal:
            _extend(instance, layers, guide, parent, bound)
        cursor.work += _WORK_PER_TUBE * len(instance.tubes)
        cursor.parent += 1
        if cursor.parent == cursor.parents:
            close_layer(layers)
    return int(cursor.work)


@inline
def _mark_taken(layers: Layers, guide: Guide, label: Record) -> None:
    for index in range(len(guide.taken)):
        guide.taken[index] = False
    step = label.step
    while step != NONE:
        guide.taken[guide.routes[layers.trail[step].choice].tube] = True
        step = layers.trail[step].before


@inline
def _two_machine_bound_s(instance: Instance, guide: Guide, label: Record) -> float:
    """The paper's bound, on the tubes left: the largest of three makespans that each ignore one machine."""
    bound_s = _johnson_s(guide.cutter_threader, guide.taken, label.cutter_s, label.threader_s)
    if not len(guide.vehicle_cutter):
        return bound_s
    tail_s = np.inf
    for index in range(len(guide.taken)):
        if not guide.taken[index]:
            tube = instance.tubes[index]
            tail_s = min(tail_s, tube.head_s + tube.thread_s - tube.cut_s)
    bound_s = max(bound_s, _johnson_s(guide.vehicle_threader, guide.taken, label.vehicle_s, label.threader_s))
    return max(bound_s, _johnson_s(guide.vehicle_cutter, guide.taken, label.vehicle_s, label.cutter_s) + tail_s)


@inline
def _johnson_s(jobs: Array, taken: Array, first_s: float, second_s: float) -> float:
    for job in jobs:
        if not taken[job.tube]:
            second_s = max(second_s, first_s + job.head_s) + job.second_s
            first_s += job.first_s
    return second_s


@inline
def _extend(instance: Instance, layers: Layers, guide: Guide, parent: Record, parent_bound: float) -> None:
    """Offer a child for each route of each tube that may come next."""
    cursor, proof, advice = layers.cursor[0], guide.proof, guide.advice
    proof_left = advice_left = trips_left_s = 0.0
    for index in range(len(guide.taken)):
        if not guide.taken[index]:
            proof_left += proof.shares[index]
            advice_left += advice.shares[index]
            trips_left_s += instance.tubes[index].haul_s + instance.tubes[index].return_s
    proof_closing, advice_closing = _least(proof.closings, guide.taken), _least(advice.closings, guide.taken)
    last_haul = _least(guide.last_haul_s, guide.taken)
    is_last, is_pinned = cursor.layer + 1 == layers.depth, cursor.layer < instance.pinned
    for index in range(cursor.layer if is_pinned else 0, cursor.layer + 1 if is_pinned else len(guide.taken)):
        if guide.taken[index]:
            continue
        tube = instance.tubes[index]
        vehicle_s, at_cutter_s = parent.vehicle_s, tube.ready_s
        if tube.hauled:
            at_cutter_s = max(vehicle_s, at_cutter_s) + tube.haul_s
            vehicle_s = at_cutter_s + tube.return_s
        hauls_end_s = vehicle_s + trips_left_s - tube.haul_s - tube.return_s + _without(last_haul, index)
        hauls_end_s = hauls_end_s if hauls_end_s < np.inf else 0.0
        proof_rest = proof_left - proof.shares[index] + _without(proof_closing, index)
        advice_rest = advice_left - advice.shares[index] + _without(advice_closing, index)
        cursor.work += guide.firsts[index + 1] - guide.firsts[index]
        for choice in range(guide.firsts[index], guide.firsts[index + 1]):
            route = guide.routes[choice]
            cutter_s, threader_s = follow(route, max(parent.cutter_s, at_cutter_s), parent.threader_s)
            cost = parent.cost + route.fee
            bound = rank = cost + threader_s
            if not is_last:
                cell = cell_of(threader_s - cutter_s, guide.cell_s)
                bound += proof_rest + price_at(proof.values, proof.slope, guide.top, cell)
                rank += advice_rest + price_at(advice.values, advice.slope, guide.top, cell)
                rank += (1 - _TIE_BREAK) * max(0.0, cost + hauls_end_s - bound)
                bound = max(bound, cost + hauls_end_s, parent_bound)
            if is_wanted(cursor, bound, rank):
                layers.children[cursor.children] = parent
                child = layers.children[cursor.children]
                child.vehicle_s, child.cutter_s, child.threader_s, child.cost = vehicle_s, cutter_s, threader_s, cost
                child.bound, child.rank, child.choice = bound, rank, choice
                child.tubes_taken ^= tube_code(index)
                admit(layers)


@inline
def _least(values: Array, taken: Array) -> _Least:
    tube, value, runner_up = NONE, np.inf, np.inf
    for index in range(len(values)):
        if not taken[index] and values[index] < runner_up:
            if values[index] < value:
                tube, value, runner_up = index, values[index], value
            else:
                runner_up = values[index]
    return _Least(tube, value, runner_up)


@inline
def _without(least: _Least, tube: int) -> float:
    return least.runner_up if tube == least.tube else least.value
