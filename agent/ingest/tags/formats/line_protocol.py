"""InfluxDB line protocol: `measurement,tag=value field=value timestamp`, one point a line."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from agent.files.values import shown
from agent.ingest.body import RefusedError
from agent.ingest.tags.formats.reader import MAX_ENTRIES, too_many_entries
from agent.line.model.events import MAX_TEXT, Rejection

# Every repeat is possessive, so the time is linear in the text whatever it holds.
_KEY = r"(?:[^\\,= \n]++|\\.)++"
_STRING = r'"(?:[^"\\]++|\\[\s\S])*+"'
_NUMBER = r"[+-]?+(?:\d{1,20}+[iu]|(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+)"
_VALUE = rf"(?:{_STRING}|{_NUMBER}|[tT]rue|TRUE|[fF]alse|FALSE|[tTfF])"
_SERIES = rf"(?:[^\\, \n]++|\\.)++(?:,{_KEY}=(?:[^\\, \n]++|\\.)++)*+"
_POINT = rf"({_SERIES}) ++({_KEY}={_VALUE}(?:,{_KEY}={_VALUE})*+)(?: ++(-?\d{{1,19}}+))?+"
_LINE = re.compile(rf"[ \t]*+(?:#.*+|{_POINT})?[ \t\r]*+(?:\n|\Z)", re.ASCII)
_FIELD = re.compile(rf"({_KEY})=({_STRING}|[^,]++),?")
_PART = re.compile(r"(?:[^\\,]++|\\.)++")
_TAG = re.compile(rf"({_KEY})=(.*)")
_ESCAPE = re.compile(r"\\([,= ])")
_STRING_ESCAPE = re.compile(r'\\(["\\])')
_CACHED_SERIES_CHARS = 1000

Point = tuple[str, dict[str, str], int | None]
"""A line's series and its fields' values as they are written, and its time."""


def read_lines(text: str, faults: list[Rejection]) -> Iterator[Point]:
    """The points in a text. Broken lines give one fault, or refuse the text if it has no other."""
    position = points = broken = lines = 0
    first_fault = ""
    while position < len(text):
        if (lines := lines + 1) > MAX_ENTRIES:
            raise too_many_entries()
        line = _LINE.match(text, position)
        if line is None:
            end = text.find("\n", position) + 1 or len(text)
            first_fault = (
                first_fault or f"line {lines} is not InfluxDB line protocol: {shown(text[position:end].strip())}"
            )
            position, broken = end, broken + 1
            continue
        position = line.end()
        series, written, ts = line.groups()
        if series:
            points += 1
            fields = dict(_FIELD.findall(written))
            if "\\" in written:
                fields = {_unescape(key): value for key, value in fields.items()}
            yield series, fields, int(ts) if ts else None
    if broken:
        reason = first_fault + (f"; {broken - 1:,} more are broken" if broken > 1 else "")
        if not points:
            raise RefusedError("unreadable", reason)
        faults.append(Rejection("unreadable", reason))


def series_parts(series: str) -> tuple[str, dict[str, str]]:
    """The measurement and the tag set. The caller must not change the tags."""
    return _cached_parts(series) if len(series) <= _CACHED_SERIES_CHARS else _parts(series)


def _parts(series: str) -> tuple[str, dict[str, str]]:
    name, *parts = _PART.findall(series)
    pairs = filter(None, map(_TAG.fullmatch, parts))
    return _unescape(name)[:MAX_TEXT], {_unescape(pair[1]): _unescape(pair[2]) for pair in pairs}


_cached_parts = lru_cache(1024)(_parts)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)


def field_value(text: str) -> Any:
    if text[0] == '"':
        return _STRING_ESCAPE.sub(r"\1", text[1:-1]) if "\\" in text else text[1:-1]
    if text[0] in "tTfF":
        return text[0] in "tT"
    return int(text[:-1]) if text[-1] in "iu" else float(text)
