"""From a mill and its sequences to the kernels' arrays, and back."""

import numpy as np

from agent.scheduling.changeovers import Changeovers
from agent.scheduling.compiled.jit import Array
from agent.scheduling.compiled.stops import pack_stops
from agent.scheduling.mill.kernels.arrays import (
    CLOCK,
    MACHINE,
    NONE,
    PIECE,
    RACK_LEAVE,
    STAGE,
    TUBE,
    PackedMill,
    PackedOrder,
)
from agent.scheduling.mill.model import ANY, Mill, WorkOrder

# The estimate takes a larger rack for one that never fills.
_MAX_SLOTS_ESTIMATED = 128


def pack_mill(mill: Mill, estimated: int) -> PackedMill:
    rule_sets = list({id(machine.changeovers): machine.changeovers for machine in mill.machines}.values())
    products, named = _number_products(mill, rule_sets)
    stops, first_stops = pack_stops([*(machine.stops for machine in mill.machines), mill.vehicle_stops])
    starts = [*((each.free_s, products[each.product]) for each in mill.machines), (mill.vehicle_free_s, NONE)]
    able = np.zeros((len(products), len(mill.machines)), np.bool_)
    for product, by_stage in mill.able.items():
        able[products[product] + 1, [number for numbers in by_stage for number in numbers]] = True
    times_s = np.array(mill.times_s)
    leaves = sorted((at_s, stage) for stage, leaves_s in enumerate(mill.rack_leaves_s) for at_s in leaves_s)
    return PackedMill(
        tubes=_pack_tubes(mill, products, times_s),
        pieces=_pack_pieces(mill, times_s, estimated),
        times_s=times_s,
        stages=np.array([_stage_row(mill, stage) for stage in range(len(mill.stages))], STAGE),
        machines=np.array([(m.speed, m.stage, rule_sets.index(m.changeovers)) for m in mill.machines], MACHINE),
        able=able,
        changeovers=np.array([_changeover_table(rules, products, named) for rules in rule_sets]),
        stops=stops,
        start=np.array([(*start, first) for start, first in zip(starts, first_stops, strict=True)], CLOCK),
        rack_leaves=np.array([*leaves, (np.inf, 0)], RACK_LEAVE),
        threading=mill.threading,
        estimated=estimated,
        pinned=mill.pinned,
    )


def pack_order(packed: PackedMill, order: WorkOrder, ordered: list[bool]) -> PackedOrder:
    """Pack a sequence that every ordered stage follows. The stages past the estimate choose their own machines."""
    cut = np.array(order.queues[0], np.int32)
    machines = np.array(order.machines, np.int16)
    later = packed.stages[packed.estimated :]
    machines[:, packed.estimated :] = np.where(later["end"] - later["first"] > 1, ANY, later["first"].astype(np.int16))
    return PackedOrder(
        tubes=np.array(order.tubes, np.int32),
        route=cut[np.argsort(packed.pieces["tube"][cut], kind="stable")],
        holds=np.array(order.holds, np.bool_),
        machines=machines,
        shifts=np.zeros(machines.shape, np.int32),
        ordered=np.array(ordered, np.bool_),
    )


def cutting_order(packed: PackedMill, order: PackedOrder) -> Array:
    """Every piece, in the sequence's order."""
    positions = np.empty(len(order.tubes), np.int64)
    positions[order.tubes] = np.arange(len(order.tubes))
    return order.route[np.argsort(positions[packed.pieces["tube"]], kind="stable")]


def unpack_order(packed: PackedMill, order: PackedOrder) -> WorkOrder:
    cut = cutting_order(packed, order)
    places = 2 * np.arange(len(cut))
    queues = [
        cut[np.argsort(places + order.shifts[cut, stage], kind="stable")].tolist() if ordered else None
        for stage, ordered in enumerate(order.ordered)
    ]
    return WorkOrder(order.tubes.tolist(), queues, order.machines.tolist(), order.holds.tolist())


def _number_products(mill: Mill, rule_sets: list[Changeovers]) -> tuple[dict[str | None, int], int]:
    """Number the products, first those that a rule names, and count those."""
    present = dict.fromkeys(filter(None, [*(machine.product for machine in mill.machines), *mill.able]))
    named = {name for rules in rule_sets for before, after, _ in rules.listed() for name in (before, after)}
    ordered = sorted(present, key=lambda name: name not in named)
    return {None: NONE, **{name: number for number, name in enumerate(ordered)}}, len(named & present.keys())


def _changeover_table(rules: Changeovers, products: dict[str | None, int], named: int) -> Array:
    table = np.zeros((named + 1, named + 1))
    places: dict[str | None, int | slice] = {**products, None: slice(None)}
    for before, after, duration_s in reversed(rules.listed()):
        if before in places and after in places:
            table[places[before], places[after]] = duration_s
    return table


def _pack_tubes(mill: Mill, products: dict[str | None, int], times_s: Array) -> Array:
    threads_s = np.add.reduceat(times_s[:, mill.threading], mill.firsts[:-1]).tolist()
    rows = []
    for index, tube in enumerate(mill.problem.tubes):
        flags = tube.haul_s is not None, tube.fixed_order or len(tube.pieces) == 1
        supply = tube.ready_s, tube.haul_s or 0.0, tube.return_s or 0.0
        due = (0.0, 0.0) if tube.due_s is None else (tube.due_s, tube.late_weight)
        pieces = mill.firsts[index], mill.firsts[index + 1]
        rows.append((*pieces, products[mill.products[index]], *flags, *supply, *due, threads_s[index]))
    return np.array(rows, TUBE)


def _pack_pieces(mill: Mill, times_s: Array, estimated: int) -> Array:
    pieces = np.zeros(len(mill.pieces), PIECE)
    pieces["tube"] = mill.tube_of
    pieces["fee"] = 0.0 if mill.slots[mill.threading] == 0 else mill.fees
    for stage in range(estimated, len(mill.stages)):
        pieces["rest_s"] += times_s[:, stage] / max(mill.machines[number].speed for number in mill.at_stage[stage])
    return pieces


def _stage_row(mill: Mill, stage: int) -> tuple[int, int, int, int, bool]:
    numbers, slots = mill.at_stage[stage], mill.slots[stage]
    room = len(mill.pieces) if slots is None else slots - len(mill.rack_leaves_s[stage])
    estimated = NONE if slots is None or slots > _MAX_SLOTS_ESTIMATED else slots
    return numbers.start, numbers.stop, room, estimated, mill.stages[stage].conveyor
