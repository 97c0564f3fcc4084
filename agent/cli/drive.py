"""`tubeflow drive`"""

import json
import sys
from collections.abc import Iterator
from typing import IO, Any

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.engine import Lockstep
from agent.errors import InputError
from agent.files.values import shown
from agent.files.wording import suggestion

MAX_LINE_BYTES = 64 * 2**20
_KEYS = ("at", "events")


def command(config: ConfigOption) -> None:
    """Run the engine in lockstep with your own simulation: a line of JSON in, a line of JSON out.

    In: {"at": 1772431200.5, "events": \\[...]}. Out: {"orders": \\[...], "wake_at": ..., "finish_at": ...}.
    """
    line = Lockstep(load_config(config))
    reply: dict[str, Any] = {"orders": [], "wake_at": None, "finish_at": None}
    for number, text in enumerate(_lines(sys.stdin.buffer), 1):
        try:
            answer = line.step(*_read_request(text))
        except InputError as error:
            # The line is as it was, so the times of the last reply still hold.
            reply = {"orders": [], "wake_at": reply["wake_at"], "finish_at": reply["finish_at"]}
            reply["error"] = f"line {number}: {error}"
        else:
            orders = [order.model_dump(mode="json", exclude_none=True) for order in answer.orders]
            reply = {"orders": orders, "wake_at": answer.wake_at, "finish_at": answer.finish_at}
            if answer.rejections:
                reply["error"] = f"line {number}: {'; '.join(answer.rejections)}"
        print(json.dumps(reply), flush=True)


def _lines(source: IO[bytes]) -> Iterator[bytes | None]:
    """Each line, or None for one past the limit."""
    while text := source.readline(MAX_LINE_BYTES + 1):
        too_long = len(text) > MAX_LINE_BYTES
        while too_long and text and not text.endswith(b"\n"):
            text = source.readline(MAX_LINE_BYTES)
        yield None if too_long else text


def _read_request(text: bytes | None) -> tuple[Any, list[Any]]:
    if text is None:
        raise InputError(f"it is longer than {MAX_LINE_BYTES // 2**20} MiB")
    try:
        request = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}") from None
    if not isinstance(request, dict):
        raise InputError(f'it must be an object such as {{"at": 1772431200, "events": []}}, not {shown(request)}')
    if unknown := next((key for key in request if key not in _KEYS), None):
        raise InputError(f"unknown key {shown(unknown)}{suggestion(unknown, _KEYS)}")
    if "at" not in request:
        raise InputError("at: is missing")
    events = [] if request.get("events") is None else request["events"]
    if not isinstance(events, list):
        raise InputError(f"events: must be a list, not {shown(events)}")
    return request["at"], events
