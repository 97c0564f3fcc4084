"""The rule of `agent.scheduling.stops` for kernels. Each machine's stops end with one that never comes."""

from collections.abc import Iterable

import numpy as np

from agent.scheduling.compiled.jit import Array, inline
from agent.scheduling.stops import REST_AFTER_PAUSE_S, TOLERANCE_S, MachineStops

STOP = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("pause", "?")], align=True)


def pack_stops(machines: Iterable[MachineStops]) -> tuple[Array, list[int]]:
    """Every machine's stops in one array, and where each machine's begin."""
    starts_s: list[float] = []
    ends_s: list[float] = []
    pauses: list[bool] = []
    firsts: dict[int, int] = {}
    listed = list(machines)
    for stops in listed:
        if id(stops) not in firsts:
            firsts[id(stops)] = len(starts_s)
            starts_s += [*stops.starts_s, np.inf]
            ends_s += [*stops.ends_s, np.inf]
            pauses += [*stops.pauses, False]
    packed = np.zeros(len(starts_s), STOP)
    packed["start_s"], packed["end_s"], packed["pause"] = starts_s, ends_s, pauses
    return packed, [firsts[id(stops)] for stops in listed]


def forget_stops(stops: Array, after_s: float) -> None:
    """Drop the stops that begin after an instant. A plan that ends by then is timed as before."""
    late = stops["start_s"] > after_s
    stops[late] = (np.inf, np.inf, False)


@inline
def fit(stops: Array, index: np.uint32, start_s: float, duration_s: float) -> tuple[float, float, np.uint32]:
    """The start and end of work that starts as soon as it can, and the next stop after it."""
    end_s = start_s + duration_s
    while end_s > stops[index].start_s + TOLERANCE_S:
        stop = stops[index]
        if stop.pause and start_s < stop.start_s - TOLERANCE_S:
            end_s += stop.end_s - stop.start_s
        elif stop.end_s > start_s + TOLERANCE_S:
            start_s, end_s = stop.end_s, stop.end_s + duration_s
        index = np.uint32(index + 1)
    return start_s, end_s, index


@inline
def end_from(stops: Array, first: np.uint32, end_s: float, duration_s: float) -> tuple[float, np.uint32]:
    """The end of work that is put off until it ends at `end_s` or later, and the next stop after it."""
    index = first
    while stops[index].start_s < end_s - TOLERANCE_S:
        if stops[index].pause and end_s <= stops[index].end_s + TOLERANCE_S and duration_s > 0:
            end_s = stops[index].end_s + min(REST_AFTER_PAUSE_S, duration_s)
        index = np.uint32(index + 1)
    start_s, back = end_s - duration_s, index
    while back > first and stops[back - 1].end_s > start_s + TOLERANCE_S:
        back = np.uint32(back - 1)
        if not stops[back].pause or duration_s == 0:
            _, end_s, index = fit(stops, back, stops[back].end_s, duration_s)
            break
        start_s -= stops[back].end_s - stops[back].start_s
    return end_s, index


@inline
def pausing_end_s(stops: Array, index: np.uint32, start_s: float, work_s: float) -> tuple[float, np.uint32]:
    """When work would end if it could pause for every stop, and the next stop after it."""
    end_s = start_s + work_s
    while stops[index].start_s < end_s:
        end_s += max(0.0, stops[index].end_s - max(stops[index].start_s, start_s))
        index = np.uint32(index + 1)
    return end_s, index
