import gzip
import json
from datetime import UTC

import pytest

from agent.ingest.message import Message
from agent.line.model.orders import iso
from agent.replay.retime import Retiming

THEN, NOW = 1_772_431_200, 1_800_000_000
TEN_TIMES = Retiming(THEN, NOW, speed=10, zone=UTC)


def moved(value, received_at=THEN + 100):
    return json.loads(TEN_TIMES.body(Message(received_at, "line.event", json.dumps(value).encode())))


def test_a_breakdown_is_moved_and_shortened_with_the_playback():
    status = {"state": "down", "ts": iso(THEN + 100), "until": iso(THEN + 700)}
    assert moved(status) == {"state": "down", "ts": iso(NOW + 10), "until": iso(NOW + 70)}


def test_a_tube_keeps_the_time_until_it_is_due():
    assert moved({"ts": iso(THEN + 100), "due": iso(THEN + 3700)})["due"] == iso(NOW + 10 + 3600)


def test_a_repeat_stays_a_repeat():
    arrival = {"ts": iso(THEN + 100), "due": iso(THEN + 3700)}
    assert moved(arrival) == moved(arrival, received_at=THEN + 900)


def test_a_gateways_times_keep_their_unit_and_its_values_stay():
    def kepware(at):
        return {"timestamp": at * 1000, "values": [{"id": "Store.TubeId", "v": THEN, "t": at * 1000}]}

    assert moved(kepware(THEN + 100)) == kepware(NOW + 10)


def test_a_packed_array_of_events_is_moved():
    body = gzip.compress(json.dumps([{"ts": THEN}]).encode())
    assert json.loads(TEN_TIMES.body(Message(THEN, "line.event", body))) == [{"ts": NOW}]


@pytest.mark.parametrize(
    "body", [b"\xff{", b'{ "tube_id" : "T1" }', b'{"ts": "1970-01-01T00:00:05Z"}', b'{"ts": "03/02/2026", "t": true}']
)
def test_a_body_with_no_usable_time_keeps_its_bytes(body):
    assert TEN_TIMES.body(Message(THEN, "line.event", body)) == body
