"""From the problem's objects to the kernels' arrays, and back."""

from collections.abc import Sequence

import numpy as np

from agent.scheduling.classic.johnson import Profile
from agent.scheduling.classic.kernels.arrays import CHANGEOVER, NONE, PIECE, STATE, TUBE, Instance, PackedSequence
from agent.scheduling.classic.timing import Entry
from agent.scheduling.compiled.jit import Array
from agent.scheduling.compiled.stops import pack_stops
from agent.scheduling.fields import folded
from agent.scheduling.problem import Problem
from agent.scheduling.stages import CUTTER, THREADER, VEHICLE
from agent.scheduling.start import Start
from agent.scheduling.stops import REST_AFTER_PAUSE_S, stops_of

_FINEST_GRAINS_PER_S = 1000


class Packing:
    """A problem as an `Instance`. Tubes keep their listed order; each one's pieces are in Algorithm 1's."""

    def __init__(self, problem: Problem, profiles: Sequence[Profile], start: Start) -> None:
        self.profiles = profiles
        self.pieces = [piece for job in profiles for piece in job.pieces]
        products, changeovers = _pack_changeovers(problem, start)
        stops, first_stops = pack_stops(stops_of(problem.stops, name) for name in (VEHICLE, CUTTER, THREADER))
        free_s = start.vehicle_free_s, start.cutter_free_s, start.threader_free_s
        start_products = [products.get(folded(name), NONE) for name in (start.cutter_product, start.threader_product)]
        self.instance = Instance(
            tubes=_pack_tubes(profiles, products),
            pieces=self._pack_pieces(problem),
            stops=stops,
            changeovers=changeovers,
            start=np.array([(*free_s, 0.0, *first_stops, *start_products)], STATE),
            history_s=_pack_history(problem.buffer.slots, start, len(self.pieces)),
            no_buffer=problem.buffer.slots == 0,
            pinned=min(start.pinned, len(profiles)),
        )

    def solution(self, entries: Sequence[Entry]) -> PackedSequence:
        indices = {job.tube.tube_id: index for index, job in enumerate(self.profiles)}
        firsts = self.instance.tubes["first"].tolist()
        order, route, holds = [], [0] * len(self.pieces), [False] * len(self.pieces)
        for entry in entries:
            index = indices[entry.tube.tube_id]
            order.append(index)
            numbers = {id(piece): number for number, piece in enumerate(self.profiles[index].pieces, firsts[index])}
            for place, (piece, hold) in enumerate(zip(entry.pieces, entry.holds, strict=True), firsts[index]):
                route[place] = number = numbers[id(piece)]
                holds[number] = hold
        return PackedSequence(np.array(order, np.int32), np.array(route, np.int32), np.array(holds, np.bool_))

    def entries(self, solution: PackedSequence) -> list[Entry]:
        pieces = [self.pieces[number] for number in solution.route.tolist()]
        holds = solution.holds[solution.route].tolist()
        firsts, ends = self.instance.tubes["first"].tolist(), self.instance.tubes["end"].tolist()
        return [
            Entry(self.profiles[index].tube, pieces[firsts[index] : ends[index]], holds[firsts[index] : ends[index]])
            for index in solution.order.tolist()
        ]

    def _pack_pieces(self, problem: Problem) -> Array:
        packed = np.zeros(len(self.pieces), PIECE)
        packed["cut_s"] = [piece.cut_s for piece in self.pieces]
        packed["thread_s"] = [piece.thread_s for piece in self.pieces]
        if problem.buffer.size_limit is not None:
            sizes = np.array([piece.size for piece in self.pieces])
            packed["oversize"] = sizes > problem.buffer.size_limit
            packed["fee"] = packed["oversize"] * sizes * problem.buffer.penalty_rate
        return packed


def grains(instance: Instance) -> tuple[float, float]:
    """Steps that every time, and every objective, of a timed sequence is a multiple of; 0 where there is none."""
    tubes, pieces, stops = instance.tubes, instance.pieces, instance.stops
    times_s = np.concatenate(
        [
            *(pieces[name] for name in ("cut_s", "thread_s")),
            *(tubes[name] for name in ("ready_s", "haul_s", "return_s")),
            *(instance.start[name] for name in ("vehicle_s", "cutter_s", "threader_s")),
            *(stops[name][stops["end_s"] < np.inf] for name in ("start_s", "end_s")),
            *(instance.changeovers[name].ravel() for name in ("cutter_s", "threader_s")),
            instance.history_s,
            stops["pause"] * REST_AFTER_PAUSE_S,
        ]
    )
    grain_s = _common_step(times_s)
    if not grain_s:
        return 0.0, 0.0
    weights = tubes["late_weight"]
    return grain_s, _common_step(
        np.concatenate([[grain_s], pieces["fee"], weights * grain_s, weights * tubes["due_s"]])
    )


def _common_step(values: Array) -> float:
    scaled = np.abs(values) * _FINEST_GRAINS_PER_S
    whole = np.rint(scaled)
    if whole.max() > 2**50 or (np.abs(scaled - whole) > 1e-15 * whole).any():
        return 0.0
    return int(np.gcd.reduce(whole.astype(np.int64))) / _FINEST_GRAINS_PER_S


def _pack_tubes(profiles: Sequence[Profile], products: dict[str | None, int]) -> Array:
    rows = []
    end = 0
    for job in profiles:
        tube, first, end = job.tube, end, end + len(job.pieces)
        supply = tube.ready_s, tube.haul_s or 0.0, tube.return_s or 0.0
        due = (0.0, 0.0) if tube.due_s is None else (tube.due_s, tube.late_weight)
        flags = tube.haul_s is not None, tube.fixed_order or len(job.pieces) == 1
        product = products.get(folded(tube.product), NONE)
        rows.append((first, end, product, *supply, *due, job.cut_s, job.thread_s, job.head_s, *flags))
    return np.array(rows, TUBE)


def _pack_changeovers(problem: Problem, start: Start) -> tuple[dict[str | None, int], Array]:
    """Number the products, first those that a rule names, and tabulate the rules. Without rules, none matters."""
    listed = [start.cutter_product, start.threader_product, *(tube.product for tube in problem.tubes)]
    present = dict.fromkeys(folded(name) for name in listed if name is not None and problem.changeovers)
    named = {folded(name) for rule in problem.changeovers for name in (rule.from_, rule.to)} & present.keys()
    ordered = sorted(present, key=lambda name: name not in named)
    products: dict[str | None, int] = {name: number for number, name in enumerate(ordered)}
    table = np.zeros((len(named) + 1, len(named) + 1), CHANGEOVER)
    places: dict[str | None, int | slice] = {None: slice(None), **products}
    for rule in reversed(problem.changeovers):
        before, after = folded(rule.from_), folded(rule.to)
        if before in places and after in places:
            table[f"{rule.machine}_s"][places[before], places[after]] = rule.duration_s
    return products, table


def _pack_history(slots: int | None, start: Start, pieces: int) -> Array:
    if not slots or slots >= pieces + len(start.thread_starts_s):
        return np.zeros(0)
    known_s = start.thread_starts_s[-slots:]
    return np.array([0.0] * (slots - len(known_s)) + list(known_s), np.float64)
