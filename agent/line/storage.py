"""The line as key-value rows of JSON, so that a commit writes only what changed and a restart replays nothing."""

import json
from collections.abc import Mapping

from pydantic import TypeAdapter

from agent.errors import InputError
from agent.line.line import Line
from agent.line.model.rules import Rules
from agent.line.model.state import Head, TubeState
from agent.line.repeats import Memory

STATE_VERSION = 1
MAX_REMEMBERED = 100_000

_HEAD = TypeAdapter(Head)
_TUBE = TypeAdapter(TubeState)


def load_line(rules: Rules, epoch: int, rows: Mapping[str, str]) -> Line:
    """The stored line, or a new one if there are no rows."""
    if not rows:
        line = Line(rules, Head(rules.line_id, epoch), [], [], _load_seen(rules, rows))
        line.reordered = True
        return line
    order = json.loads(rows["sequence"])
    if order["version"] > STATE_VERSION:
        raise InputError(f"the state has format {order['version']}; this tubeflow reads up to {STATE_VERSION}")
    head = _HEAD.validate_json(rows["head"])
    head.line_id = rules.line_id
    sequence, aside = ([_TUBE.validate_json(rows[f"tube:{key}"]) for key in order[part]] for part in ("line", "aside"))
    return Line(rules, head, sequence, aside, _load_seen(rules, rows))


def take_changes(line: Line) -> dict[str, str | None]:
    """The rows that changed since the last call. None deletes a row."""
    rows = line.seen.take_changes()
    rows["head"] = _HEAD.dump_json(line.head).decode()
    for key, tube in line.changed.items():
        rows[f"tube:{key}"] = _TUBE.dump_json(tube, exclude_defaults=True).decode() if tube else None
    if line.reordered:
        keys = {"line": [tube.key for tube in line.sequence], "aside": [tube.key for tube in line.aside]}
        rows["sequence"] = json.dumps({"version": STATE_VERSION, **keys}, separators=(",", ":"))
    line.changed.clear()
    line.stored_arrivals = line.head.arrivals
    line.reordered = False
    return rows


def _load_seen(rules: Rules, rows: Mapping[str, str]) -> Memory:
    return Memory("seen", MAX_REMEMBERED, rules.planning.repeat_window_s, rows)
