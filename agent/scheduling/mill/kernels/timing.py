"""The timing rule of `mill.timing`, compiled. It gives the same times, and a test holds it to that."""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, Record, inline, kernel, signed, subroutine
from agent.scheduling.compiled.stops import fit
from agent.scheduling.mill.kernels.arrays import ANY, NONE, PackedMill, PackedOrder, changeover_s, lateness_cost
from agent.scheduling.stops import TOLERANCE_S

_RUNNING = np.dtype(
    [
        *((name, "f8") for name in ("end_s", "free_s", "booked_s")),
        *((name, "i4") for name in ("piece", "head", "tail", "product", "booked_product")),
        ("stop", "u4"),
        ("has_started", "?"),
        ("is_blocked", "?"),
    ],
    align=True,
)
_MOVING = np.dtype([("left_s", "f8"), ("next_stage", "i4"), ("on", "i4")], align=True)  # on NONE: in a rack


class Workspace(NamedTuple):
    events_s: Array  # each machine's next event
    machines: Array
    pieces: Array
    behind: Array  # by piece and stage: the next piece in its machine's queue
    room: Array
    arrivals_s: Array
    finishes_s: Array
    queue: Array
    keys: Array
    figures: Array  # the makespan, and the mean of the tubes' finishes


def new_workspace(mill: PackedMill) -> Workspace:
    machines, pieces, tubes = len(mill.machines), len(mill.pieces), len(mill.tubes)
    return Workspace(
        events_s=np.zeros(machines),
        machines=np.zeros(machines, _RUNNING),
        pieces=np.zeros(pieces, _MOVING),
        behind=np.zeros(mill.times_s.shape, np.int32),
        room=np.zeros(len(mill.stages), np.int64),
        arrivals_s=np.zeros(tubes),
        finishes_s=np.zeros(tubes),
        queue=np.zeros(pieces, np.int32),
        keys=np.zeros(pieces, np.int64),
        figures=np.zeros(2),
    )


@kernel
def objective_of(mill: PackedMill, order: PackedOrder, space: Workspace) -> float:
    return exact_objective(mill, order, space)


@subroutine
def exact_objective(mill: PackedMill, order: PackedOrder, space: Workspace) -> float:
    """The exact objective, or infinity if the stages' orders block each other for ever."""
    _reset(mill, order, space)
    cost, done, leaves = 0.0, 0, 0
    for number in range(mill.stages[0].end):
        _take_next(mill, space, number, 0.0)
    while True:
        number, now_s = 0, space.events_s[0]
        for other in range(1, len(space.events_s)):
            if space.events_s[other] < now_s:
                number, now_s = other, space.events_s[other]
        leaving = taker = NONE
        if mill.rack_leaves[leaves].at_s < now_s:
            now_s = mill.rack_leaves[leaves].at_s
            leaving = _free_slot(mill, space, mill.rack_leaves[leaves].stage)
            leaves += 1
        elif now_s == np.inf:
            break
        else:
            machine, stage = space.machines[np.uint32(number)], signed(mill.machines[np.uint32(number)].stage)
            index = np.uint32(machine.piece)
            piece = space.pieces[index]
            if not machine.has_started:
                machine.has_started, space.events_s[np.uint32(number)] = True, machine.end_s
                leaving = piece.on
                if leaving == NONE:
                    leaving = _free_slot(mill, space, stage)
                    if stage == mill.threading and now_s > piece.left_s + TOLERANCE_S:
                        cost += mill.pieces[index].fee
            else:
                space.events_s[np.uint32(number)] = np.inf
                piece.next_stage, piece.on = stage + 1, number
                if stage + 1 == len(mill.stages):
                    space.finishes_s[mill.pieces[index].tube] = now_s
                    leaving, done = number, done + 1
                else:
                    taker = _pass_on(mill, order, space, index, stage + 1, now_s)
                    machine.is_blocked = not (stage + 1 == mill.threading and order.holds[index])
                    if machine.is_blocked and space.room[stage + 1] > 0:
                        space.room[stage + 1] -= 1
                        leaving, piece.on = number, NONE
        if taker != NONE:
            _take_next(mill, space, taker, now_s)
        if leaving != NONE:
            machine = space.machines[np.uint32(leaving)]
            space.pieces[np.uint32(machine.piece)].left_s = machine.free_s = now_s
            machine.piece, machine.is_blocked = NONE, False
            _take_next(mill, space, leaving, now_s)
    return _add_finishes(mill, space, cost) if done == len(mill.pieces) else np.inf


@inline
def _add_finishes(mill: PackedMill, space: Workspace, cost: float) -> float:
    makespan_s = total_s = 0.0
    for index in range(len(mill.tubes)):
        makespan_s, total_s = max(makespan_s, space.finishes_s[index]), total_s + space.finishes_s[index]
        cost += lateness_cost(mill.tubes[index], space.finishes_s[index])
    space.figures[0], space.figures[1] = makespan_s, total_s / len(mill.tubes)
    return makespan_s + cost


@inline
def _reset(mill: PackedMill, order: PackedOrder, space: Workspace) -> None:
    for number in range(len(mill.machines)):
        machine, start = space.machines[number], mill.start[number]
        machine.free_s = machine.booked_s = start.free_s
        machine.product = machine.booked_product = start.product
        machine.piece = machine.head = NONE
        machine.stop, machine.is_blocked, space.events_s[number] = start.stop, False, np.inf
    free_s, stop = mill.start[-1].free_s, mill.start[-1].stop
    for index in order.tubes:
        tube = mill.tubes[index]
        space.arrivals_s[index] = tube.ready_s
        if tube.hauled:
            _, space.arrivals_s[index], stop = fit(mill.stops, stop, max(free_s, tube.ready_s), tube.haul_s)
            free_s = space.arrivals_s[index] + tube.return_s
    for piece in space.pieces:
        piece.next_stage = 0
    for stage in range(len(mill.stages)):
        space.room[stage] = mill.stages[stage].room
        if order.ordered[stage]:
            _sort_queue(mill, order, space, stage)
            for index in space.queue:
                _join_queue(space, space.machines[order.machines[index, stage]], index, stage)


@inline
def _sort_queue(mill: PackedMill, order: PackedOrder, space: Workspace, stage: int) -> None:
    """A stable insertion sort, since few pieces are far from their place."""
    placed = 0
    for index in order.tubes:
        for place in range(mill.tubes[index].first, mill.tubes[index].end):
            piece = order.route[place]
            key, at = 2 * placed + order.shifts[piece, stage], placed
            while at and space.keys[at - 1] > key:
                space.keys[at], space.queue[at] = space.keys[at - 1], space.queue[at - 1]
                at -= 1
            space.keys[at], space.queue[at] = key, piece
            placed += 1


@inline
def _join_queue(space: Workspace, machine: Record, piece: np.uint32, stage: int) -> None:
    if machine.head == NONE:
        machine.head = piece
    else:
        space.behind[machine.tail, stage] = piece
    machine.tail, space.behind[piece, stage] = piece, NONE


@inline
def _take_next(mill: PackedMill, space: Workspace, number: int, now_s: float) -> None:
    machine, fixed = space.machines[np.uint32(number)], mill.machines[np.uint32(number)]
    piece = np.uint32(machine.head)
    if machine.piece != NONE or machine.head == NONE or space.pieces[piece].next_stage != fixed.stage:
        return
    machine.piece, machine.head = piece, space.behind[piece, fixed.stage]
    tube = mill.pieces[piece].tube
    product = mill.tubes[tube].product
    free_s = machine.free_s + changeover_s(mill, number, machine.product, product)
    from_s = max(free_s, now_s if fixed.stage else space.arrivals_s[tube])
    duration_s = mill.times_s[piece, fixed.stage] / fixed.speed
    start_s, machine.end_s, machine.stop = fit(mill.stops, machine.stop, from_s, duration_s)
    machine.product, machine.has_started = machine.product if product == NONE else product, fixed.stage == 0
    space.events_s[np.uint32(number)] = start_s if fixed.stage else machine.end_s


@inline
def _free_slot(mill: PackedMill, space: Workspace, stage: int) -> int:
    """Give the slot to the piece that has been blocked longest, and return that piece's machine."""
    space.room[stage] += 1
    chosen, since_s = NONE, np.inf
    if stage and space.room[stage] > 0:
        for number in range(signed(mill.stages[stage - 1].first), signed(mill.stages[stage - 1].end)):
            if space.machines[number].is_blocked and space.machines[number].end_s < since_s:
                chosen, since_s = number, space.machines[number].end_s
    if chosen != NONE:
        space.room[stage] -= 1
        space.pieces[space.machines[chosen].piece].on = NONE
    return chosen


@inline
def _pass_on(mill: PackedMill, order: PackedOrder, space: Workspace, piece: np.uint32, stage: int, now_s: float) -> int:
    """The machine that takes a piece next. At a stage that takes pieces as they come, the piece joins its queue."""
    taker = signed(order.machines[piece, stage])
    if order.ordered[stage]:
        return int(taker)
    if taker == ANY:
        product, soonest_s = mill.tubes[mill.pieces[piece].tube].product, np.inf
        for number in range(signed(mill.stages[stage].first), signed(mill.stages[stage].end)):
            machine = space.machines[number]
            free_s = max(machine.booked_s, machine.free_s) + changeover_s(mill, number, machine.booked_product, product)
            duration_s = mill.times_s[piece, stage] / mill.machines[number].speed
            # The machine's next stop may lie past work that it has yet to start, and so does this piece.
            end_s = fit(mill.stops, machine.stop, max(free_s, now_s), duration_s)[1]
            if end_s < soonest_s and mill.able[product + 1, number]:
                taker, soonest_s = signed(number), end_s
        machine = space.machines[taker]
        machine.booked_s, machine.booked_product = soonest_s, machine.booked_product if product == NONE else product
    _join_queue(space, space.machines[taker], piece, stage)
    return int(taker)
