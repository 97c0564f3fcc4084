"""Every piece order and set of holds that can be best for a tube, on a line without stops.

With its order and holds fixed, a tube maps the two machines' free times to new ones by maxima of sums. Four spans
and the fees paid describe that map, and a dynamic program over sets of pieces keeps the maps that none dominates.
"""

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, Instance
from agent.scheduling.compiled.jit import Array, Record, inline, kernel

ROUTE = np.dtype(
    [
        ("cutter_to_cutter_s", "f8"),  # the cutter is free at least this long after it was free before
        ("threader_to_cutter_s", "f8"),
        ("cutter_to_threader_s", "f8"),
        ("threader_to_threader_s", "f8"),
        ("fee", "f8"),
        ("pieces", "i8"),  # a hexadecimal digit for each place; NONE for a tube with too many routes to list
        ("holds", "i4"),  # a bit for each piece
        ("tube", "i4"),
    ],
    align=True,
)
MAX_PIECES = 8
MAX_ROUTES_PER_TUBE = 96


@inline
def follow(route: Record, cutter_s: float, threader_s: float) -> tuple[float, float]:
    """When cutter and threader are free after the tube."""
    return (
        max(cutter_s + route.cutter_to_cutter_s, threader_s + route.threader_to_cutter_s),
        max(cutter_s + route.cutter_to_threader_s, threader_s + route.threader_to_threader_s),
    )


@kernel
def list_routes(
    instance: Instance, index: int, max_wait_s: float, max_fee: float, pool: Array, firsts: Array
) -> tuple[int, int, int]:
    """List a tube's routes in `pool`, and return their span there and the work done.

    No piece waits longer than `max_wait_s`, and no route pays more than `max_fee`. A tube with too many routes gets
    one that ignores the buffer, which no real route beats.
    """
    tube = instance.tubes[index]
    count = tube.end - tube.first
    empty = pool[0]
    empty.cutter_to_cutter_s = empty.threader_to_threader_s = empty.fee = 0.0
    empty.threader_to_cutter_s = empty.cutter_to_threader_s = -np.inf
    empty.pieces, empty.holds, empty.tube = 0, 0, index
    firsts[0], firsts[1] = 0, 1
    end, work = 1, 0
    constrained = max_wait_s < np.inf
    for piece in range(tube.first, tube.end):
        constrained |= instance.pieces[piece].fee > 0
    listed = constrained and count <= MAX_PIECES
    for taken in range(1, 1 << count if listed else 0):
        for offset in range(count):
            if not taken >> offset & 1 or (tube.fixed_order and taken != (2 << offset) - 1):
                continue
            piece, before = instance.pieces[tube.first + offset], taken ^ 1 << offset
            for source in range(firsts[before], firsts[before + 1]):
                for hold in range(2 if piece.fee > 0 else 1):
                    pool[end] = pool[source]
                    _add_piece(pool[end], piece, offset, hold, max_wait_s)
                    work += 3 + (end - firsts[taken]) // 2
                    if pool[end].fee <= max_fee and end - firsts[taken] < MAX_ROUTES_PER_TUBE:
                        end = _keep_undominated(pool, firsts[taken], end)
                    listed &= end - firsts[taken] < MAX_ROUTES_PER_TUBE
        firsts[taken + 1] = end
        if not listed:
            break
    if listed:
        return firsts[(1 << count) - 1], end, work
    empty.cutter_to_cutter_s, empty.threader_to_threader_s = tube.cut_s, tube.thread_s
    empty.cutter_to_threader_s, empty.pieces = tube.head_s + tube.thread_s, NONE
    return 0, 1, work


@inline
def _add_piece(route: Record, piece: Record, offset: int, hold: int, max_wait_s: float) -> None:
    wait_s = 0.0 if hold else max_wait_s
    from_cutter_s = max(route.cutter_to_cutter_s + piece.cut_s, route.cutter_to_threader_s)
    from_threader_s = max(route.threader_to_cutter_s + piece.cut_s, route.threader_to_threader_s)
    route.cutter_to_cutter_s = max(route.cutter_to_cutter_s + piece.cut_s, from_cutter_s - wait_s)
    route.threader_to_cutter_s = max(route.threader_to_cutter_s + piece.cut_s, from_threader_s - wait_s)
    route.cutter_to_threader_s = from_cutter_s + piece.thread_s
    route.threader_to_threader_s = from_threader_s + piece.thread_s
    route.fee += 0.0 if hold else piece.fee
    route.pieces = route.pieces << 4 | offset
    route.holds |= hold << offset


@inline
def _keep_undominated(pool: Array, first: int, new: int) -> int:
    """Merge the route at `new` into those from `first` up to it, and return their new end."""
    for index in range(first, new):
        if _dominates(pool[index], pool[new]):
            return new
    end = first
    for index in range(first, new + 1):
        if index == new or not _dominates(pool[new], pool[index]):
            pool[end] = pool[index]
            end += 1
    return end


@inline
def _dominates(one: Record, other: Record) -> bool:
    """A second's delay costs at most 1, so a route may be slower by as much as it is cheaper."""
    spare = other.fee - one.fee
    return bool(
        (spare >= 0)
        & (one.cutter_to_cutter_s <= other.cutter_to_cutter_s + spare)
        & (one.threader_to_cutter_s <= other.threader_to_cutter_s + spare)
        & (one.cutter_to_threader_s <= other.cutter_to_threader_s + spare)
        & (one.threader_to_threader_s <= other.threader_to_threader_s + spare)
    )
