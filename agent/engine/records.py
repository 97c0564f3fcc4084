"""The log lines that `export` adds to the messages: a header, the engine's other steps, and the orders sent."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from agent.engine import steps
from agent.engine.steps import Step
from agent.errors import InputError
from agent.ingest.logs import LOG_VERSION

_STEP_TYPES: dict[str, type[Step]] = {
    "started": steps.Started,
    "tick": steps.Tick,
    "replan": steps.Replan,
    "planned": steps.Planned,
    "confirmed": steps.Confirmed,
    "link": steps.Link,
    "clock_stepped": steps.ClockStepped,
    "restored": steps.Restored,
    "log_ended": steps.LogEnded,
    "rejected": steps.Rejected,
}
_STEP_NAMES = {kind: name for name, kind in _STEP_TYPES.items()}


@cache
def _adapter(name: str) -> TypeAdapter[Step]:
    return TypeAdapter(_STEP_TYPES[name])


def to_record(step: Step) -> dict[str, Any]:
    """Any step but a message as plain data."""
    name = _STEP_NAMES[type(step)]
    return {"step": name, **_adapter(name).dump_python(step, mode="json")}


def from_record(record: Mapping[str, Any]) -> Step:
    name = record.get("step")
    if not isinstance(name, str) or name not in _STEP_TYPES:
        raise InputError(f"unknown step {name!r}")
    try:
        return _adapter(name).validate_python(record)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"step {name}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from error


def header_record(line: str, epoch: int, rows: Mapping[str, str]) -> dict[str, Any]:
    """An export's first line, with the state before its first step."""
    return {"tubeflow_log": LOG_VERSION, "line": line, "epoch": epoch, "state": dict(rows)}


def order_record(body: bytes) -> dict[str, Any]:
    return {"order": json.loads(body)}
