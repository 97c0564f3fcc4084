"""`tubeflow drive`, as a plant's own simulation would call it."""

import json
import subprocess

import pytest

from tests.support.processes import ROOT, TUBEFLOW
from tests.support.shift import T0, arrival

pytestmark = pytest.mark.slow


def drive(*requests):
    lines = [request if isinstance(request, bytes) else json.dumps(request).encode() for request in requests]
    command = [*TUBEFLOW, "drive", "--config", ROOT / "config/minimal.toml"]
    done = subprocess.run(command, input=b"\n".join(lines), capture_output=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_each_line_gets_a_reply_and_a_bad_one_changes_nothing():
    bad = {
        b"{": "not JSON",
        b"": "not JSON",
        b"\xff": "not JSON",
        b"[1]": "must be an object",
        b'{"events": []}': "at: is missing",
        b'{"at": NaN}': "epoch seconds",
        b'{"at": "noon"}': "epoch seconds",
        b'{"at": 1772431100}': "before the last call",
        b'{"at": 1772431201, "evnts": []}': "did you mean 'events'",
        b'{"at": 1772431201, "events": {}}': "must be a list",
        b'{"at": 1772431200, "events": [{"type": "tube.rushed", "tube_id": "X"}]}': "not on the line",
    }
    start, rest = {"at": T0, "events": [arrival("A", (10, 20))]}, [{"at": T0 + 2}, {"at": T0 + 100, "events": []}]
    first, *errors, ordered, last = drive(start, *bad, *rest)

    assert first == {"orders": [], "wake_at": T0 + 2, "finish_at": T0 + 30}
    for number, (reply, words) in enumerate(zip(errors, bad.values(), strict=True), 2):
        error = reply.pop("error")
        assert (error.startswith(f"line {number}: "), words in error, reply) == (True, True, first)
    assert [(order["kind"], order["seq"]) for order in ordered["orders"]] == [("cut", 1), ("thread", 1)]
    assert (ordered["wake_at"] > T0 + 2, ordered["finish_at"]) == (True, T0 + 32)
    assert last == {"orders": [], "wake_at": None, "finish_at": None}
    assert drive(start, *rest) == [first, ordered, last]
