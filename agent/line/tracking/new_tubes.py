"""Making the line's record of a tube from its arrival and the config."""

from collections import Counter
from collections.abc import Sequence

from agent.line.model.events import AmendableArrival, PieceSpec, Rejection, TubeArrived
from agent.line.model.line import Line
from agent.line.model.rules import Recipe
from agent.line.model.state import OperationState, PieceState, TubeState
from agent.line.model.topology import CUTTER, THREADER, VEHICLE, LineMachine
from agent.scheduling import product_fault, times_fault


def build_tube(line: Line, event: TubeArrived, content: str, ts: float) -> TubeState | Rejection:
    rules, product = line.rules, event.product and line.spelling(event.product)
    recipe = recipe_of(line, product) if event.pieces is None else None
    specs = recipe.pieces if recipe else event.pieces
    if specs is None:
        lacks = f"product {product} has no recipe in the config" if product else "names no product"
        return Rejection("no_recipe", f"tube {event.tube_id} has no pieces, and {lacks}")
    arrived_at = min(ts, line.now)
    tube = TubeState(
        key=0,
        tube_id=event.tube_id,
        product=product,
        heat=event.heat,
        digest=content,
        ts=ts,
        arrived_at=arrived_at,
        ready_at=arrived_at + event.ready_s,
        pieces=[],
        amendable_at=line.now + rules.planning.settle_s if isinstance(event, AmendableArrival) else 0,
        due=event.due,
        late_weight=event.late_weight,
        fixed_order=event.fixed_order or bool(recipe and recipe.fixed_order),
        haul=None if event.haul_s is None else OperationState(VEHICLE, event.haul_s),
        return_s=(event.haul_s or 0) if event.return_s is None else event.return_s,
    )
    if recipe:
        tube.from_config.append("recipe")
    if event.haul_s is None:
        tube.from_config += ["haul", "return"] if event.return_s is None else ["haul"]
        fill_haul(line, tube)
    pieces = build_pieces(line, tube, specs)
    if isinstance(pieces, str):
        return Rejection("invalid", f"tube {tube.tube_id}: {pieces}")
    tube.pieces = pieces
    return tube


def recipe_of(line: Line, product: str | None) -> Recipe | None:
    return line.rules.recipes.get(line.spelling(product)) if product else None


def fill_haul(line: Line, tube: TubeState) -> None:
    """Give a tube that named no haul the config's."""
    transport = line.rules.transport
    tube.haul = OperationState(VEHICLE, transport.haul_s) if transport else None
    if "return" in tube.from_config:
        tube.return_s = (
            0 if transport is None else transport.haul_s if transport.return_s is None else transport.return_s
        )


def build_pieces(line: Line, tube: TubeState, specs: Sequence[PieceSpec]) -> list[PieceState] | str:
    """The pieces, each with a machine at every stage until a plan chooses, or why the line can't work them."""
    topology = line.topology
    if topology.is_mill and (cause := product_fault(topology.stages, tube.product)):
        return cause
    machines = [[each for each in stage if each.makes(tube.product)] for stage in topology.at_stage]
    pieces = []
    for position, spec in enumerate(specs, 1):
        piece_id = spec.piece_id or f"{tube.tube_id}-{position}"
        # A line without stages has always ignored `times_s`, as it does any field that it doesn't know.
        if topology.is_mill and (cause := times_fault(topology.stages, spec.times_s)):
            return f"piece {piece_id}: {cause}"
        times_s = {name.casefold(): time_s for name, time_s in (spec.times_s or {}).items()}
        times_s |= {CUTTER: spec.cut_s, THREADER: spec.thread_s}
        operations = [
            OperationState(able[0].name, times_s.get(stage.name.casefold(), stage.time_s or 0))
            for stage, able in zip(topology.stages, machines, strict=True)
        ]
        piece = PieceState(piece_id, position, spec.cut_s if spec.size is None else spec.size, operations, spec.times_s)
        piece.hold = line.rules.planning.policy == "best" and line.is_oversize(piece)
        pieces.append(piece)
    return _unworkable(line, tube, pieces, machines) or pieces


def _unworkable(line: Line, tube: TubeState, pieces: list[PieceState], machines: list[list[LineMachine]]) -> str | None:
    if "recipe" in tube.from_config:
        # An event's own piece ids have been checked, but a recipe's can clash with this tube's numbered ones.
        piece_id, times = Counter(piece.piece_id for piece in pieces).most_common(1)[0]
        if times > 1:
            return f"it lists piece {piece_id} {times} times"
    if not line.calendar.stopping:
        return None
    longest_run_s = line.calendar.longest_run_s
    if tube.haul and tube.haul.work_s > longest_run_s[VEHICLE]:
        return f"it needs the vehicle for {tube.haul.work_s:g} s, more than its breaks leave"
    for stage, able in enumerate(machines):
        longest_s = max(piece.operations[stage].work_s for piece in pieces)
        if all(longest_s / machine.speed > longest_run_s[machine.name] for machine in able):
            return f"it needs the {able[0].stage} for {longest_s:g} s, more than its breaks leave"
    return None
