"""Algorithm 2: a dynamic program over pieces, under every rule of the line.

Given a sequence, it chooses which oversize pieces hold and which pay, as in the paper. Without one, its state also
has the tubes and pieces taken, which the paper leaves out, and it is exact over all sequences.
"""

from typing import NamedTuple

from agent.scheduling.classic.kernels.arrays import NONE, Instance, PackedSequence
from agent.scheduling.classic.kernels.labels import Layers, admit, close_layer, is_wanted, tube_code
from agent.scheduling.classic.kernels.timing import bring_tube, charge_lateness, time_piece
from agent.scheduling.compiled.jit import Array, Record, inline, kernel

MAX_FREE_TUBES = 14
MAX_FREE_PIECES = 16
_WORK_PER_CHILD = 4


class Choices(NamedTuple):
    """What the program may choose. A label's choice is twice the piece, plus one if it holds."""

    sequence_given: bool
    solution: PackedSequence
    tube_at_place: Array
    entry_s: Array  # for each product, the threader's quickest changeover to it
    opened: Array  # one label: the parent with its next tube brought


@kernel
def extend_by_pieces(instance: Instance, layers: Layers, choices: Choices, budget: int) -> int:
    """Extend labels until about `budget` units of work are done or the last layer is, and return the work."""
    cursor = layers.cursor[0]
    cursor.work = 0
    while cursor.work < budget and cursor.layer < layers.depth:
        parent = layers.parents[cursor.parent]
        first, end = _next_tubes(instance, choices, parent, cursor.layer)
        for index in range(first, end):
            choices.opened[0] = parent
            if parent.tube != NONE or _open_tube(instance, choices, index):
                _try_pieces(instance, layers, choices)
        cursor.parent += 1
        if cursor.parent == cursor.parents:
            close_layer(layers)
    return int(cursor.work)


@inline
def _next_tubes(instance: Instance, choices: Choices, parent: Record, layer: int) -> tuple[int, int]:
    if parent.tube != NONE:
        return parent.tube, parent.tube + 1
    if choices.sequence_given:
        return choices.tube_at_place[layer], choices.tube_at_place[layer] + 1
    for index in range(instance.pinned):
        if not parent.tubes_taken & tube_code(index):
            return index, index + 1
    return instance.pinned, len(instance.tubes)


@inline
def _open_tube(instance: Instance, choices: Choices, index: int) -> bool:
    """Bring a tube, if it is still to do, and work out the least that the others will add after it."""
    label, tube = choices.opened[0], instance.tubes[index]
    if not choices.sequence_given and label.tubes_taken & tube_code(index):
        return False
    bring_tube(instance, label, tube)
    label.tube = index
    if choices.sequence_given:
        return True
    label.tubes_taken |= tube_code(index)
    done_s = max(label.threader_s, label.cutter_s + tube.head_s) + tube.thread_s
    label.changeovers_left_s = 0.0
    label.late_cost_left = 0.0
    entered = 0 if label.threader_product == NONE else 1 << label.threader_product
    for other_index in range(len(instance.tubes)):
        if label.tubes_taken & tube_code(other_index):
            continue
        other, entry_s = instance.tubes[other_index], 0.0
        if label.threader_product != NONE and other.product != NONE and other.product != label.threader_product:
            entry_s = choices.entry_s[other.product]
            label.changeovers_left_s += 0.0 if entered >> other.product & 1 else entry_s
            entered |= 1 << other.product
        start_s = max(done_s + entry_s, other.ready_s + other.haul_s + other.head_s)
        label.late_cost_left += other.late_weight * max(0.0, start_s + other.thread_s - other.due_s)
    return True


@inline
def _try_pieces(instance: Instance, layers: Layers, choices: Choices) -> None:
    """Offer a child for each piece that may come next: unheld, and held too if unheld it would pay."""
    cursor, opened = layers.cursor[0], choices.opened[0]
    tube = instance.tubes[opened.tube]
    in_order = choices.sequence_given or tube.fixed_order
    count = tube.end - tube.first
    for offset in range(opened.pieces_taken if in_order else 0, opened.pieces_taken + 1 if in_order else count):
        if not in_order and opened.pieces_taken >> offset & 1:
            continue
        piece = choices.solution.route[tube.first + offset] if in_order else tube.first + offset
        taken = offset + 1 if in_order else opened.pieces_taken | 1 << offset
        is_last = taken == (count if in_order else (1 << count) - 1)
        for hold in range(2):
            child = _write_child(instance, layers, opened, piece, hold)
            pays = child.cost > opened.cost
            child.pieces_taken = taken
            if is_last:
                charge_lateness(child, tube)
                child.tube, child.pieces_taken = NONE, 0
            child.bound = child.rank = _bound(child, tube)
            if is_wanted(cursor, child.bound, child.rank):
                admit(layers)
            if not pays:
                break


@inline
def _write_child(instance: Instance, layers: Layers, opened: Record, index: int, hold: int) -> Record:
    cursor, piece, slots = layers.cursor[0], instance.pieces[index], len(instance.history_s)
    layers.children[cursor.children] = opened
    child = layers.children[cursor.children]
    room_s = layers.parent_waits_s[cursor.parent, 0] if slots else 0.0
    start_s = time_piece(instance, child, piece, hold == 1, room_s)
    for slot in range(slots):
        leaves_s = layers.parent_waits_s[cursor.parent, slot + 1] if slot + 1 < slots else start_s
        # A piece that has left before the cutter is free can't block it, whenever it left.
        layers.child_waits_s[cursor.children, slot] = max(leaves_s, child.cutter_s)
    child.cut_left_s -= piece.cut_s
    child.thread_left_s -= piece.thread_s
    child.choice = 2 * index + hold
    cursor.work += _WORK_PER_CHILD + slots // 2
    return child


@inline
def _bound(label: Record, tube: Record) -> float:
    threader_end_s = label.threader_s + label.thread_left_s + label.changeovers_left_s
    late_cost = label.late_cost_left
    if label.tube != NONE:
        late_cost += tube.late_weight * max(0.0, label.threader_s - tube.due_s)
    return float(label.cost + late_cost + max(threader_end_s, label.cutter_s + label.cut_left_s))
