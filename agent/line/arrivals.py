"""Tubes joining the line, and leaving it unfinished."""

from collections import Counter
from typing import Literal

from agent.line import tickets
from agent.line.line import Line
from agent.line.model.events import AmendableArrival, PieceSpec, Rejection, TubeArrived, TubeWithdrawn
from agent.line.model.orders import MACHINES, iso
from agent.line.model.state import Operation, PieceState, TubeState
from agent.line.repeats import digest

Outcome = Literal["applied", "duplicate"] | Rejection
MAX_PIECES_ON_LINE = 100_000
MAX_WORK_YEARS = 5
YEAR_S = 365 * 86_400


def arrive(line: Line, event: TubeArrived, ts: float | None) -> Outcome:
    """Add a tube, or update one that has no order yet. `ts` is None if the event has no valid one."""
    content = digest(event.model_dump_json(exclude={"event_id", "ts"}, exclude_defaults=True).encode())
    dated = f"arrived {content} {ts}"
    known = line.tubes.get(event.tube_id)
    if dated in line.seen:
        return "duplicate"
    outcome = _repeat(line, known, content, ts) if known else _too_late(line, event.tube_id, ts)
    if outcome is None:
        outcome = _admit(line, event, content, line.now if ts is None else ts, known)
    if ts is not None and not isinstance(outcome, Rejection):
        line.seen.add(dated, line.now)
    return outcome


def withdraw(line: Line, event: TubeWithdrawn, ts: float | None) -> Outcome:
    tube = line.tubes.get(event.tube_id)
    key = f"withdrawn {event.tube_id}"
    last_ts = line.seen.ts_of(key)
    if tube is None and last_ts is not None and (ts is None or ts <= last_ts):
        return "duplicate"
    if tube and ts is not None and (ts == last_ts or (last_ts is not None and ts < tube.ts)):
        return "duplicate"
    if tube and ts is not None and ts < tube.ts and f"finished {event.tube_id}" in line.seen:
        return Rejection("conflict", f"tube {event.tube_id} was withdrawn at {iso(ts)}, before this id's last arrival")
    line.seen.add(key, line.now, line.now if ts is None else ts)
    if tube is None:
        return "duplicate" if last_ts is not None else _not_on_the_line(line, event.tube_id)

    at = line.head.progress_at
    tickets.cancel(line, tube, MACHINES)
    if tube.haul and tube.haul.started_at is not None and tube.haul.under_way:
        line.machines["vehicle"].free_at = at + min(max(at - tube.haul.started_at, 0), tube.return_s)
    line.remove(tube)
    line.disturb(at)
    tickets.cancel_outdated(line)
    line.head.counts.tubes_withdrawn += 1
    line.replan_soon(f"{tube.tube_id} was withdrawn")
    return "applied"


def _not_on_the_line(line: Line, tube_id: str) -> Rejection:
    why = "it is finished" if f"finished {tube_id}" in line.seen else "it is not on the line"
    return Rejection("conflict", f"tube {tube_id} can't be withdrawn: {why}")


def _repeat(line: Line, tube: TubeState, content: str, ts: float | None) -> Outcome | None:
    """The outcome of an arrival for a tube on the line, unless it is a change that can be made."""
    if content == tube.digest and tube in line.aside:
        tube.flag = tube.doubted = None
        line.take_back(tube)
        line.replan_soon(f"{tube.tube_id} is back")
        return "applied"
    if content == tube.digest or (ts is not None and ts < tube.ts):
        return "duplicate"
    if tube.place_fixed:
        return Rejection("conflict", f"tube {tube.tube_id} already has an order; withdraw it before you change it")
    return None


def _too_late(line: Line, tube_id: str, ts: float | None) -> Rejection | None:
    """Refuse an arrival that a later event about the same tube has overtaken."""
    for fate in ("withdrawn", "finished"):
        later = line.seen.ts_of(f"{fate} {tube_id}")
        if ts is not None and later is not None and ts < later:
            return Rejection("conflict", f"tube {tube_id} was {fate} after this arrival of {iso(ts)}")
    return None


def _admit(line: Line, event: TubeArrived, content: str, ts: float, known: TubeState | None) -> Outcome:
    tube = _build(line, event, content, ts)
    if isinstance(tube, Rejection):
        if known and line.now <= known.amendable_at:
            # Its product was only the previous tube's, and cutting to that would scrap it.
            line.remove(known)
        return tube
    if refusal := _unworkable(line, tube) or _no_room(line, tube, known):
        return refusal
    index = len(line.sequence)
    if known:
        tube.key, tube.arrived_at = known.key, known.arrived_at
        index = line.sequence.index(known) if known in line.sequence else index
        line.remove(known)
    else:
        tube.key = line.head.arrivals = line.head.arrivals + 1
    line.add(tube, index)
    if known:
        tickets.cancel_outdated(line)
    line.replan_soon(f"{tube.tube_id} {'changed' if known else 'arrived'}")
    return "applied"


def _build(line: Line, event: TubeArrived, content: str, ts: float) -> TubeState | Rejection:
    rules = line.rules
    product = event.product and line.spellings.get(event.product, line.spellings.get(event.product.casefold()))
    product = product or event.product
    recipe = rules.recipes.get(product or "") if event.pieces is None else None
    specs = recipe.pieces if recipe else event.pieces
    if specs is None:
        lacks = f"product {product} has no recipe in the config" if product else "names no product"
        return Rejection("no_recipe", f"tube {event.tube_id} has no pieces, and {lacks}")

    haul_s, return_s = event.haul_s, event.return_s
    if haul_s is None and rules.transport:
        haul_s = rules.transport.haul_s
        return_s = rules.transport.return_s if return_s is None else return_s
    arrived_at = min(ts, line.now)
    return TubeState(
        key=0,
        tube_id=event.tube_id,
        product=product,
        heat=event.heat,
        digest=content,
        ts=ts,
        arrived_at=arrived_at,
        ready_at=arrived_at + event.ready_s,
        amendable_at=line.now + rules.planning.settle_s if isinstance(event, AmendableArrival) else 0,
        due=event.due,
        late_weight=event.late_weight,
        fixed_order=event.fixed_order or bool(recipe and recipe.fixed_order),
        haul=None if haul_s is None else Operation(haul_s),
        return_s=0 if haul_s is None else haul_s if return_s is None else return_s,
        pieces=[_build_piece(line, event.tube_id, position, spec) for position, spec in enumerate(specs, 1)],
    )


def _build_piece(line: Line, tube_id: str, position: int, spec: PieceSpec) -> PieceState:
    size = spec.cut_s if spec.size is None else spec.size
    piece_id = spec.piece_id or f"{tube_id}-{position}"
    piece = PieceState(piece_id, position, size, Operation(spec.cut_s), Operation(spec.thread_s))
    piece.hold = line.rules.planning.policy == "best" and line.is_oversize(piece)
    return piece


def _unworkable(line: Line, tube: TubeState) -> Rejection | None:
    piece_id, times = Counter(piece.piece_id for piece in tube.pieces).most_common(1)[0]
    if times > 1:
        return Rejection("invalid", f"tube {tube.tube_id} lists piece {piece_id} {times} times")
    for machine in MACHINES:
        longest_s = max((operation.work_s for operation in tube.operations(machine)), default=None)
        if longest_s is not None and longest_s > line.calendar.longest_run_s[machine]:
            return Rejection(
                "invalid", f"tube {tube.tube_id} needs the {machine} for {longest_s:g} s, more than its breaks leave"
            )
    return None


def _no_room(line: Line, tube: TubeState, known: TubeState | None) -> Rejection | None:
    limit = line.rules.planning.max_tubes
    if known is None and len(line.tubes) >= limit:
        return Rejection("line_full", f"tube {tube.tube_id}: the line holds planning.max_tubes = {limit} already")
    if line.pieces + len(tube.pieces) > MAX_PIECES_ON_LINE:
        return Rejection("line_full", f"tube {tube.tube_id}: the line would hold over {MAX_PIECES_ON_LINE} pieces")
    if line.work_s + tube.work_s > MAX_WORK_YEARS * YEAR_S:
        return Rejection("line_full", f"tube {tube.tube_id}: the line would hold over {MAX_WORK_YEARS} years of work")
    return None
