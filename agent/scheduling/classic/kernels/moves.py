"""Random changes to a sequence. Each reads the kept solution and writes the trial one, which starts as its copy."""

from typing import NamedTuple

from agent.scheduling.classic.kernels.arrays import Instance, PackedSequence
from agent.scheduling.compiled.jit import Array, inline
from agent.scheduling.compiled.randomness import between, uniform

_NEARBY_TUBES = 8
_TRIES_FOR_SAME_PRODUCT = 4


class Move(NamedTuple):
    """The positions first..last have changed; only the tubes now at those two have new piece orders or holds."""

    first: int
    last: int
    regroups: bool  # it may change which products follow each other
    must_gain: bool


@inline
def propose(instance: Instance, kept: PackedSequence, trial: PackedSequence, rng: Array, has_products: bool) -> Move:
    """Make one random change. A move with `first > last` changed nothing."""
    count, pinned = len(kept.order), instance.pinned
    kind = uniform(rng)
    if kind < 0.4 or count - pinned < 2:
        first = last = between(rng, 0, count)
        if kind < 0.04 or kind > 0.8:
            return _flip_hold(instance, trial, rng, first)
        changed = _move_piece(instance, trial, rng, first)
        if first + 1 < count and uniform(rng) < 0.2:
            last += 1
            changed |= _move_piece(instance, trial, rng, last)
        return Move(first, last if changed else first - 1, False, False)
    here = between(rng, pinned, count)
    regroups = has_products and kind > 0.85
    if regroups and kind > 0.9:
        start, end, other_start, other_end = pick_blocks(instance, kept.order, rng, here)
    else:
        there = _pick_partner(instance, kept.order, rng, here, has_products and not regroups)
        start, end, other_start, other_end = _pick_tubes(rng, here, there, count)
    if not exchange(kept.order, trial.order, start, end, other_start, other_end):
        return Move(start, start - 1, False, False)
    first, last = min(start, other_start), max(end, other_end) - 1
    if uniform(rng) < 0.2:
        _move_piece(instance, trial, rng, first if uniform(rng) < 0.5 else last)
    return Move(first, last, regroups or not has_products, False)


@inline
def _flip_hold(instance: Instance, trial: PackedSequence, rng: Array, position: int) -> Move:
    """Release a hold only for a gain: a piece that passes without one would pay after the next move."""
    tube = instance.tubes[trial.order[position]]
    piece = between(rng, tube.first, tube.end)
    for _ in range(tube.end - tube.first):
        if instance.pieces[piece].oversize:
            trial.holds[piece] = not trial.holds[piece]
            return Move(position, position, False, not trial.holds[piece])
        piece = piece + 1 if piece + 1 < tube.end else tube.first
    return Move(position, position - 1, False, False)


@inline
def _move_piece(instance: Instance, trial: PackedSequence, rng: Array, position: int) -> bool:
    """Swap two of a tube's pieces, or move one to another place."""
    tube, route = instance.tubes[trial.order[position]], trial.route
    if tube.fixed_order:
        return False
    source = between(rng, tube.first, tube.end)
    target = between(rng, tube.first, tube.end - 1)
    target += target >= source
    piece = route[source]
    if uniform(rng) < 0.4:
        route[source] = route[target]
    else:
        step = 1 if target > source else -1
        for place in range(source, target, step):
            route[place] = route[place + step]
    route[target] = piece
    return True


@inline
def _pick_partner(instance: Instance, order: Array, rng: Array, here: int, same_product: bool) -> int:
    low, end = instance.pinned, len(order)
    if uniform(rng) < 0.5:
        low, end = max(low, here - _NEARBY_TUBES), min(end, here + _NEARBY_TUBES + 1)
    for _ in range(_TRIES_FOR_SAME_PRODUCT):
        there = between(rng, low, end)
        if not same_product or instance.tubes[order[there]].product == instance.tubes[order[here]].product:
            return there
    return here


@inline
def _pick_tubes(rng: Array, here: int, there: int, count: int) -> tuple[int, int, int, int]:
    """Two spans to exchange: two tubes, or a few tubes and the gap beside another."""
    kind = uniform(rng)
    if kind < 0.4:
        return here, here + 1, there, there + 1
    length = 1 if kind < 0.75 else between(rng, 2, 6)
    gap = there + (uniform(rng) < 0.5)
    return here, min(here + length, count), gap, gap


@inline
def pick_blocks(instance: Instance, order: Array, rng: Array, here: int) -> tuple[int, int, int, int]:
    """Two spans to exchange: all or one end of a product's block, and another block or a gap at or in it."""
    start, end = _block(instance, order, here)
    part = uniform(rng)
    if part < 0.2:
        start = here
    elif part < 0.4:
        end = here + 1
    elif part < 0.5 and end < len(order):
        end = _block(instance, order, end)[1]
    there = between(rng, instance.pinned, len(order))
    other_start, other_end = _block(instance, order, there)
    target = uniform(rng)
    if target < 0.3:
        other_end = other_start
    elif target < 0.6:
        other_start = other_end
    elif target < 0.75:
        other_start = other_end = there
    return start, end, other_start, other_end


@inline
def _block(instance: Instance, order: Array, position: int) -> tuple[int, int]:
    """The span of tubes of one product around a position."""
    product = instance.tubes[order[position]].product
    start, end = position, position + 1
    while start > instance.pinned and instance.tubes[order[start - 1]].product == product:
        start -= 1
    while end < len(order) and instance.tubes[order[end]].product == product:
        end += 1
    return start, end


@inline
def exchange(kept: Array, trial: Array, start: int, end: int, other_start: int, other_end: int) -> bool:
    """Exchange two spans, unless they overlap or that would change nothing."""
    if other_start < start:
        start, end, other_start, other_end = other_start, other_end, start, end
    if end > other_start or (end == other_start and (start == end or other_start == other_end)):
        return False
    for source in range(other_start, other_end):
        trial[source - other_start + start] = kept[source]
    growth = (other_end - other_start) - (end - start)
    for source in range(end, other_start):
        trial[source + growth] = kept[source]
    for source in range(start, end):
        trial[source - end + other_end] = kept[source]
    return True


@inline
def finish_move(instance: Instance, move: Move, kept: PackedSequence, trial: PackedSequence, keep: bool) -> None:
    """Make the two solutions equal again, by keeping the move or by taking it back."""
    source, target = (trial, kept) if keep else (kept, trial)
    for position in (move.first, move.last):
        tube = instance.tubes[trial.order[position]]
        for piece in range(tube.first, tube.end):
            target.route[piece] = source.route[piece]
            target.holds[piece] = source.holds[piece]
    for position in range(move.first, move.last + 1):
        target.order[position] = source.order[position]
