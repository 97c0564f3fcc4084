"""No bytes make the decoder raise, and every log line gives its message back."""

import gzip
import json
import random
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import InputError
from agent.ingest import Decoder, Message, Source, message_from_record, message_record
from agent.ingest.logs import read_logs
from agent.ingest.suggest import suggest_sources
from agent.line.model.events import Event, Rejection
from tests.support.gateway_messages import DIALECTS, shift
from tests.support.tag_feed import TagFeed

NOW = 1772431325
LAPS = 60
FORMATS = {name: name for name in ("kepware", "siemens-ie", "opcua-pubsub", "telegraf", "node-red", "value")}
FORMATS |= {name: name for name in ("opc-publisher", "influx-line", "sparkplug-b")}
FORMATS["custom"] = {"samples": "values", "tag": "id", "value": "abs(v)", "ts": "t", "good": "q > `1`"}
TAGS = {"tube_id": "a", "product": "b", "heat": "b", "cutter_state": "c", "cutter_piece_id": "a"}
TAGS |= {"scrapped_tube_id": "a", "scrapped_piece_id": "c", "cutter_product": "a.b[0]"}
SOURCES = [Source(routing_key=key, format=form, states="packml", tags=TAGS) for key, form in FORMATS.items()]
KEYS = (
    "type ts due until tube_id product pieces cut_s thread_s machine state reason fixed_order a b c values id v q t "
    "vals records val qc Messages Payload Value StatusCode Status Code fields metrics timestamp Quality topic payload "
    "tubeflow_samples tag value body body_base64 received_at routing_key routing_keys tst Body RoutingKey step at order"
)
WORDS = "tube.arrived machine.status tube.withdrawn cutter running a b c kepware 6 4 0 ² ٣ 1e999 0001-01-01 9999-12-31"

fuzz = settings(derandomize=True, deadline=None, max_examples=150)
scalars = st.one_of(
    st.sampled_from([None, True, 10**400, -(10**18), *WORDS.split()]),
    st.integers(NOW - 10, NOW + 10),
    st.floats(),
    st.text(st.characters(), max_size=8),
    st.from_regex(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]\d\d?:\d\d(Z|[+-]\d{1,4})?", fullmatch=True),
)
keys = st.sampled_from(KEYS.split())
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=5))
events = st.builds(
    lambda kind, fields: {"type": kind, "tube_id": "T", "machine": "cutter", "state": "idle", **fields},
    st.sampled_from(WORDS.split()[:3]),
    st.dictionaries(st.sampled_from(KEYS.split()[1:13]), values, max_size=3),
)
samples = st.fixed_dictionaries({"id": st.sampled_from("abc"), "v": scalars}, optional={"t": scalars, "q": scalars})
documents = (values | events | st.lists(samples, max_size=5)).map(lambda value: json.dumps(value).encode())
bodies = st.one_of(
    documents,
    documents.map(gzip.compress),
    st.builds(lambda body, at, noise: body[:at] + noise + body[at + 1 :], documents, st.integers(0, 50), st.binary()),
)


@pytest.mark.slow
@fuzz
@given(st.lists(bodies, max_size=3))
def test_decoding_gives_events_or_printable_rejections(messages):
    decoder = Decoder(SOURCES, "Europe/Berlin", 2)
    for body in messages:
        for key in ["casing-1.event", *FORMATS]:
            for outcome in decoder.decode(Message(NOW, key, body)):
                assert isinstance(outcome, Event | Rejection)
                assert not isinstance(outcome, Rejection) or outcome.reason.isprintable()
    stored = json.loads(json.dumps(decoder.take_memory(), allow_nan=False))
    assert Decoder(SOURCES, "Europe/Berlin", 2, stored).expire(NOW + 2) == decoder.expire(NOW + 2)


@pytest.mark.slow
@fuzz
@given(st.floats(0, 4e9), bodies | st.binary(), st.booleans())
def test_a_log_line_gives_back_the_same_message(at, body, redelivered):
    message = Message(at, "casing-1.event", body, redelivered)
    line = json.dumps(message_record(message), ensure_ascii=False, allow_nan=False).encode()
    assert message_from_record(json.loads(line)) == message


@pytest.mark.slow
@fuzz
@given(st.lists(bodies, max_size=4))
def test_any_log_is_read_in_time_order_or_refused_with_a_message(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "fuzzed.log"
    path.write_bytes(b"\n".join(lines))
    times = []
    with suppress(InputError):
        times += [entry.at for entry in read_logs([path], "casing-1", "Europe/Berlin", SOURCES)]
    assert times == sorted(times)


ODD_VALUES = [None, True, -1, 1e308, 10**30, "", "\0", "x" * 300, "Bad", [], [[]], [1], {}, {"Value": {}}, {"a": [{}]}]


def with_one_value_replaced(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        place = rng.choice(list(value)) if isinstance(value, dict) else rng.randrange(len(value))
        value[place] = with_one_value_replaced(value[place], rng)
        return value
    return rng.choice(ODD_VALUES)


def damaged(body, rng):
    if body.startswith((b"{", b"[")) and rng.random() < 0.8:
        return json.dumps(with_one_value_replaced(json.loads(body), rng)).encode()
    at = rng.randrange(len(body))
    noise = rng.choice([b"", rng.randbytes(1), bytes([rng.choice(b' ,="\\\n')]), body[rng.randrange(len(body)) :]])
    return body[:at] + noise + body[at + rng.randrange(3) :]


@pytest.mark.parametrize("name", DIALECTS)
def test_damaged_messages_of_every_format_give_events_or_printable_rejections(name):
    rng, dialect = random.Random(name), DIALECTS[name]
    feed, sound = TagFeed(dialect.source), dialect.tell(shift(2)[0])
    messages = [
        Message(each.at + lap * 200, each.routing_key, damaged(each.body, rng) if rng.random() < 0.7 else each.body)
        for lap in range(LAPS)
        for each in sound
    ]
    outcomes = [outcome for message in messages for outcome in feed.decoder.decode(message)]
    rejections = [outcome for outcome in outcomes if isinstance(outcome, Rejection)]
    assert 0 < len(rejections) < len(outcomes)
    assert all(text.isprintable() for text in [*feed.warnings(), *(each.reason for each in rejections)])
    assert len(feed.health(0).tags) == 5
    for table in tomllib.loads(suggest_sources(messages[:200], ["cutter"])).get("sources", []):
        Source(**table)
