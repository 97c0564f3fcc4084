"""A message body to JSON values, within stated limits."""

import json
import re
from typing import Any

from pydantic_core import from_json

from agent.files.text import GZIP_MAGIC, DamagedError, decode_bytes, gunzip, is_undecodable
from agent.files.values import PADDING, shown
from agent.ingest.message import MAX_BODY_BYTES
from agent.line.model.events import Cause, Rejection

MAX_NESTING = 200
"""The depth at which pydantic's JSON parser stops."""
MAX_ITEMS = 10_000
"""The most events, or samples of mapped tags, in one message."""

JSON_STARTS = frozenset({b"{", b"["})

_BETWEEN_VALUES = re.compile(f"[{PADDING}]*")


class RefusedError(Exception):
    """A message or event can't be used."""

    def __init__(self, cause: Cause, reason: str) -> None:
        self.rejection = Rejection(cause, reason)


def check_size(body: bytes) -> None:
    if len(body) > MAX_BODY_BYTES:
        raise RefusedError("too_large", "the message is larger than the limit of 1 MiB")


def json_or_text(body: bytes) -> list[Any]:
    """The documents of a body that begins as a JSON object or array, or else its text as one document."""
    if body[:1] in JSON_STARTS:
        return body_documents(body)
    text = body_text(body)
    return body_documents(body) if text.startswith(("{", "[")) else [text]


def body_documents(body: bytes) -> list[Any]:
    """The JSON documents in a body: one, or several run together."""
    if len(body) <= MAX_BODY_BYTES:
        try:
            return [from_json(body)]
        except ValueError:
            pass
    text = body_text(body)
    if not text:
        raise RefusedError("unreadable", "the body is empty")
    # Some gateways copy a padded PLC string into JSON without escaping its NULs.
    return [_parse(part.replace("\0", "\\u0000")) for part in _split_values(text)]


def flattened(documents: list[Any]) -> list[Any]:
    """The documents, with each array replaced by its entries."""
    return [value for document in documents for value in (document if isinstance(document, list) else [document])]


def body_text(body: bytes) -> str:
    """A body as text: unpacked, decoded, and without padding."""
    check_size(body)
    if body.isascii() and b"\0" not in body:
        return body.decode().strip(PADDING)
    if body.startswith(GZIP_MAGIC):
        body = _unpacked(body)
    text = decode_bytes(body)
    if is_undecodable(text):
        text = decode_bytes(body.rstrip(b"\0"))
    if is_undecodable(text):
        raise RefusedError("unreadable", f"the body is not UTF-8, UTF-16 or GBK text: it begins {body[:8].hex(' ')}")
    return text.strip(PADDING)


def _unpacked(body: bytes) -> bytes:
    unpacked = bytearray()
    try:
        for chunk in gunzip([body]):
            unpacked += chunk
            if len(unpacked) > MAX_BODY_BYTES:
                raise RefusedError("too_large", "the message unpacks to more than the limit of 1 MiB")
    except DamagedError as error:
        raise RefusedError("unreadable", str(error)) from None
    return bytes(unpacked)


def _split_values(text: str) -> list[str]:
    """Cut apart objects that were run together. What can't be cut is left for the parser to name."""
    scanner, parts, start = json.JSONDecoder(strict=False), [], 0
    while start < len(text) and text[start] in "{[":
        try:
            _, end = scanner.raw_decode(text, start)
        except (ValueError, RecursionError):
            break
        parts.append(text[start:end])
        if len(parts) > MAX_ITEMS:
            raise RefusedError("too_large", f"the message holds more than the limit of {MAX_ITEMS:,} values")
        gap = _BETWEEN_VALUES.match(text, end)
        start = gap.end() if gap else end
    return [*parts, text[start:]] if start < len(text) else parts


def _parse(text: str) -> Any:
    try:
        return from_json(text)
    except ValueError as error:
        problem = str(error)
    if "recursion limit" in problem:
        raise RefusedError("too_large", f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    if "surrogate" in problem or "end of hex escape" in problem:
        raise RefusedError("unreadable", "the JSON holds half of a UTF-16 character (a lone surrogate)")
    if problem.startswith("EOF"):
        raise RefusedError("unreadable", f"the JSON is cut short after {len(text):,} characters")
    raise RefusedError("unreadable", f"the body is not JSON ({problem}): {shown(text)}")
