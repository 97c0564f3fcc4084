"""Problems from JSON or JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from agent.errors import InputError
from agent.files.json_stream import Broken, TextLine, read_json
from agent.files.values import shown
from agent.files.wording import Location
from agent.planning_files.unchecked_problem import Draft

_BETWEEN_TOKENS = re.compile(r"[\s,:]*")


def json_drafts(text: str, name: str) -> Iterator[Draft]:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    for item in read_json([text], len(text), decoder):
        if isinstance(item, Broken):
            raise InputError(f"{name}:{item.error_line}: {item.reason}")
        if isinstance(item, TextLine):
            if not item.is_comment:
                raise InputError(f"{name}:{item.line}: a problem must be a JSON object, not {shown(item.text)}")
        elif not isinstance(item.value, dict):
            raise InputError(f"{name}:{item.line}: a problem must be a JSON object, not {shown(item.value)}")
        elif "tube_id" in item.value and "tubes" not in item.value:
            raise InputError(f'{name}:{item.line}: this is one tube; a problem is {{"tubes": [...]}}')
        else:
            item.value.pop("$schema", None)
            yield Draft(item.value, name, partial(_line_of, text, item.line, item.entry))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"the key {shown(key)} appears twice in one object")
    return table


def _line_of(text: str, line: int, entry: int, location: Location) -> int:
    """The line of the deepest part of `location` that exists, in the problem that starts on `line`."""
    if entry > 1:
        return line
    line_start = len(text) - len(text.split("\n", line - 1)[-1])
    start = position = text.index("{", line_start)
    for part in location:
        child = next((at for key, at in _children(text, position) if key == part), None)
        if child is None:
            break
        position = child
    return line + text.count("\n", start, position)


def _children(text: str, position: int) -> Iterator[tuple[str | int, int]]:
    """The key and position of each value in the object or array at `position`."""
    decoder, opener, index = json.JSONDecoder(), text[position], 0
    position = _next_token(text, position + 1)
    while opener in "{[" and text[position] not in "}]":
        key: str | int = index
        if opener == "{":
            key, position = decoder.raw_decode(text, position)
            position = _next_token(text, position)
        yield key, position
        position, index = _next_token(text, decoder.raw_decode(text, position)[1]), index + 1


def _next_token(text: str, position: int) -> int:
    gap = _BETWEEN_TOKENS.match(text, position)
    return gap.end() if gap else position
