"""A quick estimate of a sequence's objective, which a move changes only around its own place.

Pieces are timed one after another through the first `mill.estimated` stages; later stages only add their own time.
A piece may enter a rack once the piece `slots` places before it has left, and an oversize piece pays unless it is held.
That makes the makespan a longest path. It can be split at any tube into the machines' times so far and their tails.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, Record, inline, signed, subroutine
from agent.scheduling.compiled.stops import fit
from agent.scheduling.mill.kernels.arrays import ANY, NONE, PackedMill, PackedOrder, changeover_s, lateness_cost

TOTAL = np.dtype([("finish_s", "f8"), ("cost", "f8"), ("late_weight", "f8"), ("placed", "i8")], align=True)
# How long the plan runs on after a machine is free and set up for `product`.
TAIL = np.dtype([("rest_s", "f8"), ("product", "i8")], align=True)
# What lies after a position: the least makespan that ready times allow, and the weights of the due and the late tubes.
AHEAD = np.dtype([("floor_s", "f8"), ("due_weight", "f8"), ("late_weight", "f8")], align=True)


class Heads(NamedTuple):
    """A sequence, and the mill before each of its positions."""

    order: PackedOrder
    clocks: Array  # by position and machine
    totals: Array  # by position; `late_weight` is that of the tube before it, if it is late
    starts_s: Array  # by stage and place. The first `totals[0].placed` places are earlier work


class Tails(NamedTuple):
    machines: Array  # by position and machine
    ahead: Array  # by position
    racks_s: Array  # by stage and place: how long the plan runs on after that piece gets its slot


@subroutine
def time_tubes(mill: PackedMill, heads: Heads, first: int, end: int) -> int:
    """Time the positions first..end, and choose each machine that is ANY. Return the operations timed."""
    order, vehicle = heads.order, len(mill.machines)
    for position in range(first, end):
        clocks, total = heads.clocks[position + 1], heads.totals[position + 1]
        for number in range(vehicle + 1):
            clocks[number] = heads.clocks[position, number]
        heads.totals[position + 1] = heads.totals[position]
        tube = mill.tubes[order.tubes[position]]
        arrival_s = tube.ready_s
        if tube.hauled:
            clock = clocks[vehicle]
            _, arrival_s, clock.stop = fit(mill.stops, clock.stop, max(clock.free_s, arrival_s), tube.haul_s)
            clock.free_s = arrival_s + tube.return_s
        cutter = order.machines[tube.first, 0]
        if cutter == ANY:
            cutter = _choose(mill, clocks, np.uint32(order.route[tube.first]), 0, tube.product, arrival_s)
            for piece in range(tube.first, tube.end):
                order.machines[piece, 0] = cutter
        saw, speed, finish_s, placed = clocks[np.uint32(cutter)], mill.machines[cutter].speed, 0.0, total.placed
        _change_over(mill, saw, cutter, tube.product)
        saw.free_s = max(saw.free_s, arrival_s)
        for place in range(tube.first, tube.end):
            index = np.uint32(order.route[place])
            _, end_s, saw.stop = fit(mill.stops, saw.stop, saw.free_s, mill.times_s[index, 0] / speed)
            end_s = _time_later_stages(mill, heads, clocks, saw, index, tube.product, placed, end_s)
            total.cost += 0.0 if order.holds[index] else mill.pieces[index].fee
            finish_s = max(finish_s, end_s + mill.pieces[index].rest_s)
            placed += 1
        total.placed, total.finish_s = placed, max(total.finish_s, finish_s)
        total.cost += lateness_cost(tube, finish_s)
        total.late_weight = tube.late_weight if finish_s > tube.due_s else 0.0
    return int((heads.totals[end].placed - heads.totals[first].placed) * mill.estimated)


@inline
def _time_later_stages(
    mill: PackedMill,
    heads: Heads,
    clocks: Array,
    before: Record,
    piece: np.uint32,
    product: int,
    place: int,
    end_s: float,
) -> float:
    order = heads.order
    for step in range(1, mill.estimated):
        stage = np.uint32(step)
        number = order.machines[piece, stage]
        if number == ANY:
            number = order.machines[piece, stage] = _choose(mill, clocks, piece, step, product, end_s)
        clock, slots = clocks[np.uint32(number)], mill.stages[stage].slots
        _change_over(mill, clock, number, product)
        duration_s = mill.times_s[piece, stage] / mill.machines[np.uint32(number)].speed
        start_s, next_end_s, clock.stop = fit(mill.stops, clock.stop, max(clock.free_s, end_s), duration_s)
        heads.starts_s[stage, np.uint32(place)] = start_s
        room_s = 0.0 if slots == NONE else min(start_s, heads.starts_s[stage, np.uint32(place - slots)])
        held = (step == mill.threading) & order.holds[piece]
        before.free_s = max(end_s, room_s, start_s * held)
        before, end_s = clock, next_end_s
    before.free_s = end_s
    return end_s


@inline
def _change_over(mill: PackedMill, clock: Record, number: int, product: int) -> None:
    if clock.product != product and product != NONE:
        clock.free_s += changeover_s(mill, number, clock.product, product)
        clock.product = product


@inline
def _choose(mill: PackedMill, clocks: Array, piece: np.uint32, stage: int, product: int, from_s: float) -> int:
    """The machine that ends a piece first, with a changeover counted twice because it uses up the machine as well."""
    chosen, least_s = 0, np.inf
    for number in range(signed(mill.stages[stage].first), signed(mill.stages[stage].end)):
        clock = clocks[number]
        change_s = changeover_s(mill, number, clock.product, product)
        duration_s = mill.times_s[piece, stage] / mill.machines[number].speed
        cost_s = fit(mill.stops, clock.stop, max(clock.free_s + change_s, from_s), duration_s)[1] + change_s
        if cost_s < least_s and mill.able[product + 1, number]:
            chosen, least_s = number, cost_s
    return chosen


@subroutine
def time_tails(mill: PackedMill, heads: Heads, tails: Tails, first: int, end: int, place: int) -> int:
    """Work out the tails of positions first..end from that of `end`, where `place` pieces are placed. Ignore stops."""
    order, vehicle, last_place = heads.order, len(mill.machines), place
    for position in range(end - 1, first - 1, -1):
        rests, ahead = tails.machines[position], tails.ahead[position]
        for each in range(vehicle + 1):
            rests[each] = tails.machines[position + 1, each]
        tails.ahead[position] = tails.ahead[position + 1]
        tube, rest_s = mill.tubes[order.tubes[position]], 0.0
        for at in range(signed(tube.end) - 1, signed(tube.first) - 1, -1):
            piece, place = np.uint32(order.route[at]), place - 1
            rest_s = mill.pieces[piece].rest_s
            after_s = _tail_after_s(mill, rests, order.machines[piece, mill.estimated - 1], tube.product)
            for stage in range(mill.estimated - 1, -1, -1):
                number, slots = np.uint32(order.machines[piece, stage]), mill.stages[stage].slots
                rest_s = max(rest_s, after_s) + mill.times_s[piece, stage] / mill.machines[number].speed
                if stage:
                    after_s = _tail_after_s(mill, rests, order.machines[piece, stage - 1], tube.product)
                    stays = (stage == mill.threading) & order.holds[piece]
                    if slots != NONE:
                        stays |= heads.starts_s[stage, place - slots] >= heads.starts_s[stage, place]
                        tails.racks_s[stage, place] = 0.0 if stays else after_s
                        rest_s = max(rest_s, tails.racks_s[stage, place + slots])
                    rest_s = max(rest_s, after_s * stays)
                rests[number].rest_s = rest_s
                rests[number].product = rests[number].product if tube.product == NONE else tube.product
        if tube.hauled:
            rest_s = rests[vehicle].rest_s = tube.haul_s + max(rest_s, tube.return_s + rests[vehicle].rest_s)
        ahead.floor_s = max(ahead.floor_s, tube.ready_s + rest_s)
        ahead.due_weight += tube.late_weight
        ahead.late_weight += heads.totals[position + 1].late_weight
    return (last_place - place) * mill.estimated


@inline
def _tail_after_s(mill: PackedMill, rests: Array, number: int, product: int) -> float:
    tail = rests[np.uint32(number)]
    return float(tail.rest_s + changeover_s(mill, number, product, tail.product))


@inline
def estimate(mill: PackedMill, heads: Heads, tails: Tails, position: int, haste: float) -> float:
    """The objective as seen from one position, less the costs after it, and `haste` times the threaders' mean path."""
    clocks, total, ahead = heads.clocks[position], heads.totals[position], tails.ahead[position]
    rests, threaders = tails.machines[position], mill.stages[mill.threading]
    longest_s = max(total.finish_s, ahead.floor_s, clocks[-1].free_s + rests[-1].rest_s)
    for number in range(mill.stages[mill.estimated - 1].end):
        longest_s = max(longest_s, clocks[number].free_s + _tail_after_s(mill, rests, number, clocks[number].product))
    for stage in range(1, mill.estimated):
        slots = mill.stages[stage].slots
        for place in range(total.placed, total.placed + slots):
            room_s = heads.starts_s[stage, np.uint32(place - slots)]
            if tails.racks_s[stage, np.uint32(place)] > 0:
                longest_s = max(longest_s, room_s + tails.racks_s[stage, np.uint32(place)])
    free_s = 0.0
    for number in range(threaders.first, threaders.end):
        free_s += clocks[number].free_s + changeover_s(mill, number, clocks[number].product, rests[number].product)
    return float(total.cost + longest_s + (haste + ahead.late_weight) * free_s / (threaders.end - threaders.first))
