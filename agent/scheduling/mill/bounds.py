"""Lower bounds for a mill: each stage's load with its least head and tail, and its unavoidable changeovers."""

from collections.abc import Callable, Iterator, Sequence
from heapq import nsmallest
from itertools import accumulate, chain
from math import ceil
from operator import truediv
from typing import NamedTuple

from agent.scheduling.mill.model import Mill
from agent.scheduling.plan import Bounds
from agent.scheduling.stops import TOLERANCE_S

_MAX_PRODUCTS_COMPARED = 60
_MAX_MACHINE_SETS = 8


class _StageTask(NamedTuple):
    """A piece at one stage. It can't start before `head_s`, and needs `tail_s` afterwards."""

    head_s: float
    work_s: float
    tail_s: float
    product: str | None


def mill_bounds(mill: Mill) -> Bounds:
    """Bounds on every plan, however its machines are chosen and ordered."""
    tasks: list[list[_StageTask]] = [[] for _ in mill.stages]
    makespan_s = late_cost = 0.0
    rests_s = []
    for index, tube in enumerate(mill.problem.tubes):
        arrival_s = _arrival_s(mill, index)
        finish_s = _add_tube(mill, index, arrival_s, tasks)
        makespan_s = max(makespan_s, finish_s)
        if tube.due_s is not None:
            late_cost += tube.late_weight * max(0.0, finish_s - tube.due_s)
        if tube.haul_s is not None:
            rests_s.append(_add_tube(mill, index, arrival_s, None) - arrival_s - (tube.return_s or 0.0))
    if rests_s:
        trips_s = sum((tube.haul_s or 0.0) + (tube.return_s or 0.0) for tube in mill.problem.tubes)
        makespan_s = max(makespan_s, mill.vehicle_free_s + trips_s + min(rests_s))
    for stage, own in enumerate(tasks):
        for machines, bound_to in _machine_sets(mill, stage, own):
            makespan_s = max(makespan_s, _load_bound_s(mill, machines, bound_to))
    if _has_whole_times(mill):
        makespan_s = float(ceil(makespan_s - 1e-3))
    return Bounds(makespan_s, makespan_s + late_cost)


def _has_whole_times(mill: Mill) -> bool:
    """If so, the least makespan is whole too."""
    problem = mill.problem
    times_s = chain(
        (machine.free_s for machine in mill.machines),
        (time_s for own_s in (*mill.times_s, *mill.rack_leaves_s, [mill.vehicle_free_s]) for time_s in own_s),
        (time_s or 0.0 for tube in problem.tubes for time_s in (tube.ready_s, tube.haul_s, tube.return_s)),
        (rule.duration_s for rule in problem.changeovers),
        (time_s for stop in problem.stops for time_s in (stop.start_s, stop.end_s)),
    )
    return all(machine.speed == 1 for machine in mill.machines) and all(time_s % 1 == 0 for time_s in times_s)


def _arrival_s(mill: Mill, index: int) -> float:
    tube = mill.problem.tubes[index]
    if tube.haul_s is None:
        return tube.ready_s
    return mill.vehicle_stops.fit(max(mill.vehicle_free_s, tube.ready_s), tube.haul_s)[1]


def _add_tube(mill: Mill, index: int, arrival_s: float, tasks: list[list[_StageTask]] | None) -> float:
    """Add a tube's pieces to each stage's tasks, and return its finish if it had the mill to itself."""
    product, able = mill.products[index], mill.able[mill.products[index]]
    speeds = [max([mill.machines[number].speed for number in numbers]) for numbers in able]
    finish_s = cut_s = 0.0
    least_tail_s = float("inf")
    for piece in mill.pieces_of(index):
        times_s = mill.times_s[piece]
        heads_s = list(accumulate(map(truediv, times_s, speeds), initial=arrival_s))
        finish_s, cut_s = max(finish_s, heads_s[-1]), cut_s + times_s[0] / speeds[0]
        least_tail_s = min(least_tail_s, heads_s[-1] - heads_s[1])
        for stage, own in enumerate(tasks or ()):
            own.append(_StageTask(heads_s[stage], times_s[stage], heads_s[-1] - heads_s[stage + 1], product))
    return max(finish_s, arrival_s + cut_s + least_tail_s)


def _machine_sets(mill: Mill, stage: int, tasks: list[_StageTask]) -> Iterator[tuple[Sequence[int], list[_StageTask]]]:
    """The whole stage, and each smaller set of machines that some products are bound to, with the tasks that are."""
    sets = {tuple(mill.at_stage[stage]): None} | {able[stage]: None for able in mill.able.values()}
    for machines in list(sets)[:_MAX_MACHINE_SETS]:
        products = {product for product, able in mill.able.items() if set(able[stage]) <= set(machines)}
        if bound_to := [task for task in tasks if task.product in products]:
            yield machines, bound_to


def _load_bound_s(mill: Mill, numbers: Sequence[int], tasks: list[_StageTask]) -> float:
    machines = [mill.machines[number] for number in numbers]
    work_s = sum([task.work_s for task in tasks])
    heads_s = nsmallest(len(machines), [task.head_s for task in tasks])
    tails_s = nsmallest(len(machines), [task.tail_s for task in tasks])
    speeds = sorted((machine.speed for machine in machines), reverse=True)
    changes_s, changes = _least_changeovers(mill, numbers, {task.product for task in tasks if task.product})

    def after_first_pieces(end_s: float) -> float:
        """Each machine has a first piece and a last piece of its own."""
        return sum(v * max(0.0, end_s - head - tail) for v, head, tail in zip(speeds, heads_s, tails_s, strict=False))

    def between_stops(end_s: float) -> float:
        spans = ((each, max(each.free_s, heads_s[0]), end_s - tails_s[0]) for each in machines)
        return sum(each.speed * (b - a - each.stops.stopped_s(a, b)) for each, a, b in spans if a < b)

    def with_changeovers(end_s: float) -> float:
        """A changeover can run before the first piece comes, or in a stop."""
        done_s, hidden = 0.0, 0.0
        for each in machines:
            a, b = max(each.free_s, 0.0 if each.product else heads_s[0]), end_s - tails_s[0]
            stopped_s = each.stops.stopped_s(a, b) if a < b else 0.0
            done_s += each.speed * max(0.0, b - a - stopped_s)
            hidden += each.speed * min(stopped_s, changes * each.changeovers.longest_s)
        return done_s - max(0.0, changes_s - hidden)

    bound_s = _after_late_releases_s(tasks, sum(speeds))
    for capacity in after_first_pieces, between_stops, with_changeovers:
        bound_s = _first_instant_s(capacity, work_s, bound_s) if work_s else bound_s
    return bound_s


def _after_late_releases_s(tasks: list[_StageTask], speed: float) -> float:
    """From each task's head on, the machines still have to do all the later tasks."""
    bound_s, work_s, tail_s = 0.0, 0.0, float("inf")
    for task in sorted(tasks, key=lambda task: -task.head_s):
        work_s += task.work_s
        tail_s = task.tail_s if task.tail_s < tail_s else tail_s
        if task.head_s + work_s / speed + tail_s > bound_s:
            bound_s = task.head_s + work_s / speed + tail_s
    return bound_s


def _least_changeovers(mill: Mill, numbers: Sequence[int], products: set[str]) -> tuple[float, int]:
    """The least work that changeovers displace, and how many those are.

    Some machine has to change to each product that none is set up for. A machine without a product gets one free.
    """
    machines, stage = [mill.machines[number] for number in numbers], mill.machines[numbers[0]].stage
    set_up = {machine.product for machine in machines}
    sources = {product for product in (*mill.able, *set_up) if product}
    if len(sources) > _MAX_PRODUCTS_COMPARED or not any(machine.changeovers.longest_s for machine in machines):
        return 0.0, 0
    entries_s = sorted(
        min(
            (
                mill.machines[number].speed * mill.machines[number].changeovers.between_s(before, after)
                for number in mill.able[after][stage]
                for before in sources - {after}
            ),
            default=0.0,
        )
        for after in products - set_up
    )
    needed = max(0, len(entries_s) - sum(machine.product is None for machine in machines))
    return sum(entries_s[:needed]), needed


def _first_instant_s(capacity: Callable[[float], float], work_s: float, from_s: float) -> float:
    """The first instant from `from_s` on by which the machines could have done the work, or just before it."""
    needed_s = work_s * (1 - 1e-12) - TOLERANCE_S / 10
    if capacity(from_s) >= needed_s:
        return from_s
    low_s, high_s = from_s, 1.1 * from_s + 1
    while capacity(high_s) < needed_s:
        low_s, high_s = high_s, 2 * high_s
    while high_s - low_s > TOLERANCE_S / 10 + 1e-13 * high_s:
        middle_s = (low_s + high_s) / 2
        low_s, high_s = (middle_s, high_s) if capacity(middle_s) < needed_s else (low_s, middle_s)
    return low_s
