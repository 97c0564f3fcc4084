"""Carrying the line's work over to the config in force, which may differ from the one that it was stored under."""

from agent.errors import ConfigError
from agent.line.model.events import PieceSpec
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState
from agent.line.model.topology import THREADER
from agent.line.tracking.new_tubes import build_pieces, fill_haul, recipe_of
from agent.scheduling import setup_product

_WAY_OUT = "Run the old config until that work is done or withdrawn, or start a new journal"


def follow_rules(line: Line) -> None:
    """Bring tubes without an order up to date. Raise a ConfigError if work in progress doesn't fit the stages."""
    state, names = line.state, list(line.topology.stage_names)
    stored = state.stages or names
    for tube in line.sequence + line.aside:
        if tube.place_fixed or tube.rework:
            _check_in_progress(line, tube, same_stages=stored == names)
        else:
            _rebuild(line, tube, stored)
    state.stages = names
    tubes = line.sequence + line.aside
    line.work_s, line.pieces = sum(tube.work_s for tube in tubes), sum(len(tube.pieces) for tube in tubes)
    for name, machine in line.machines.items():
        if not machine.product_known and (index := line.topology.machines[name]).index >= 0:
            product = setup_product(line.rules.setup, index.stage, name)
            machine.product = product and line.spelling(product)


def _check_in_progress(line: Line, tube: TubeState, *, same_stages: bool) -> None:
    if not same_stages:
        raise ConfigError(f"stages: they have changed, but tube {tube.tube_id} is in progress. {_WAY_OUT}")
    for piece in tube.pieces:
        for stage, operation in enumerate(piece.operations):
            machine = line.topology.machines.get(operation.machine)
            able = [each for each in line.topology.at_stage[stage] if each.makes(tube.product)]
            begun = operation.started_at is not None or operation.not_before_at is not None
            if machine in able and not (machine and machine.conveyor and operation.not_before_at is not None):
                continue
            if machine and machine.index == stage and begun and not machine.conveyor:
                continue
            if not able or (begun and operation.left_at is None):
                cause = f"tube {tube.tube_id} is in progress on the {operation.machine}, which can no longer take it"
                raise ConfigError(f"stages: {cause}. {_WAY_OUT}")
            tube.orders.pop(operation.machine, None)
            operation.machine = able[0].name
            line.touch(tube)


def _rebuild(line: Line, tube: TubeState, stored_stages: list[str]) -> None:
    """A tube keeps its old pieces if its recipe has gone, and its plan if nothing has changed."""
    listed = sorted(tube.pieces, key=lambda piece: piece.position)
    before = _summary(tube, listed)
    recipe = recipe_of(line, tube.product) if "recipe" in tube.from_config else None
    threading = stored_stages.index(THREADER)
    specs = recipe.pieces if recipe else [_spec_of(piece, threading) for piece in listed]
    if "haul" in tube.from_config:
        fill_haul(line, tube)
    pieces = build_pieces(line, tube, specs)
    machines = line.topology.machines
    routed = stored_stages == list(line.topology.stage_names) and all(
        (machine := machines.get(operation.machine)) and machine.index == stage and machine.makes(tube.product)
        for piece in listed
        for stage, operation in enumerate(piece.operations)
    )
    if isinstance(pieces, str):
        if routed:
            return
        raise ConfigError(f"stages: waiting tube {tube.tube_id} can't pass them: {pieces}. {_WAY_OUT}")
    if routed and _summary(tube, pieces) == before:
        return
    gone = {piece.position: piece for piece in listed if piece.gone}
    for piece in pieces:
        if piece.position in gone:
            piece.gone, piece.gone_at = gone[piece.position].gone, gone[piece.position].gone_at
    tube.pieces, tube.planned = pieces, False
    tube.fixed_order |= bool(recipe and recipe.fixed_order)
    line.touch(tube)


def _spec_of(piece: PieceState, threading: int) -> PieceSpec:
    return PieceSpec.model_construct(
        piece_id=piece.piece_id,
        cut_s=piece.operations[0].work_s,
        thread_s=piece.operations[threading].work_s,
        size=piece.size,
        times_s=piece.times_s,
    )


def _summary(tube: TubeState, pieces: list[PieceState]) -> object:
    times = [(piece.piece_id, piece.size, [each.work_s for each in piece.operations]) for piece in pieces]
    return tube.haul and tube.haul.work_s, tube.return_s, times
