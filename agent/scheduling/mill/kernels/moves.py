"""Changes to a mill's sequence. Each returns the first and the last position that it touched."""

from agent.scheduling.compiled.jit import Array, inline, signed, subroutine
from agent.scheduling.compiled.randomness import between, uniform
from agent.scheduling.mill.kernels.arrays import ANY, PackedMill, PackedOrder

_NOTHING = 0, -1
# Where each kind of move ends on a line from 0 to 1. The rest goes to trades between two machines.
_PIECE, _HOLD, _MACHINE, _SHIFT, _SWAP_ALIKE, _SWAP, _ROTATE = 0.26, 0.39, 0.48, 0.63, 0.9, 0.94, 0.98
# Moves that may span the whole sequence get rarer beyond this many tubes, because they cost more and seldom succeed.
_SHORT = 5


@subroutine
def propose(mill: PackedMill, order: PackedOrder, rng: Array, here: int, spare: Array) -> tuple[int, int]:
    """Change something at or after position `here`. Some machines may be left as ANY, for the estimate to choose."""
    kind, tube = uniform(rng), mill.tubes[order.tubes[here]]
    if kind < _PIECE:
        return (here, here) if _move_piece(mill, order, rng, here) else _NOTHING
    if kind < _HOLD:
        piece = between(rng, tube.first, tube.end)
        for _ in range(tube.end - tube.first):
            piece = piece + 1 if piece + 1 < tube.end else signed(tube.first)
            if mill.pieces[piece].fee:
                order.holds[piece] = not order.holds[piece]
                if uniform(rng) < 0.3:
                    _move_piece(mill, order, rng, here)
                return here, here
        return _NOTHING
    if kind < _MACHINE:
        first, last = _change_machine(mill, order, rng, here)
    elif here < mill.pinned or here + 1 == len(order.tubes):
        return _NOTHING
    elif kind < _SHIFT:
        first, last = _shift_tubes(order, rng, here)
    elif kind < _SWAP:
        first, last = _swap_tubes(mill, order, rng, here, kind < _SWAP_ALIKE)
    elif kind < _ROTATE:
        first, last = _rotate_on_threader(mill, order, rng, here, spare)
    else:
        first, last = _trade_threaders(mill, order, rng, here)
    if first <= last and uniform(rng) < 0.3:
        _move_piece(mill, order, rng, first if uniform(rng) < 0.5 else last)
    if first <= last and uniform(rng) < 0.4:
        last = min(last + between(rng, signed(0), 3), len(order.tubes) - 1)
        _free_machines(mill, order, first + (kind < _MACHINE), last, uniform(rng) < 0.1)
    return first, last


@subroutine
def copy_tubes(mill: PackedMill, source: PackedOrder, target: PackedOrder, first: int, last: int) -> None:
    for position in range(first, last + 1):
        target.tubes[position] = source.tubes[position]
        tube = mill.tubes[source.tubes[position]]
        for piece in range(tube.first, tube.end):
            target.route[piece], target.holds[piece] = source.route[piece], source.holds[piece]
            for stage in range(mill.estimated):
                target.machines[piece, stage] = source.machines[piece, stage]


@inline
def _later(rng: Array, here: int, count: int) -> int:
    """A position after `here`, mostly a near one."""
    reach = 3
    while here + reach < count and uniform(rng) < 0.33:
        reach *= 2
    return between(rng, here + 1, min(here + reach + 1, count))


@inline
def _may_go_far(order: PackedOrder, rng: Array) -> bool:
    return uniform(rng) < min(0.6, _SHORT / len(order.tubes))


@inline
def _machine_at(mill: PackedMill, order: PackedOrder, position: int, stage: int) -> int:
    return int(order.machines[order.route[mill.tubes[order.tubes[position]].first], stage])


@inline
def _assign(mill: PackedMill, order: PackedOrder, position: int, stage: int, number: int) -> None:
    """Give a whole tube to a machine, if that can make it."""
    tube = mill.tubes[order.tubes[position]]
    if number == ANY or mill.able[tube.product + 1, number]:
        for piece in range(tube.first, tube.end):
            order.machines[piece, stage] = number


@inline
def _free_machines(mill: PackedMill, order: PackedOrder, first: int, last: int, threaders_too: bool) -> None:
    for stage in range(mill.estimated):
        if mill.stages[stage].end - mill.stages[stage].first > 1 and (threaders_too or stage != mill.threading):
            for position in range(first, last + 1):
                _assign(mill, order, position, stage, signed(ANY))


@subroutine
def _move_piece(mill: PackedMill, order: PackedOrder, rng: Array, position: int) -> bool:
    """Swap two pieces of a tube, with or without their machines, or move one."""
    tube = mill.tubes[order.tubes[position]]
    if tube.fixed_order:
        return False
    one, other = between(rng, tube.first, tube.end), between(rng, tube.first, tube.end - 1)
    other += other >= one
    route, moved = order.route, order.route[one]
    if uniform(rng) < 0.4:
        route[one], route[other] = route[other], moved
        for stage in range(1, mill.estimated if uniform(rng) < 0.7 else 0):
            number = order.machines[moved, stage]
            order.machines[moved, stage] = order.machines[route[one], stage]
            order.machines[route[one], stage] = number
        return True
    step = 1 if other > one else -1
    for place in range(one, other, step):
        route[place] = route[place + step]
    route[other] = moved
    return True


@inline
def _change_machine(mill: PackedMill, order: PackedOrder, rng: Array, here: int) -> tuple[int, int]:
    """Give a piece, the start or end of a tube, or a whole tube to another machine."""
    stage, tube = between(rng, signed(0), mill.estimated), mill.tubes[order.tubes[here]]
    first, end = signed(tube.first), signed(tube.end)
    place, kind = between(rng, first, end), uniform(rng)
    old = order.machines[order.route[place], stage]
    number = between(rng, mill.stages[stage].first, mill.stages[stage].end - 1)
    number += number >= old
    if number >= mill.stages[stage].end or not mill.able[tube.product + 1, number]:
        return _NOTHING
    if stage and kind < 0.6:
        first, end = place if kind < 0.45 else first, place + 1 if kind > 0.2 else end
    for place in range(first, end):
        order.machines[order.route[place], stage] = number
    if here + 1 == len(order.tubes) or uniform(rng) < 0.6:
        return here, here
    other = _later(rng, here, min(len(order.tubes), here + 5))
    _assign(mill, order, other, stage, old)
    return here, other


@inline
def _shift_tubes(order: PackedOrder, rng: Array, here: int) -> tuple[int, int]:
    """Move a tube, or a few, past some others."""
    last, kind = _later(rng, here, len(order.tubes)), uniform(rng)
    middle = here + 1 if kind < 0.42 else last if kind < 0.84 else between(rng, here + 1, last + 1)
    _rotate(order.tubes, here, middle, last + 1)
    return here, last


@subroutine
def _rotate(items: Array, first: int, middle: int, end: int) -> None:
    """Exchange first..middle and middle..end, by three reversals."""
    for low, high in ((first, middle), (middle, end), (first, end)):
        for step in range((high - low) // 2):
            items[low + step], items[high - 1 - step] = items[high - 1 - step], items[low + step]


@inline
def _swap_tubes(mill: PackedMill, order: PackedOrder, rng: Array, here: int, alike: bool) -> tuple[int, int]:
    """Swap two tubes, mostly of one product. Each takes over the other's machines, or just its cutter."""
    count, other = len(order.tubes), _later(rng, here, len(order.tubes))
    for position in range(other, min(other + 6, count) if alike else 0):
        if mill.tubes[order.tubes[position]].product == mill.tubes[order.tubes[here]].product:
            other = position
            break
    order.tubes[here], order.tubes[other] = order.tubes[other], order.tubes[here]
    for stage in range(mill.estimated if alike or uniform(rng) < 0.5 else 1):
        one, another = _machine_at(mill, order, here, stage), _machine_at(mill, order, other, stage)
        if one != another:
            _assign(mill, order, here, stage, another)
            _assign(mill, order, other, stage, one)
    return here, other


@inline
def _rotate_on_threader(mill: PackedMill, order: PackedOrder, rng: Array, here: int, spare: Array) -> tuple[int, int]:
    """Among one threader's tubes, let the first run of a product, or one tube, change places with some after it."""
    count, threader = len(order.tubes), _machine_at(mill, order, here, mill.threading)
    end, runs = _later(rng, here, count) + 3, between(rng, signed(1), signed(3)) * _may_go_far(order, rng)
    taken, middle, product, last = 0, 0, mill.tubes[order.tubes[here]].product, here
    for position in range(here, min(count, here + len(spare)) if runs else min(count, end, here + len(spare))):
        if _machine_at(mill, order, position, mill.threading) == threader:
            if runs and mill.tubes[order.tubes[position]].product != product:
                if middle and runs == 1:
                    break
                runs, middle = runs - (middle > 0), middle or taken
                product = mill.tubes[order.tubes[position]].product
            spare[taken], taken, last = position, taken + 1, position
    if taken < 2 or (runs and not middle):
        return _NOTHING
    for _ in range(middle or (1 if uniform(rng) < 0.5 else taken - 1)):
        for index in range(taken - 1):
            one, other = spare[index], spare[index + 1]
            order.tubes[one], order.tubes[other] = order.tubes[other], order.tubes[one]
    _free_machines(mill, order, here, last, False)
    return here, last


@inline
def _trade_threaders(mill: PackedMill, order: PackedOrder, rng: Array, here: int) -> tuple[int, int]:
    """Two machines of a stage exchange their work for a while."""
    stage = mill.threading if uniform(rng) < 0.5 else 0
    one, other = _machine_at(mill, order, here, stage), between(rng, mill.stages[stage].first, mill.stages[stage].end)
    if one == other:
        return _NOTHING
    last = len(order.tubes) - 1 if _may_go_far(order, rng) else _later(rng, here, len(order.tubes))
    for position in range(here, last + 1):
        tube = mill.tubes[order.tubes[position]]
        if mill.able[tube.product + 1, one] and mill.able[tube.product + 1, other]:
            for piece in range(tube.first, tube.end):
                number = order.machines[piece, stage]
                order.machines[piece, stage] = other if number == one else one if number == other else number
    return here, last
