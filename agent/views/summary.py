"""Figures of a live line that the status page, `/plan` and the metrics must agree on."""

from agent.line.model.view import LineView, MachineView, TubeView
from agent.views.machine_times import busiest_stage, machine_times

# The alert TubeflowRecipeDrift repeats these two figures.
LARGE_DRIFT = 0.2
TRUSTED_SAMPLES = 20

_TUBES_WEIGHED = 300


def bottleneck(view: LineView) -> str | None:
    """The stage that limits the running plan. Without an explanation, it is the busiest in the forecast."""
    if not view.tubes:
        return None
    if view.explanation:
        return view.explanation.get("bottleneck")
    stage_of = {machine.machine: machine.stage for machine in view.machines}
    return busiest_stage(machine_times(stage_of, view.tubes[:_TUBES_WEIGHED]))


def expected_finish_at(tube: TubeView) -> float | None:
    """None for a suspended tube, since nobody knows when it will be resumed."""
    return tube.finish_at if tube.suspended is None else None


def has_large_drift(machine: MachineView) -> bool:
    """Whether it is so far from a recipe that someone should look at the machine or the recipe."""
    ratios = (machine.pace, *machine.pace_by_product.values())
    return machine.samples >= TRUSTED_SAMPLES and any(abs(ratio - 1) > LARGE_DRIFT for ratio in ratios)


def tube_counts(view: LineView) -> dict[str, int]:
    """A piece in rework is listed under its tube's id, so tubes are counted by id."""
    tubes = view.tubes
    return {
        "unfinished": len({tube.tube_id for tube in tubes}),
        "flagged": len({tube.tube_id for tube in tubes if tube.flag is not None}),
        "rushed": len({tube.tube_id for tube in tubes if tube.rushed}),
        "suspended": len({tube.tube_id for tube in tubes if tube.suspended is not None}),
        "in_rework": sum(tube.rework for tube in tubes),
    }
