"""A problem and a sequence as arrays."""

from typing import NamedTuple

import numpy as np

from agent.scheduling.compiled.jit import Array

NONE = -1

PIECE = np.dtype([("cut_s", "f8"), ("thread_s", "f8"), ("fee", "f8"), ("oversize", "?")], align=True)
TUBE = np.dtype(
    [
        ("first", "i8"),  # its pieces are first..end, in Algorithm 1's order
        ("end", "i8"),
        ("product", "i8"),
        ("ready_s", "f8"),
        ("haul_s", "f8"),
        ("return_s", "f8"),
        ("due_s", "f8"),
        ("late_weight", "f8"),  # 0 without a due time
        ("cut_s", "f8"),
        ("thread_s", "f8"),
        ("head_s", "f8"),
        ("hauled", "?"),
        ("fixed_order", "?"),
    ],
    align=True,
)
CHANGEOVER = np.dtype([("cutter_s", "f8"), ("threader_s", "f8")], align=True)

# The line part-way through a sequence. Each *_stop is the index of that machine's next stop.
# Records that extend it put a field of their own first, or Numba warns that it treats them as subtypes.
STATE_FIELDS = [
    ("vehicle_s", "f8"),
    ("cutter_s", "f8"),
    ("threader_s", "f8"),
    ("cost", "f8"),
    ("vehicle_stop", "u4"),
    ("cutter_stop", "u4"),
    ("threader_stop", "u4"),
    ("cutter_product", "i4"),
    ("threader_product", "i4"),
]
STATE = np.dtype(STATE_FIELDS, align=True)


class Instance(NamedTuple):
    """A problem with its start. Products that no rule names share the last row and column of `changeovers`."""

    tubes: Array
    pieces: Array
    stops: Array  # each machine's stops, ended by one that never comes
    changeovers: Array
    start: Array  # one STATE
    history_s: Array  # the thread starts of the last `slots` pieces; empty when slots can't run out
    no_buffer: bool
    pinned: int


class PackedSequence(NamedTuple):
    """A sequence. `route[tube.first:tube.end]` orders a tube's pieces, and `holds` is indexed by piece."""

    order: Array
    route: Array
    holds: Array

    def copy(self) -> "PackedSequence":
        return PackedSequence(self.order.copy(), self.route.copy(), self.holds.copy())
