"""A struct's members and an array's elements, which are tags such as `Saw.State` and `holding[3]`."""

import re
from collections.abc import Callable, Iterator
from typing import Any

ABSENT: Any = object()
"""The value has no such member."""
LEFT_OUT: Any = object()
"""A good value that the encoder left out because it is 0, false or empty."""

Unwrap = Callable[[Any], Any]

_STEP = re.compile(r"[.\[]")
_ELEMENT = re.compile(r"\[(\d{1,9})\]", re.ASCII)
_LISTED_DEPTH = 8


def splits(tag: str) -> Iterator[tuple[str, str]]:
    """Each way to read a tag as a sample's name and a path in its value. Names may hold dots too."""
    yield tag, ""
    for step in _STEP.finditer(tag):
        yield tag[: step.start()], tag[step.start() :]


def find_member(value: Any, path: str, unwrap: Unwrap) -> Any:
    """What a path such as `.Axes[2].State` leads to, or ABSENT."""
    while path:
        if isinstance(value, list) and (element := _ELEMENT.match(path)) and int(element[1]) < len(value):
            value, path = value[int(element[1])], path[element.end() :]
        elif isinstance(value, dict) and path[0] == "." and (step := _step_into(value, path[1:])):
            value, path = value[step[0]], step[1]
        else:
            return ABSENT
        value = unwrap(value)
    return value


def _step_into(struct: dict[str, Any], path: str) -> tuple[str, str] | None:
    return (path, "") if path in struct else next((split for split in splits(path) if split[0] in struct), None)


def leaves(tag: str, value: Any, unwrap: Unwrap, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The tag and value of every plain value in a sample."""
    if isinstance(value, dict):
        members = [(f"{tag}.{name}", member) for name, member in value.items()]
    elif isinstance(value, list):
        members = [(f"{tag}[{index}]", element) for index, element in enumerate(value)]
    else:
        yield tag, value
        return
    for name, member in members if depth < _LISTED_DEPTH else ():
        yield from leaves(name, unwrap(member), unwrap, depth + 1)
