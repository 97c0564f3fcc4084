"""The kinds of value that the problem format is built from."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from agent.scheduling.limits import MAX_DURATION_S, MAX_ID_LENGTH, MAX_SLOTS, MAX_TIME_S, MAX_WEIGHT

Place = tuple[str | int, ...]


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


NOT_BOOL = BeforeValidator(_refuse_bool)
Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
Duration = Annotated[float, Field(ge=0, le=MAX_DURATION_S), NOT_BOOL]
Time = Annotated[float, Field(ge=0, le=MAX_TIME_S), NOT_BOOL]
Deadline = Annotated[float, Field(ge=-MAX_TIME_S, le=MAX_TIME_S), NOT_BOOL]
Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT), NOT_BOOL]
Slots = Annotated[int, Field(ge=0, le=MAX_SLOTS), NOT_BOOL]


class ProblemPart(BaseModel):
    """A frozen part of a problem, which refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


def folded(product: str | None) -> str | None:
    """A product's name in the form that is compared, so that `p110` and `P110` are one product."""
    return product.casefold() if product else None


def refusal(place: Place, cause: str) -> ValidationError:
    """An error for a validator to raise about a value further down. Pydantic adds the validator's own place."""
    return ValidationError.from_exception_data(
        "Problem", [{"type": "value_error", "loc": place, "input": None, "ctx": {"error": ValueError(cause)}}]
    )


def unknown_name(place: Place, name: str, choices: list[str]) -> ValidationError:
    """Like `refusal`, for a name that isn't one of the choices."""
    *first, last = map(repr, choices)
    expected = f"{', '.join(first)} or {last}" if first else last
    return ValidationError.from_exception_data(
        "Problem", [{"type": "literal_error", "loc": place, "input": name, "ctx": {"expected": expected}}]
    )
