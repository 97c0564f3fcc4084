"""The store behind both dynamic programs: layers of partial plans, thinned by dominance and by a width.

While nothing is dropped for width the program is exact. After that, the least bound of a dropped label, or the best
full plan if that is less, still bounds every plan.
"""

from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, STATE_FIELDS, Instance
from agent.scheduling.compiled.jit import Array, Record, inline, subroutine
from agent.scheduling.compiled.randomness import scramble

LABEL = np.dtype(
    [
        ("tubes_taken", "u8"),  # the XOR of their codes
        *STATE_FIELDS,
        ("tube", "i4"),  # the tube in work, or NONE between tubes
        ("pieces_taken", "i8"),  # of the tube in work
        ("bound", "f8"),
        ("rank", "f8"),  # the width keeps the lowest; infinite once dominated
        ("cut_left_s", "f8"),
        ("thread_left_s", "f8"),
        ("changeovers_left_s", "f8"),
        ("late_cost_left", "f8"),
        ("step", "i4"),  # its last step in the trail, or its parent's until the layer closes
        ("choice", "i4"),
        ("next", "i4"),  # in its hash bucket
    ],
    align=True,
)
STEP = np.dtype([("before", "i4"), ("choice", "i4")], align=True)
CURSOR = np.dtype(
    [
        ("layer", "i8"),
        ("parent", "i8"),
        ("parents", "i8"),
        ("children", "i8"),
        ("steps", "i8"),
        ("work", "i8"),
        ("goal", "f8"),  # a label whose bound is above this can't beat the best plan known
        ("rank_limit", "f8"),
        ("dropped_bound", "f8"),
    ],
    align=True,
)
_ROUNDING_S = 1e-9
_WORK_PER_LABEL = 8


class Layers(NamedTuple):
    """`*_waits_s` hold, for each label, the thread starts of its last `slots` pieces."""

    parents: Array
    parent_waits_s: Array
    children: Array
    child_waits_s: Array
    buckets: Array
    trail: Array
    ranks: Array
    cursor: Array
    depth: int
    width: int
    delay_price: float  # the most that a second's delay can add to the objective


def new_layers(instance: Instance, depth: int, width: int, slots: int, delay_price: float) -> Layers:
    """A store whose only parent is the line at its start."""
    room = 2 * width + 16
    parents = np.zeros(width, LABEL)
    for name, _ in STATE_FIELDS:
        parents[name][0] = instance.start[name][0]
    parents["tube"][0] = parents["step"][0] = NONE
    parents["cut_left_s"][0] = instance.tubes["cut_s"].sum()
    parents["thread_left_s"][0] = instance.tubes["thread_s"].sum()
    waits_s = np.zeros((width, slots))
    waits_s[0] = instance.history_s[:slots]
    cursor = np.zeros(1, CURSOR)
    cursor["parents"] = 1
    cursor["rank_limit"] = cursor["dropped_bound"] = np.inf
    return Layers(
        parents=parents,
        parent_waits_s=waits_s,
        children=np.zeros(room, LABEL),
        child_waits_s=np.zeros((room, slots)),
        buckets=np.full(1 << room.bit_length(), NONE, np.int32),
        trail=np.empty(depth * width, STEP),
        ranks=np.empty(room),
        cursor=cursor,
        depth=depth,
        width=width,
        delay_price=delay_price,
    )


def best_path(layers: Layers) -> tuple[float, list[int]]:
    """The objective and the choices of the best full plan; infinity and none if no label got to the end."""
    finished = layers.parents[: layers.cursor["parents"][0]]
    if not len(finished):
        return np.inf, []
    objectives = finished["threader_s"] + finished["cost"]
    before, choices = layers.trail["before"], layers.trail["choice"]
    step, path = finished["step"][objectives.argmin()], []
    while step != NONE:
        path.append(int(choices[step]))
        step = before[step]
    return float(objectives.min()), path[::-1]


@inline
def tube_code(index: int) -> np.uint64:
    """One bit for each of the first 64 tubes, so that their sets are exact; a random word for the others."""
    return np.uint64(1) << np.uint64(index) if index < 64 else scramble(np.uint64(index))


@inline
def is_wanted(cursor: Record, bound: float, rank: float) -> bool:
    if bound > cursor.goal:
        return False
    if rank >= cursor.rank_limit:
        cursor.dropped_bound = min(cursor.dropped_bound, bound)
        return False
    return True


@subroutine
def admit(layers: Layers) -> None:
    """Keep the label written just past the last child, unless one with the same work left dominates it."""
    cursor, children = layers.cursor[0], layers.children
    index = cursor.children
    label = children[index]
    bucket = _bucket(layers, label)
    cursor.work += _WORK_PER_LABEL
    previous, rival = NONE, layers.buckets[bucket]
    while rival != NONE:
        cursor.work += 1
        other = children[rival]
        if _same_work_left(label, other):
            if _dominates(layers, rival, index):
                return
            if _dominates(layers, index, rival):
                other.rank = np.inf
        if other.rank < np.inf:
            previous = rival
        elif previous == NONE:
            layers.buckets[bucket] = other.next
        else:
            children[previous].next = other.next
        rival = other.next
    label.next, layers.buckets[bucket] = layers.buckets[bucket], index
    cursor.children += 1
    if cursor.children == len(children):
        thin(layers)
        for index in range(cursor.children):
            bucket = _bucket(layers, children[index])
            children[index].next, layers.buckets[bucket] = layers.buckets[bucket], index


@subroutine
def close_layer(layers: Layers) -> None:
    """Make the children the next parents."""
    cursor = layers.cursor[0]
    thin(layers)
    for index in range(cursor.children):
        child, step = layers.children[index], layers.trail[cursor.steps]
        step.before, step.choice = child.step, child.choice
        child.step = cursor.steps
        cursor.steps += 1
        layers.parents[index] = child
        for slot in range(layers.child_waits_s.shape[1]):
            layers.parent_waits_s[index, slot] = layers.child_waits_s[index, slot]
    cursor.layer = cursor.layer + 1 if cursor.children else layers.depth
    cursor.parents, cursor.parent, cursor.children, cursor.rank_limit = cursor.children, 0, 0, np.inf


@subroutine
def thin(layers: Layers) -> None:
    """Close up the children, keep the `width` best, and empty the buckets."""
    cursor, children = layers.cursor[0], layers.children
    alive = 0
    for index in range(cursor.children):
        layers.buckets[_bucket(layers, children[index])] = NONE
        if children[index].rank < np.inf:
            layers.ranks[alive] = children[index].rank
            alive += 1
    ties = 0
    if alive > layers.width:
        cursor.rank_limit = _select(layers.ranks, alive, layers.width)
        for index in range(layers.width):
            ties += layers.ranks[index] == cursor.rank_limit
    limit = cursor.rank_limit if alive > layers.width else np.inf
    kept = 0
    for index in range(cursor.children):
        label = children[index]
        if label.rank < limit or (label.rank == limit and ties > 0):
            ties -= label.rank == limit
            children[kept] = label
            for slot in range(layers.child_waits_s.shape[1]):
                layers.child_waits_s[kept, slot] = layers.child_waits_s[index, slot]
            kept += 1
        elif label.rank < np.inf:
            cursor.dropped_bound = min(cursor.dropped_bound, label.bound)
    cursor.work += 3 * cursor.children
    cursor.children = kept


@inline
def _bucket(layers: Layers, label: Record) -> int:
    place = np.uint64(label.pieces_taken + (label.tube << 32) + (label.threader_product << 48))
    return int(np.int64(scramble(scramble(label.tubes_taken) + place) & np.uint64(len(layers.buckets) - 1)))


@inline
def _same_work_left(one: Record, other: Record) -> bool:
    same_pieces = one.tube == other.tube and one.pieces_taken == other.pieces_taken
    same_products = one.cutter_product == other.cutter_product and one.threader_product == other.threader_product
    return bool(one.tubes_taken == other.tubes_taken and same_pieces and same_products)


@inline
def _dominates(layers: Layers, index: int, other_index: int) -> bool:
    """Whether a child costs no more than another, even after paying for the time by which it runs later."""
    one, other = layers.children[index], layers.children[other_index]
    delay_s = max(one.vehicle_s - other.vehicle_s, one.cutter_s - other.cutter_s, one.threader_s - other.threader_s)
    for slot in range(layers.child_waits_s.shape[1]):
        delay_s = max(delay_s, layers.child_waits_s[index, slot] - layers.child_waits_s[other_index, slot])
    price = layers.delay_price * delay_s if delay_s > _ROUNDING_S else 0.0
    return bool(one.cost + price <= other.cost + _ROUNDING_S)


@inline
def _select(values: Array, count: int, place: int) -> float:
    """Hoare's selection: the value that sorting would put at `place`, with none larger before it."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[place], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low = left if right < place else low
        high = right if place < left else high
    return float(values[place])
