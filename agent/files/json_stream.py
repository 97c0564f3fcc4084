"""JSON values from a stream of text, in constant memory: JSON Lines, pretty-printed values, or one long array."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from agent.files.text import UNDECODABLE, is_undecodable

_BLANK = r"\s\0\ufeff\x1a\x1e"
_GAP = re.compile(f"[{_BLANK},]*")
_ARRAY_OF_RECORDS = re.compile(r"\[\s*[{\]]")
_BEFORE_OPEN_VALUE = re.compile(r"[^\n{\[]* (?=[{\[][^\n]*(?<![}\]])\n)")
_LOOKAHEAD_CHARS = 1024


class Value(NamedTuple):
    line: int
    value: Any
    entry: int
    """Its place among the values that start on this line, from 1."""


class TextLine(NamedTuple):
    """A line that does not begin like a JSON object or array, with the rest of any such value that starts on it."""

    line: int
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.startswith(("#", "//", "```"))


class Broken(NamedTuple):
    """A value that can't be read. The stream goes on with the next one."""

    line: int
    reason: str
    error_line: int
    """Where parsing stopped, which is after `line` in a value of many lines."""
    pretty: bool = False
    """The value was written over many lines."""


def read_json(
    chunks: Iterable[str], max_chars: int, decoder: json.JSONDecoder | None = None
) -> Iterator[Value | TextLine | Broken]:
    """Yield each top-level value, or each entry of a top-level array, with the line it starts on."""
    return iter(_Scanner(iter(chunks), max_chars, decoder or json.JSONDecoder()))


class _Scanner:
    def __init__(self, chunks: Iterator[str], max_chars: int, decoder: json.JSONDecoder) -> None:
        self._chunks = chunks
        self._max_chars = max_chars
        self._decoder = decoder
        self._text = ""
        self._position = 0
        self._line = 1
        self._indent = 0
        self._entry = 0
        self._in_array = False
        self._array_line = 0

    def __iter__(self) -> Iterator[Value | TextLine | Broken]:
        while first := self._skip_gap():
            if first == "]" and self._in_array:
                self._in_array = False
                self._position += 1
            elif first == "[" and _ARRAY_OF_RECORDS.match(self._text, self._position):
                self._in_array, self._array_line = True, self._line
                self._position += 1
            elif first in "{[":
                yield self._read_value()
            else:
                yield self._read_text_line()
        if self._in_array:
            yield Broken(self._line, "the JSON is cut short: its array is never closed", self._line)

    def _read_more(self) -> bool:
        """At least double what is unread, so that a long value is parsed only a few times."""
        parts = [self._text[self._position :]]
        added = 0
        for chunk in self._chunks:
            parts.append(chunk)
            added += len(chunk)
            if added > len(parts[0]):
                break
        if added:
            self._text, self._position = "".join(parts), 0
        return added > 0

    def _advance(self, position: int) -> None:
        if lines := self._text.count("\n", self._position, position):
            self._line, self._entry = self._line + lines, 0
        self._position = position

    def _skip_gap(self) -> str:
        """Move to the next character that counts and return it, or "" at the end."""
        while True:
            gap = _GAP.match(self._text, self._position)
            assert gap is not None
            if (newline := gap[0].rfind("\n")) >= 0:
                self._indent = len(gap[0]) - newline - 1
            self._advance(gap.end())
            if len(self._text) - self._position > _LOOKAHEAD_CHARS or not self._read_more():
                return self._text[self._position : self._position + 1]

    def _take_line(self) -> str | None:
        """Move past the rest of this line and return it, or None if it is over the limit."""
        too_long = False
        while (end := self._text.find("\n", self._position)) < 0:
            if len(self._text) - self._position > self._max_chars:
                too_long, self._position = True, len(self._text)
            if not self._read_more():
                end = len(self._text)
                break
        text = self._text[self._position : end]
        self._advance(min(end + 1, len(self._text)))
        self._indent = 0
        return None if too_long or len(text) > self._max_chars else text

    def _too_long(self) -> str:
        return f"the record is longer than the limit of {self._max_chars >> 20} MiB"

    def _read_text_line(self) -> TextLine | Broken:
        line, start = self._line, ""
        if label := _BEFORE_OPEN_VALUE.match(self._text, self._position):
            with suppress(ValueError, RecursionError):
                _, end = self._decode(len(label[0]))
                start = self._text[self._position : end]
                self._advance(end)
        if (rest := self._take_line()) is None:
            return Broken(line, self._too_long(), line)
        text = start + rest
        self._in_array = self._in_array and not text.rstrip().endswith("]")
        return Broken(line, UNDECODABLE, line) if is_undecodable(text) else TextLine(line, text)

    def _decode(self, offset: int = 0) -> tuple[Any, int]:
        """The value that starts `offset` characters on, and its end."""
        while True:
            try:
                return self._decoder.raw_decode(self._text, self._position + offset)
            except json.JSONDecodeError as error:
                # No token spans lines, so an error before a line's end is not for want of more text.
                if self._text.find("\n", error.pos) >= 0:
                    raise
                if len(self._text) - self._position > self._max_chars:
                    raise ValueError(self._too_long()) from None
                if not self._read_more():
                    raise

    def _read_value(self) -> Value | Broken:
        try:
            return self._accept(*self._decode())
        except json.JSONDecodeError as error:
            return self._skip_broken(self._explain(error), error.pos)
        except RecursionError:
            return self._skip_broken("the JSON is nested too deeply", self._position)
        except ValueError as error:
            return self._skip_broken(str(error).partition(";")[0], self._position)

    def _accept(self, value: Any, end: int) -> Value | Broken:
        self._entry += 1
        line, entry, source = self._line, self._entry, self._text[self._position : end]
        self._advance(end)
        if len(source) > self._max_chars:
            return Broken(line, self._too_long(), line)
        if is_undecodable(source):
            offset = next(n for n, text in enumerate(source.split("\n")) if is_undecodable(text))
            return Broken(line, UNDECODABLE, line + offset, offset > 0)
        return Value(line, value, entry)

    def _explain(self, error: json.JSONDecodeError) -> str:
        at_line_end = self._text[error.pos : error.pos + 1] in ("", "\n")
        if at_line_end or error.msg.startswith("Unterminated") or not self._text[error.pos :].strip():
            return "the JSON is cut short"
        column = error.pos - self._text.rfind("\n", 0, error.pos)
        return f"not valid JSON: {error.msg.removesuffix(' at').lower()} at column {column}"

    def _skip_broken(self, reason: str, error_position: int) -> Broken:
        """Go on at the next line or, after a pretty-printed value, at the next one indented like its first."""
        line, indent = self._line, self._indent
        error_line = line + self._text.count("\n", self._position, error_position)
        first_line = self._take_line()
        pretty = first_line is not None and first_line.strip() in ("{", "[")
        while pretty and (first := self._skip_gap()) and not (first == "{" and self._indent <= indent):
            self._take_line()
        # The array's end may be among what was skipped, so its absence is no second fault.
        self._in_array = self._in_array and line > self._array_line and self._skip_gap() in ("{", "]")
        return Broken(line, reason, error_line, pretty)
