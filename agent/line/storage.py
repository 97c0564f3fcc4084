"""The line as key-value rows of JSON, so that a commit writes only what changed and a restart replays nothing."""

import json
from collections.abc import Mapping

from pydantic import TypeAdapter

from agent.errors import InputError
from agent.line.migration import from_version_1
from agent.line.model.history import FinishedTubes
from agent.line.model.line import Line
from agent.line.model.machine_state import LineState
from agent.line.model.paces import Paces, PaceSamples
from agent.line.model.repeats import Memory
from agent.line.model.rules import Rules
from agent.line.model.state import TubeState

STATE_VERSION = 2
MAX_REMEMBERED = 100_000

_STATE = TypeAdapter(LineState)
_TUBE = TypeAdapter(TubeState)
_SAMPLES = TypeAdapter(PaceSamples)
_PACE_PREFIX = "pace:"


def load_line(rules: Rules, epoch: int, rows: Mapping[str, str]) -> Line:
    """The stored line, or a new one if there are no rows."""
    order = json.loads(rows["sequence"] if rows else '{"version": 0, "line": [], "aside": []}')
    if order["version"] > STATE_VERSION:
        raise InputError(f"the state has format {order['version']}; this tubeflow reads up to {STATE_VERSION}")
    if order["version"] == 1:
        rows = {**rows, **from_version_1(rows)}
    state = _STATE.validate_json(rows["head"]) if rows else LineState(rules.line_id, epoch)
    state.line_id = rules.line_id
    sequence, aside = ([_TUBE.validate_json(rows[f"tube:{key}"]) for key in order[part]] for part in ("line", "aside"))
    seen = Memory("seen", MAX_REMEMBERED, rules.planning.repeat_window_s, rows)
    samples = {
        key.removeprefix(_PACE_PREFIX): _SAMPLES.validate_json(text)
        for key, text in rows.items()
        if key.startswith(_PACE_PREFIX)
    }
    line = Line(rules, state, sequence, aside, seen, Paces(samples), FinishedTubes(rows))
    if order["version"] < STATE_VERSION:
        # The next commit writes every row in the new format, together with the new version.
        line.reordered = True
        line.touch(*sequence, *aside)
    return line


def take_changes(line: Line) -> dict[str, str | None]:
    """The rows that changed since the last call. None deletes a row."""
    rows = line.seen.take_changes() | line.history.take_changes()
    rows["head"] = _STATE.dump_json(line.state).decode()
    for key, tube in line.changed.items():
        rows[f"tube:{key}"] = _TUBE.dump_json(tube, exclude_defaults=True).decode() if tube else None
    for machine in sorted(line.paces.changed):
        rows[_PACE_PREFIX + machine] = _SAMPLES.dump_json(line.paces.samples[machine]).decode()
    if line.reordered:
        keys = {"line": [tube.key for tube in line.sequence], "aside": [tube.key for tube in line.aside]}
        rows["sequence"] = json.dumps({"version": STATE_VERSION, **keys}, separators=(",", ":"))
    line.changed.clear()
    line.paces.changed.clear()
    line.stored_arrivals = line.state.arrivals
    line.reordered = False
    return rows
