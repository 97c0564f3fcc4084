"""The search for lines where only the lag matters between tubes: prices first, then ever wider programs."""

from collections.abc import Generator, Sequence

import numpy as np

from agent.scheduling.classic.bounds import machine_pairs
from agent.scheduling.classic.johnson import Profile
from agent.scheduling.classic.kernels.arrays import NONE, Instance, PackedSequence
from agent.scheduling.classic.kernels.labels import new_layers
from agent.scheduling.classic.kernels.tube_dp import JOB, Guide, extend_by_tubes
from agent.scheduling.classic.search.dynamic_programs import run_layers, widths
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.classic.search.pricing import Pricing, PricingPhase, TubeRoutes, build_graph, find_routes
from agent.scheduling.work_sharing import Method

_MAX_TUBES = 3000
# Soft prices are quick to find and rank well enough. Sharper ones wait until a narrow run has left a gap.
_STAGES = (
    PricingPhase((0.4, 0.2, 0.1, 0.05), rounds=12, advises=True),
    PricingPhase((0.025, 0.012), rounds=50, advises=True),
    PricingPhase((0.012, 0.006), rounds=100, advises=True),
    PricingPhase((0.003, 0.0015), rounds=60, advises=False),
)
_FIRST_WIDTH = 4


def suits(instance: Instance) -> bool:
    """Changeovers, stops and due times make the cost depend on more than the lag."""
    tubes = instance.tubes
    has_stops = (instance.stops["start_s"] < np.inf).any()
    has_changeovers = (tubes["product"] != NONE).any()
    return 2 <= len(tubes) <= _MAX_TUBES and not (has_stops or has_changeovers or tubes["late_weight"].any())


def lag_search(incumbent: Incumbent, profiles: Sequence[Profile], makespan_bound_s: float) -> Method:
    """Where slots or long tubes make the routes a relaxation, its bounds still hold, and its plans are re-timed."""
    instance = incumbent.instance
    routes = yield from find_routes(incumbent, max(0.0, incumbent.goal - makespan_bound_s))
    graph = yield from build_graph(incumbent, routes)
    if graph is None:
        return
    pricing = Pricing(incumbent, graph)
    yield from pricing.refine(_STAGES[0])
    spans_s = np.minimum.reduceat(routes.all["cutter_to_threader_s"] + routes.all["fee"], routes.firsts[:-1])
    last_haul_s = np.where(instance.tubes["hauled"], spans_s - instance.tubes["return_s"], np.inf)
    cutter_threader, vehicle_threader, vehicle_cutter = (np.array(jobs, JOB) for jobs in machine_pairs(profiles))
    guide = Guide(
        routes=routes.all,
        firsts=routes.firsts,
        cell_s=graph.cell_s,
        top=graph.top,
        proof=pricing.proof,
        advice=pricing.advice,
        last_haul_s=last_haul_s,
        cutter_threader=cutter_threader,
        vehicle_threader=vehicle_threader,
        vehicle_cutter=vehicle_cutter,
        taken=np.zeros(len(instance.tubes), np.bool_),
    )
    for run, width in enumerate(widths(_FIRST_WIDTH, len(instance.tubes), 0), 1):
        if (yield from _run(incumbent, routes, guide._replace(proof=pricing.proof, advice=pricing.advice), width)):
            return
        if run < len(_STAGES):
            yield from pricing.refine(_STAGES[run])


def _run(incumbent: Incumbent, routes: TubeRoutes, guide: Guide, width: int) -> Generator[int, None, bool]:
    """Run at one width, and return whether a wider run could add nothing."""
    instance = incumbent.instance
    layers = new_layers(instance, len(instance.tubes), width, 0, 1.0)
    bound = yield from run_layers(
        incumbent,
        layers,
        lambda budget: extend_by_tubes(instance, layers, guide, budget),
        lambda path: _decode(instance, routes, path),
    )
    incumbent.prove(bound)
    return bool(layers.cursor["dropped_bound"][0] > bound or bound == np.inf)


def _decode(instance: Instance, routes: TubeRoutes, path: list[int]) -> PackedSequence:
    chosen = routes.all[path]
    route, holds = np.arange(len(instance.pieces), dtype=np.int32), instance.pieces["fee"] > 0
    tubes = instance.tubes[chosen["tube"]]
    columns = tubes["first"], tubes["end"], chosen["pieces"], chosen["holds"]
    for first, end, digits, held in zip(*(column.tolist() for column in columns), strict=True):
        if digits != NONE:
            for offset in range(end - first):
                route[end - 1 - offset] = first + (digits >> 4 * offset & 15)
                holds[first + offset] = held >> offset & 1
    return PackedSequence(chosen["tube"].copy(), route, holds)
