"""A mill and a sequence as arrays."""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array, Record, inline

NONE = -1
ANY = -1  # as in `mill.model`

TUBE = np.dtype(
    [
        ("first", "u4"),  # its pieces are first..end
        ("end", "u4"),
        ("product", "i4"),
        ("hauled", "?"),
        ("fixed_order", "?"),
        ("ready_s", "f8"),
        ("haul_s", "f8"),
        ("return_s", "f8"),
        ("due_s", "f8"),
        ("late_weight", "f8"),  # 0 without a due time
        ("thread_s", "f8"),
    ],
    align=True,
)
PIECE = np.dtype([("fee", "f8"), ("rest_s", "f8"), ("tube", "u4")], align=True)  # rest_s: past the estimated stages
STAGE = np.dtype(
    [
        ("first", "u4"),  # its machines are first..end
        ("end", "u4"),
        ("room", "i8"),  # the free slots of its rack at the start
        ("slots", "i8"),  # for the estimate; NONE if they hardly run out
        ("conveyor", "?"),
    ],
    align=True,
)
MACHINE = np.dtype([("speed", "f8"), ("stage", "u4"), ("rules", "u4")], align=True)
# A machine part-way through a sequence. `stop` is the index of its next stop.
CLOCK = np.dtype([("free_s", "f8"), ("product", "i4"), ("stop", "u4")], align=True)
RACK_LEAVE = np.dtype([("at_s", "f8"), ("stage", "i8")], align=True)


class PackedMill(NamedTuple):
    """A problem with its start. Products that no rule names share the last row and column of `changeovers`."""

    tubes: Array
    pieces: Array
    times_s: Array  # by piece and stage
    stages: Array
    machines: Array
    able: Array  # by product + 1 and machine
    changeovers: Array  # by a machine's `rules`, the product before and the product after
    stops: Array
    start: Array  # a CLOCK for each machine, and then the vehicle's
    rack_leaves: Array  # of earlier work, ended by one that never comes
    threading: int
    estimated: int  # how many stages the quick estimate times
    pinned: int


class PackedOrder(NamedTuple):
    """A sequence. `route[tube.first:tube.end]` orders a tube's pieces.

    A stage that is `ordered` follows the sequence, but with each piece moved by its `shifts`, in half places.
    """

    tubes: Array
    route: Array
    holds: Array  # by piece
    machines: Array  # by piece and stage
    shifts: Array  # by piece and stage
    ordered: Array  # by stage

    def copy(self) -> "PackedOrder":
        return PackedOrder(*(array.copy() for array in self))


@inline
def changeover_s(mill: PackedMill, machine: int, before: int, after: int) -> float:
    if before == after or before == NONE or after == NONE:  # noqa: SIM109
        return 0.0
    unnamed = mill.changeovers.shape[1] - 1
    return float(mill.changeovers[mill.machines[machine].rules, min(before, unnamed), min(after, unnamed)])


@inline
def lateness_cost(tube: Record, finish_s: float) -> float:
    return float(tube.late_weight * max(0.0, finish_s - tube.due_s))


@inline
def move_item(items: Array, one: int, other: int, swaps: bool) -> None:
    """Swap two items, or move one to the other's place. Exchanging `one` and `other` takes it back."""
    item, step = items[one], 1 if other > one else -1
    if swaps:
        items[one] = items[other]
    else:
        for place in range(one, other, step):
            items[place] = items[place + step]
    items[other] = item
