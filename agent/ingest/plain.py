"""A JSON value in the event schema to an event."""

from datetime import tzinfo
from typing import Any

from pydantic import ValidationError

from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import as_keyword, as_text, shown
from agent.files.wording import mistakes, suggestion
from agent.line.model.events import EVENT_TYPES, Event, Rejection, Timestamp

_DEADLINES = {
    model: [name for name, field in model.model_fields.items() if name != "ts" and field.annotation == Timestamp | None]
    for model in EVENT_TYPES.values()
}
"""Each event's time fields besides `ts`."""
_NEVER_S = 10 * 365 * 86_400


def is_event(value: Any) -> bool:
    return isinstance(value, dict) and str(as_keyword(value.get("type"))) in EVENT_TYPES


def holds_event(documents: list[Any]) -> bool:
    """Whether any of the documents, or of the entries of one that is an array, is an event."""
    for document in documents:
        if type(document) is dict:
            if "type" in document and is_event(document):
                return True
        elif type(document) is list:
            for each in document:
                if type(each) is dict and "type" in each and is_event(each):
                    return True
    return False


def read_event(value: Any, zone: tzinfo, at: float) -> Event | Rejection:
    """Validate one event received at `at`. It takes `value` over, and may change it."""
    try:
        model = EVENT_TYPES[value["type"]]
    except (KeyError, TypeError):
        return _read_respelled(value, zone, at)
    key = "ts"
    try:
        if (ts := value.get(key)) is not None:
            value[key] = None if ts == "" else parse_timestamp(ts, zone, at)
        for key in _DEADLINES[model]:
            if key in value:
                value[key] = _deadline(value[key], zone, at)
    except TimestampError as error:
        return Rejection("timestamp", f"{_subject(value)}: {key}: {error}")
    return build_event(model, value)


def build_event(model: type[Event], fields: dict[str, Any]) -> Event | Rejection:
    try:
        event: Event = model.__pydantic_validator__.validate_python(fields)
    except ValidationError as error:
        if None in fields.values():
            return build_event(model, {key: value for key, value in fields.items() if value is not None})
        mistake = mistakes(error, model)[0]
        subject = _subject({"type": model.model_fields["type"].default, **fields})
        return Rejection("too_large" if mistake.over_limit else "invalid", f"{subject}: {mistake}")
    return event


def _subject(fields: dict[str, Any]) -> str:
    tube_id = as_text(fields.get("tube_id"))
    return f"{fields['type']} {shown(tube_id)}" if tube_id and isinstance(tube_id, str) else str(fields["type"])


def _deadline(value: Any, zone: tzinfo, at: float) -> float | None:
    """A PLC has no null: it writes "no deadline" as 0, as its own first date, or as its last."""
    if as_text(value) in (None, "", "0"):
        return None
    deadline = parse_timestamp(value, zone, at)
    if deadline < YEAR_2000 and as_text(value).replace(".", "").lstrip("-").isdecimal():
        raise TimestampError(f"{shown(value)} is a time before 2000; give a timestamp, not a duration")
    return deadline if YEAR_2000 <= deadline <= at + _NEVER_S else None


def _read_respelled(value: Any, zone: tzinfo, at: float) -> Event | Rejection:
    """Read an event whose keys or type are in another case, or say why the value is no event."""
    if not isinstance(value, dict):
        return Rejection("invalid", f"an event must be a JSON object, not {shown(value)}")
    fields = with_folded_keys(value)
    if isinstance(pieces := fields.get("pieces"), list):
        fields["pieces"] = [with_folded_keys(piece) if isinstance(piece, dict) else piece for piece in pieces]
    kind = as_keyword(fields.get("type"))
    if is_event(fields):
        return read_event({**fields, "type": kind}, zone, at)
    if kind is None:
        return Rejection("invalid", "type: is missing; for a gateway's tags, add a [[sources]] with this routing key")
    known = ", ".join(EVENT_TYPES)
    return Rejection("invalid", f"type: must be one of {known}, not {shown(kind)}{suggestion(kind, EVENT_TYPES)}")


def with_folded_keys(fields: dict[str, Any]) -> dict[str, Any]:
    return {as_keyword(key): value for key, value in fields.items()}
