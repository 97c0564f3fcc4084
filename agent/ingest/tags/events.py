"""Events from tags. Their values are tidy already, and validating them again is much of a message's cost."""

from typing import Any

from pydantic import BaseModel

from agent.ingest.plain import build_event
from agent.line.model.events import MAX_TEXT, AmendableArrival, Event, MachineStatus, Rejection, TubeArrived

_set_state = BaseModel.__setstate__
_DEFAULTS = {
    model: {name: field.default for name, field in model.model_fields.items()}
    for model in (MachineStatus, TubeArrived, AmendableArrival)
}


def tag_event(model: type[MachineStatus | TubeArrived], fields: dict[str, Any], names: str) -> Event | Rejection:
    """What `build_event` gives, for fields that have their types, and text that is neither padded nor empty.

    `names` is all that text, run together. If there is any doubt about it, the model decides.
    """
    if len(names) > MAX_TEXT or not names.isprintable():
        return build_event(model, fields)
    # This is how pickle makes a model. `model_construct` is slower than validating.
    event = object.__new__(model)
    state = {
        "__dict__": _DEFAULTS[model] | fields,
        "__pydantic_fields_set__": set(fields),
        "__pydantic_extra__": None,
        "__pydantic_private__": None,
    }
    _set_state(event, state)
    return event
