"""The timing rule of `classic.timing`, one step at a time, on a record with the STATE fields."""

from agent.scheduling.classic.kernels.arrays import NONE, Instance, PackedSequence
from agent.scheduling.compiled.jit import Array, Record, inline, kernel
from agent.scheduling.compiled.stops import end_from, fit
from agent.scheduling.stops import TOLERANCE_S


@inline
def bring_tube(instance: Instance, state: Record, tube: Record) -> None:
    """Haul a tube and change both machines over to its product."""
    at_cutter_s = tube.ready_s
    if tube.hauled:
        leaves_s = max(state.vehicle_s, at_cutter_s)
        _, at_cutter_s, state.vehicle_stop = fit(instance.stops, state.vehicle_stop, leaves_s, tube.haul_s)
        state.vehicle_s = at_cutter_s + tube.return_s
    if tube.product != NONE:
        unnamed = len(instance.changeovers) - 1
        after = min(tube.product, unnamed)
        if state.cutter_product != tube.product and state.cutter_product != NONE:
            state.cutter_s += instance.changeovers[min(state.cutter_product, unnamed), after].cutter_s
        if state.threader_product != tube.product and state.threader_product != NONE:
            state.threader_s += instance.changeovers[min(state.threader_product, unnamed), after].threader_s
        state.cutter_product = state.threader_product = tube.product
    state.cutter_s = max(state.cutter_s, at_cutter_s)


@inline
def time_piece(instance: Instance, state: Record, piece: Record, hold: bool, room_s: float) -> float:
    """Cut and thread a piece whose cut may end at `room_s` or later, and return its thread start."""
    stops, cut_s, thread_s = instance.stops, piece.cut_s, piece.thread_s
    cut_end_s, cutter_stop = max(state.cutter_s + cut_s, room_s), state.cutter_stop
    if cut_end_s > stops[cutter_stop].start_s:
        _, cut_end_s, cutter_stop = fit(stops, cutter_stop, state.cutter_s, cut_s)
        if room_s > cut_end_s:
            cut_end_s, cutter_stop = end_from(stops, state.cutter_stop, room_s, cut_s)
    start_s, end_s, threader_stop = fit(stops, state.threader_stop, max(cut_end_s, state.threader_s), thread_s)
    held = hold | instance.no_buffer
    if start_s > stops[cutter_stop].start_s and held:
        while cut_end_s < start_s - TOLERANCE_S / 2:
            cut_end_s, cutter_stop = end_from(stops, state.cutter_stop, start_s, cut_s)
            start_s, end_s, threader_stop = fit(stops, state.threader_stop, max(cut_end_s, start_s), thread_s)
    cut_end_s = start_s if held else cut_end_s
    state.cost += piece.fee * (start_s > cut_end_s + TOLERANCE_S)
    state.cutter_s, state.threader_s = cut_end_s, end_s
    state.cutter_stop, state.threader_stop = cutter_stop, threader_stop
    return float(start_s)


@inline
def charge_lateness(state: Record, tube: Record) -> None:
    state.cost += tube.late_weight * max(0.0, state.threader_s - tube.due_s)


@kernel
def settle_holds(instance: Instance, solution: PackedSequence, states: Array, starts_s: Array) -> float:
    """Flag as held just the oversize pieces that don't wait. Return the objective before; it can only have fallen."""
    slots = len(instance.history_s)
    for placed in range(slots):
        starts_s[placed] = instance.history_s[placed]
    states[0] = instance.start[0]
    state, placed = states[0], 0
    for index in solution.order:
        tube = instance.tubes[index]
        bring_tube(instance, state, tube)
        for place in range(tube.first, tube.end):
            piece = solution.route[place]
            room_s = starts_s[placed] if slots else 0.0
            start_s = time_piece(instance, state, instance.pieces[piece], solution.holds[piece], room_s)
            solution.holds[piece] = instance.pieces[piece].oversize and start_s <= state.cutter_s + TOLERANCE_S
            starts_s[placed + slots] = start_s
            placed += 1
        charge_lateness(state, tube)
    return float(state.threader_s + state.cost)
