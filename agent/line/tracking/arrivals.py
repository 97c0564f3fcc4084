"""Tubes joining the line."""

from typing import Literal

from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.events import Rejection, TubeArrived
from agent.line.model.line import Line
from agent.line.model.orders import iso
from agent.line.model.repeats import digest
from agent.line.model.state import TubeState
from agent.line.tracking.breakdowns import count_standstill
from agent.line.tracking.new_tubes import build_tube

Verdict = Literal["applied", "duplicate"] | Rejection
MAX_PIECES_ON_LINE = 100_000
MAX_WORK_YEARS = 5
YEAR_S = 365 * 86_400
SENT_AGAIN = "it was withdrawn after it had an order: check which of its pieces are done already"
BEGUN_BEFORE = "a machine reported work on it before its arrival came: check which of its pieces are done already"


def content_digest(event: TubeArrived) -> str:
    return digest(event.model_dump_json(exclude={"event_id", "ts"}, exclude_defaults=True).encode())


def arrive(line: Line, event: TubeArrived, ts: float | None) -> Verdict:
    """Add a tube, or update one that has no order yet. `ts` is None if the event has no valid one."""
    content = content_digest(event)
    dated = f"arrived {content} {ts}"
    known = next((tube for tube in line.tubes.get(event.tube_id, ()) if not tube.rework), None)
    if dated in line.seen:
        return "duplicate"
    outcome = _repeat(line, known, content, ts) if known else _too_late(line, event, content, ts)
    if outcome is None:
        outcome = _admit(line, event, content, line.now if ts is None else ts, known)
    if ts is not None and not isinstance(outcome, Rejection):
        line.seen.add(dated, line.now)
    return outcome


def _repeat(line: Line, tube: TubeState, content: str, ts: float | None) -> Verdict | None:
    """The outcome of an arrival for a tube on the line, unless it is a change that can be made."""
    if content == tube.digest and tube in line.aside and tube.suspended is None:
        tube.flag, tube.caution, tube.doubted, tube.passed_over = None, None, None, 0
        line.commit_next(tube)
        line.replan_soon(f"{tube.tube_id} is back")
        return "applied"
    if content == tube.digest or (ts is not None and ts < tube.ts):
        return "duplicate"
    if tube.place_fixed:
        return Rejection("conflict", f"tube {tube.tube_id} already has an order; withdraw it before you change it")
    return None


def _too_late(line: Line, event: TubeArrived, content: str, ts: float | None) -> Verdict | None:
    """Refuse an arrival that a later event about the same tube has overtaken."""
    tube_id = event.tube_id
    for fate in ("withdrawn", "finished"):
        later = line.seen.ts_of(f"{fate} {tube_id}")
        if ts is not None and later is not None and ts < later:
            return Rejection("conflict", f"tube {tube_id} was {fate} after this arrival of {iso(ts)}")
    if rework := line.tubes.get(tube_id):
        if rework[0].digest == content:
            return "duplicate"
        return Rejection("conflict", f"tube {tube_id} is still on the line for rework, so its id can't be used again")
    return None


def _admit(line: Line, event: TubeArrived, content: str, ts: float, known: TubeState | None) -> Verdict:
    tube = build_tube(line, event, content, ts)
    if isinstance(tube, Rejection):
        if known and line.now <= known.amendable_at:
            # Its product was only the previous tube's, and cutting to that would scrap it.
            line.remove(known)
        return tube
    if refusal := _no_room(line, tube, known):
        return refusal
    if known:
        _replace(line, known, tube)
    else:
        tube.key = line.state.arrivals = line.state.arrivals + 1
        tube.stood_s = count_standstill(line, tube.arrived_at)
        ordered_ts = line.seen.ts_of(f"ordered {tube.tube_id}")
        if ordered_ts is not None and ordered_ts >= (line.seen.ts_of(f"finished {tube.tube_id}") or 0) + 1e-6:
            tube.caution = SENT_AGAIN
        elif (named_at := line.seen.ts_of(f"named {tube.tube_id}")) is not None and named_at >= ts:
            tube.caution = BEGUN_BEFORE
        line.history.drop(tube.tube_id)
        line.add(tube, len(line.sequence))
    line.replan_soon(f"{tube.tube_id} {'changed' if known else 'arrived'}")
    return "applied"


def _replace(line: Line, known: TubeState, tube: TubeState) -> None:
    tube.key, tube.arrived_at, tube.stood_s = known.key, known.arrived_at, known.stood_s
    tube.rushed_at, tube.suspended, tube.caution = known.rushed_at, known.suspended, known.caution
    index = line.sequence.index(known) if known in line.sequence else len(line.sequence)
    line.remove(known)
    line.add(tube, index)
    if tube.suspended is not None:
        line.set_aside(tube)
    cancel_outdated(line)


def _no_room(line: Line, tube: TubeState, known: TubeState | None) -> Rejection | None:
    limit = line.rules.planning.max_tubes
    if known is None and len(line.tubes) >= limit:
        return Rejection("line_full", f"tube {tube.tube_id}: the line holds planning.max_tubes = {limit} already")
    if line.pieces + len(tube.pieces) > MAX_PIECES_ON_LINE:
        return Rejection("line_full", f"tube {tube.tube_id}: the line would hold over {MAX_PIECES_ON_LINE} pieces")
    if line.work_s + tube.work_s > MAX_WORK_YEARS * YEAR_S:
        return Rejection("line_full", f"tube {tube.tube_id}: the line would hold over {MAX_WORK_YEARS} years of work")
    return None
