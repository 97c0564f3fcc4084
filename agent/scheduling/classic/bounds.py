"""Lower bounds that take no search. Each drops some rules and solves what is left exactly."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from agent.scheduling.changeovers import Changeovers
from agent.scheduling.classic.johnson import Profile, johnson_key
from agent.scheduling.fields import folded
from agent.scheduling.plan import Bounds
from agent.scheduling.problem import Problem
from agent.scheduling.start import Start
from agent.scheduling.stops import TOLERANCE_S, MachineStops, stops_of

_NEVER_WAITS = float("-inf")


class PairJob(NamedTuple):
    """A tube on two machines: the second can start `head_s` after the first."""

    tube: int
    first_s: float
    head_s: float
    second_s: float


class _Task(NamedTuple):
    """A tube on one machine."""

    release_s: float
    work_s: float
    product: str | None


class _Machine(NamedTuple):
    stops: MachineStops
    changeovers: Changeovers


def quick_bounds(problem: Problem, profiles: Sequence[Profile], start: Start) -> Bounds:
    """Bounds on every plan. `profiles` are the problem's tubes as listed."""
    cutter = _Machine(stops_of(problem.stops, "cutter"), Changeovers(problem.changeovers, "cutter"))
    threader = _Machine(stops_of(problem.stops, "threader"), Changeovers(problem.changeovers, "threader"))
    vehicle_stops = stops_of(problem.stops, "vehicle")
    late_cost = 0.0
    for job in profiles[: start.pinned]:
        start = _after_tube(job, start, vehicle_stops, cutter, threader)
        late_cost += _late_cost(job, start.threader_free_s)
    free = profiles[start.pinned :] if start.pinned else profiles
    makespan_s = float(start.threader_free_s)
    if free:
        cuts, threadings = [], []
        for job in free:
            cut_from_s = max(start.cutter_free_s, _arrival_s(job, start, vehicle_stops))
            cuts.append(_Task(cut_from_s, job.cut_s, folded(job.tube.product)))
            threadings.append(_Task(cut_from_s + _head_s(job, threader), job.thread_s, folded(job.tube.product)))
        tail_s = min(_tail_s(job, cutter) for job in free)
        makespan_s = max(
            paper_bound_s(free, start),
            _one_machine_s(cutter, cuts, start.cutter_free_s, start.cutter_product) + tail_s,
            _one_machine_s(threader, threadings, start.threader_free_s, start.threader_product),
        )
        late_cost += _least_late_cost(free, threadings, start.threader_free_s)
    return Bounds(makespan_s, makespan_s + late_cost)


def paper_bound_s(profiles: Sequence[Profile], start: Start) -> float:
    """The largest of three two-machine makespans, each ignoring one of vehicle, cutter and threader."""
    cutter_threader, vehicle_threader, vehicle_cutter = machine_pairs(profiles)
    return max(
        _johnson_s(cutter_threader, start.cutter_free_s, start.threader_free_s),
        _johnson_s(vehicle_threader, start.vehicle_free_s, start.threader_free_s),
        _johnson_s(vehicle_cutter, start.vehicle_free_s, start.cutter_free_s) + min(job.tail_s for job in profiles),
    )


def machine_pairs(profiles: Sequence[Profile]) -> tuple[list[PairJob], list[PairJob], list[PairJob]]:
    """The tubes in Johnson's order for cutter and threader, vehicle and threader, and vehicle and cutter."""
    cutter_threader = [PairJob(index, job.cut_s, job.head_s, job.thread_s) for index, job in enumerate(profiles)]
    vehicle_threader, vehicle_cutter = [], []
    if any(job.tube.haul_s is not None for job in profiles):
        for index, job in enumerate(profiles):
            haul_s = job.tube.haul_s
            trip_s, haul_s = (0.0, _NEVER_WAITS) if haul_s is None else (haul_s + (job.tube.return_s or 0.0), haul_s)
            vehicle_threader.append(PairJob(index, trip_s, haul_s + job.head_s, job.thread_s))
            vehicle_cutter.append(PairJob(index, trip_s, haul_s, job.cut_s))
    for jobs in cutter_threader, vehicle_threader, vehicle_cutter:
        jobs.sort(key=lambda job: johnson_key(job.head_s, job.head_s + (job.second_s - job.first_s)))
    return cutter_threader, vehicle_threader, vehicle_cutter


def _johnson_s(jobs: Iterable[PairJob], first_s: float, second_s: float) -> float:
    for job in jobs:
        second_s = max(second_s, first_s + job.head_s) + job.second_s
        first_s += job.first_s
    return second_s


def _arrival_s(job: Profile, start: Start, vehicle_stops: MachineStops) -> float:
    tube = job.tube
    if tube.haul_s is None:
        return tube.ready_s
    return vehicle_stops.fit(max(start.vehicle_free_s, tube.ready_s), tube.haul_s)[1]


def _head_s(job: Profile, threader: _Machine) -> float:
    """A threader with stops may start on the first piece, and use a stop to wait for the others."""
    return min(piece.cut_s for piece in job.pieces) if threader.stops.ends_s else job.head_s


def _tail_s(job: Profile, cutter: _Machine) -> float:
    """While the cutter stops, the threader can catch up on all but the last piece."""
    return min(piece.thread_s for piece in job.pieces) if cutter.stops.ends_s else job.tail_s


def _after_tube(job: Profile, start: Start, vehicle_stops: MachineStops, cutter: _Machine, threader: _Machine) -> Start:
    """The line after a pinned tube, at the earliest."""
    tube, arrival_s = job.tube, _arrival_s(job, start, vehicle_stops)
    cut_from_s = max(start.cutter_free_s + cutter.changeovers.between_s(start.cutter_product, tube.product), arrival_s)
    thread_from_s = start.threader_free_s + threader.changeovers.between_s(start.threader_product, tube.product)
    thread_from_s = max(thread_from_s, cut_from_s + _head_s(job, threader))
    return Start(
        vehicle_free_s=start.vehicle_free_s if tube.return_s is None else arrival_s + tube.return_s,
        cutter_free_s=_finish_s(cutter, cut_from_s, job.cut_s, 0.0),
        threader_free_s=_finish_s(threader, thread_from_s, job.thread_s, 0.0),
        cutter_product=tube.product or start.cutter_product,
        threader_product=tube.product or start.threader_product,
        pinned=start.pinned,
    )


def _one_machine_s(machine: _Machine, tasks: list[_Task], free_s: float, product: str | None) -> float:
    """From each release on, a machine still has to do the later tasks and change between their products."""
    products = {task.product for task in tasks if task.product is not None}
    touring_s = machine.changeovers.least_s(None, products)
    unseen = set(products)
    work_s = 0.0
    latest = (0.0, 0.0, 0.0, 0.0)
    for task in sorted(tasks, key=lambda task: -task.release_s):
        work_s += task.work_s
        unseen.discard(task.product or "")
        from_s, changeovers_s = max(free_s, task.release_s), 0.0 if unseen else touring_s
        latest = max(latest, (from_s + work_s + changeovers_s, from_s, work_s, changeovers_s))
    from_start_s = _finish_s(machine, free_s, work_s, machine.changeovers.least_s(product, products))
    return max(from_start_s, _finish_s(machine, *latest[1:]))


def _finish_s(machine: _Machine, from_s: float, work_s: float, changeovers_s: float) -> float:
    """When work ends if it could pause for stops. A stop can hide one changeover."""
    end_s = from_s + work_s + changeovers_s
    for stop_start_s, stop_end_s in machine.stops.after(from_s):
        if stop_start_s >= end_s - 2 * TOLERANCE_S:
            break
        stopped_s = stop_end_s - max(stop_start_s, from_s)
        hidden_s = min(stopped_s, changeovers_s, machine.changeovers.longest_s)
        changeovers_s -= hidden_s
        end_s += stopped_s - hidden_s
    return end_s


def _late_cost(job: Profile, end_s: float) -> float:
    return 0.0 if job.tube.due_s is None else job.tube.late_weight * max(0.0, end_s - job.tube.due_s)


def _least_late_cost(profiles: Sequence[Profile], threadings: list[_Task], free_s: float) -> float:
    """The larger of: each tube run first; and the shortest tubes first against the earliest due times."""
    due = [(job, task) for job, task in zip(profiles, threadings, strict=True) if job.tube.due_s is not None]
    if not due:
        return 0.0
    alone = sum(_late_cost(job, max(free_s, task.release_s) + task.work_s) for job, task in due)
    from_s = max(free_s, min(task.release_s for _, task in due))
    ends_s = accumulate(sorted(task.work_s for _, task in due))
    dues_s = sorted(job.tube.due_s or 0.0 for job, _ in due)
    late_s = sum(max(0.0, from_s + end_s - due_s) for end_s, due_s in zip(ends_s, dues_s, strict=True))
    return max(alone, late_s * min(job.tube.late_weight for job, _ in due))
