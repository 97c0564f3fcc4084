"""A validation error in plain words: where it is, what is wrong, and what was probably meant."""

import re
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agent.files.values import printable, shown

Location = tuple[str | int, ...]

_EXPECTED = {
    "bool": "true or false",
    "dataclass": "a table of keys",
    "dict": "a table of keys",
    "finite": "a finite number",
    "float": "a number",
    "int": "a whole number",
    "list": "a list",
    "model": "a table of keys",
    "path": "a path",
    "string": "text",
    "tuple": "a list",
}
_BOUNDS = {
    "greater_than": "more than {gt:,.15g}",
    "greater_than_equal": "{ge:,.15g} or more",
    "less_than": "less than {lt:,.15g}",
    "less_than_equal": "{le:,.15g} or less",
}
_SIZES = {
    "missing": "is missing",
    "string_too_short": "must not be empty",
    "string_too_long": "is longer than the limit of {max_length:,} characters",
    "string_unicode": "must not contain a lone surrogate",
    "too_short": "must not be empty",
    "too_long": "has more entries than the limit of {max_length:,}",
}
_CHOICE_LIKENESS = 0.75
"""The choices are listed anyway, and a loose match would offer 'down' for 'on'."""
# pydantic names each branch of a union in an error's location.
_UNION_BRANCH = re.compile(r".*\[.*\]|str|int|float|bool|datetime|time|constrained-\w+")


class Mistake(NamedTuple):
    location: Location
    problem: str
    over_limit: bool = False

    def __str__(self) -> str:
        return f"{dotted(self.location)}: {self.problem}" if self.location else self.problem


def dotted(location: Location) -> str:
    """Write a location as `pieces[0].cut_s`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{printable(part[:60])}" for part in location)
    return "".join(parts).removeprefix(".")


def suggestion(word: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """The end of a message about an unknown word: the nearest known one, if any is near."""
    by_folded = {name.lower(): name for name in known}
    nearest = get_close_matches(str(word)[:100].lower(), by_folded, n=1, cutoff=likeness)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def mistakes(error: ValidationError, model: type[BaseModel], *, secret: Collection[str] = ()) -> list[Mistake]:
    """One mistake a place, unknown keys first. Values under a top-level key in `secret` are never quoted."""
    found: dict[Location, Mistake] = {}
    for detail in sorted(error.errors(include_url=False)[:100], key=lambda d: d["type"] != "extra_forbidden"):
        location = tuple(p for p in detail["loc"] if isinstance(p, int) or not _UNION_BRANCH.fullmatch(p))
        if detail["type"] == "extra_forbidden":
            location = location if location[-1:] == detail["loc"][-1:] else (*location, detail["loc"][-1])
            problem = _unknown_key(location, model)
        else:
            problem = _problem(detail, quote=not location or location[0] not in secret)
        # A list whose only entry is wrong is also reported as empty.
        if not any(other[: len(location)] == location for other in found):
            found[location] = Mistake(location, problem, "too_long" in detail["type"])
    return list(found.values())


def _problem(detail: ErrorDetails, *, quote: bool) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    instead = f", not {shown(value)}" if quote else ""
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind in _SIZES:
        return _SIZES[kind].format(**context)
    if kind in _BOUNDS:
        return f"must be {_BOUNDS[kind].format(**context)}{instead}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"must be {context['expected']}{instead}{suggestion(value, choices, _CHOICE_LIKENESS)}"
    if expected := _EXPECTED.get(kind.partition("_")[0]):
        return f"must be {expected}{instead}"
    return detail["msg"].replace("Input should", "must") + instead


def _unknown_key(location: Location, model: type[BaseModel]) -> str:
    *parents, key = location
    known = known_keys(model, tuple(parents))
    return f"unknown key{suggestion(key, known) or '; the keys here are ' + ', '.join(known)}"


def known_keys(model: type[BaseModel], location: Location = ()) -> list[str]:
    """The keys of the table at `location`."""
    for part in location:
        # List positions and the names in a table of tables are not fields, and lead to the same model.
        field = model.model_fields.get(str(part))
        model = (_model_in(field.annotation) if field else None) or model
    aliases = ((name, field.validation_alias) for name, field in model.model_fields.items())
    return [alias if isinstance(alias, str) else name for name, alias in aliases]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, BaseModel):
        return annotation
    arguments = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return next(filter(None, map(_model_in, arguments)), None)
