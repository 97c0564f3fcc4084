"""JMESPath expressions as functions.

The library walks its syntax tree for every record, which costs more than the rest of a message. Paths and equality
tests are nearly all that configs use, so they are turned into plain functions. The library does everything else.
"""

from collections.abc import Callable
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError

from agent.files.values import shown
from agent.ingest.body import RefusedError

Search = Callable[[Any], Any]


def compile_search(expression: str | None) -> Search:
    if expression is None:
        return lambda value: None
    compiled = jmespath.compile(expression)

    def search(value: Any) -> Any:
        try:
            return compiled.search(value)
        except (JMESPathError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
            cause = shown(str(error), 120)
            raise RefusedError("invalid", f"{shown(expression)} fails on this message: {cause}") from None

    return _shortcut(compiled.parsed) or search


def compile_test(expression: str) -> Callable[[Any], bool]:
    if equality := _equality(jmespath.compile(expression).parsed):
        return equality
    search = compile_search(expression)

    def passes(record: Any) -> bool:
        found = search(record)
        # In JMESPath, 0 is true.
        return bool(found) or type(found) in (int, float)

    return passes


def _shortcut(node: Any) -> Search | None:
    """A function for `a.b` or `a.b == 'x'`. Any other tree, or one of an unknown shape, gives None."""
    if (keys := _path(node)) is not None:
        return _follow(keys)
    return _equality(node)


def _equality(node: Any) -> Callable[[Any], bool] | None:
    if node.get("type") != "comparator" or node.get("value") != "eq":
        return None
    left, right = node["children"]
    expected = right.get("value")
    if (keys := _path(left)) is None or right.get("type") != "literal" or type(expected) not in (str, int):
        return None

    def equals(value: Any) -> bool:
        for key in keys:
            if type(value) is not dict:
                return False
            value = value.get(key)
        return value == expected and type(value) is not bool

    return equals


def _path(node: Any) -> list[str] | None:
    if node.get("type") in ("field", "current"):
        return [node["value"]] if node["type"] == "field" else []
    if node.get("type") != "subexpression" or any(child.get("type") != "field" for child in node["children"]):
        return None
    return [child["value"] for child in node["children"]]


def _follow(keys: list[str]) -> Search:
    if len(keys) == 1:
        (only,) = keys
        return lambda value: value.get(only) if type(value) is dict else None

    def follow(value: Any) -> Any:
        for key in keys:
            if type(value) is not dict:
                return None
            value = value.get(key)
        return value

    return follow
