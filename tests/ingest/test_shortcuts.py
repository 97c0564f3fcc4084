"""The decoder's quick ways with tags give what the full ones give."""

import pickle
from datetime import UTC

import pytest

from agent.files.times import parse_timestamp
from agent.ingest import Decoder, Message, Source
from agent.ingest.plain import build_event
from agent.line.model.events import MAX_TEXT, Rejection
from tests.support.gateway_messages import DIALECTS, RUNNING, T0, TAGS, body, shift


def decode(values, ts=T0):
    tags = TAGS | {"heat": "Heat", "Saw_state": "Saw", "cutter_product": "Setup"}
    decoder = Decoder([Source(routing_key="gw", format="kepware", states="packml", tags=tags)], "UTC", 2)
    samples = [{"id": tag, "v": value, "t": ts} for tag, value in values.items()]
    return decoder.decode(Message(T0, "gw", body({"values": samples})))


def assert_as_validated(event):
    validated = build_event(type(event), event.model_dump(exclude_unset=True))
    assert (event, repr(event), hash(event)) == (validated, repr(validated), hash(validated))
    assert pickle.loads(pickle.dumps(event)) == validated


@pytest.mark.parametrize("name", DIALECTS)
def test_an_event_from_tags_is_the_validated_one(name):
    dialect = DIALECTS[name]
    decoder = Decoder([dialect.source], "UTC", 2)
    events = [event for message in dialect.tell(shift(2)[0]) for event in decoder.decode(message)]
    assert len(events) >= 14
    for event in events:
        assert_as_validated(event)


def test_a_capital_machine_name_and_an_emptied_product_are_as_validated():
    cutter, saw = decode({"State": RUNNING, "Setup": "", "Saw": RUNNING})
    assert (cutter.product, saw.machine) == (None, "saw")
    assert_as_validated(cutter)


@pytest.mark.parametrize("tag", ["Tube", "Recipe", "Heat", "Cutting", "Piece", "Setup"])
@pytest.mark.parametrize(
    ("text", "causes"), [("a\x01b", ["invalid"]), ("x" * (MAX_TEXT + 1), ["too_large"]), ("x" * MAX_TEXT, [])]
)
def test_every_name_from_a_tag_is_still_checked(tag, text, causes):
    events = decode({"Tube": "T1", "Recipe": "P110", "State": RUNNING, tag: text})
    assert len(events) == 2
    assert [event.cause for event in events if isinstance(event, Rejection)] == causes


@pytest.mark.parametrize("bits", [31, 41, 51, 61])
def test_an_epoch_time_at_the_edge_of_its_length_is_read_as_any_other(bits):
    for ts in (2 ** (bits - 1) - 1, 2 ** (bits - 1), 2**bits - 1, 2**bits, 1 - 2**bits):
        (status,) = decode({"State": RUNNING}, ts)
        assert status.ts == parse_timestamp(ts, UTC)


def test_a_telegraf_series_is_read_anew_when_its_tags_change():
    decoder = Decoder([DIALECTS["telegraf"].source], "UTC", 2)
    counts = []
    for quality in ("Good", "Good", "Bad", "Good"):
        metric = {"name": "plc", "tags": {"Quality": quality}, "fields": {"State": RUNNING}}
        counts.append(len(decoder.decode(Message(T0, "gw", body(metric)))))
    assert counts == [1, 1, 0, 1]
