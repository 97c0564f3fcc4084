"""The shapes that each gateway's messages take."""

import gzip
import json
from itertools import groupby

import pytest

from agent.ingest import Decoder, Message, Source
from tests.support.gateway_messages import DIALECTS, body, shift
from tests.support.tag_feed import TagFeed, summary

NOW = 1772431325
THEN = NOW - 5
ISO = "2026-03-02T06:02:00.0000000Z"
BAD_CODE = 0x8005_0000


def decode(source_format, body, states="packml", tag="saw", key="gw.saw"):
    source = Source(routing_key="gw.#", format=source_format, states=states, tags={"cutter_state": tag})
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return Decoder([source], "UTC", 2).decode(Message(NOW, key, body))


def opcua(field, **data_set):
    return {"Messages": [{"Payload": {"saw": field}, **data_set}]}


def metric(**fields):
    return {"name": "casing", "fields": fields, "timestamp": THEN}


@pytest.mark.parametrize(
    ("source_format", "body", "ts"),
    [
        ("kepware", {"timestamp": NOW * 1000, "values": [{"id": "saw", "v": 9, "t": THEN * 1000}]}, THEN),
        ("kepware", {"timestamp": THEN * 1000, "values": [{"id": "saw", "v": "9", "q": "true"}]}, THEN),
        ("kepware", [{"id": "other", "v": {}}, {"id": "saw", "v": 9, "q": 192, "t": THEN * 1000}], THEN),
        ("siemens-ie", {"vals": [{"id": "saw", "qc": "2", "ts": ISO, "val": "9"}]}, THEN),
        ("siemens-ie", {"records": [{"ts": ISO, "vals": [{"id": "saw", "qc": 3, "val": 9}]}]}, THEN),
        ("opcua-pubsub", [opcua({"Value": 9, "SourceTimestamp": ISO, "StatusCode": {"Symbol": "Good"}})], THEN),
        ("opcua-pubsub", opcua({"Value": {"Type": 6, "Body": 9}, "StatusCode": 0}, Timestamp=ISO), THEN),
        ("opcua-pubsub", opcua({"Value": {"Text": "Aborted", "Locale": "en"}}), None),
        ("opcua-pubsub", {"Payload": {"saw": 9}}, None),
        ("telegraf", {"metrics": [metric(other=1), metric(saw=9.0)]}, THEN),
        ("telegraf", gzip.compress((json.dumps(metric(other=1)) + json.dumps(metric(saw=9))).encode()), THEN),
        ("telegraf", metric(saw=9, Quality="The operation succeeded. StatusGood (0x0)"), THEN),
        ("node-red", {"topic": "saw", "payload": 9}, None),
        ("node-red", {"topic": "", "payload": {"saw": 9, "other": 1}}, None),
        ("node-red", {"saw": 9, "other": 1}, None),
        (
            "node-red",
            {"topic": {"nodeId": "saw"}, "payload": 9, "statusCode": {"value": 0}, "sourceTimestamp": ISO},
            THEN,
        ),
        ("node-red", {"topic": "saw", "payload": {"value": {"dataType": 6, "value": 9}, "sourceTimestamp": ISO}}, THEN),
        ("opc-publisher", {"NodeId": "saw", "Value": {"Value": 9}, "Timestamp": ISO}, THEN),
        ("opc-publisher", [{"NodeId": "i=5", "DisplayName": "saw", "Value": {"Type": "Int32", "Body": 9}}], None),
        ("opc-publisher", opcua({"UaType": 6, "Value": 9, "SourceTimestamp": ISO}), THEN),
        ("opc-publisher", {"saw": 9, "Payload": 1}, None),
        ("jmespath", {"saw": 9}, None),
        ({"samples": "rows", "ts": "at"}, {"at": ISO, "rows": [{"saw": 9}]}, THEN),
        ({"samples": "[*]", "tag": "[0]", "value": "[1]"}, [["saw", 9]], None),
    ],
)
def test_a_sample_is_found_with_its_time(source_format, body, ts):
    [status] = decode(source_format, body)
    assert (status.state, status.ts) == ("down", ts)


@pytest.mark.parametrize("body", [b"9", b'"9"', b"ABORTED\0\0"])
def test_a_bare_value_is_named_by_its_topic(body):
    [status] = decode("value", body, tag="gw/saw")
    assert status.state == "down"


@pytest.mark.parametrize(
    ("source_format", "body"),
    [
        ("kepware", {"values": [{"id": "saw", "v": 9, "q": False, "t": "garbage"}]}),
        ("kepware", {"values": [{"id": "saw", "v": None}]}),
        ("siemens-ie", {"vals": [{"id": "saw", "qc": 1, "val": 9}]}),
        ("opcua-pubsub", opcua({"StatusCode": {"Code": BAD_CODE}})),
        ("opcua-pubsub", opcua({"Value": 9, "StatusCode": 0x4000_0000})),
        ("opcua-pubsub", opcua(9, Status=BAD_CODE)),
        ("opcua-pubsub", {"Messages": [{"MessageType": "ua-keepalive"}]}),
        ("opcua-pubsub", {"MessageType": "ua-metadata", "MetaData": {}}),
        ("telegraf", metric(saw=9, Quality="StatusBadNodeIDUnknown (0x80340000)")),
        ("opcua-pubsub", opcua({"Value": None})),
        ("opcua-pubsub", opcua(9, Status={"Code": BAD_CODE})),
        ("opc-publisher", {"NodeId": "saw", "Value": {"Value": 9}, "Status": "BadNoCommunication"}),
        ("node-red", {"topic": "saw", "payload": 9, "statusCode": {"_value": 0x4000_0000, "_name": "Uncertain"}}),
        ("node-red", {"topic": "saw", "payload": 9, "statusCode": "BadNotConnected (0x808A0000)"}),
        ("node-red", {"payload": {"saw": 9}, "statusCode": BAD_CODE}),
        ("node-red", {"topic": "saw", "payload": {"value": {"value": 9}, "statusCode": {"value": BAD_CODE}}}),
        ({"good": "ok"}, {"saw": 9, "ok": False}),
    ],
)
def test_bad_samples_and_keep_alives_are_normal_traffic(source_format, body):
    assert decode(source_format, body) == []


@pytest.mark.parametrize("source_format", ["kepware", "siemens-ie", "opcua-pubsub", "telegraf"])
def test_another_gateways_message_is_refused_with_its_keys(source_format):
    [rejection] = decode(source_format, {"data": []})
    assert f"not a {source_format} message" in rejection.reason
    assert "'data'" in rejection.reason


@pytest.mark.parametrize("source_format", ["kepware", "value", "jmespath"])
def test_an_event_is_an_event_under_any_routing_key(source_format):
    [event] = decode(source_format, {"type": "tube.withdrawn", "tube_id": "T1"})
    assert event.type == "tube.withdrawn"


@pytest.mark.parametrize(
    ("states", "value", "state"),
    [
        ("packml", 2, "down"),
        ("opcua-machinery", 2, "idle"),
        ("packml", "6.00E+00", "running"),
        ("packml", "execute", "running"),
        ("mtconnect", "Feed hold", "down"),
        ("plain", "IDLE", "idle"),
        ("plain", "Changeover", "changeover"),
        ("packml", "Execute_6", "running"),
        ("opcua-machinery", "Produktion_3", "running"),
        ("mtconnect", "FEED_HOLD_4", "down"),
        ({"down": [-1]}, "Fault_-1", "down"),
        ({"running": ["MODE_1"], "idle": [1]}, "MODE_1", "running"),
        ({"running": True, "idle": False}, True, "running"),
        ({"running": [True], "idle": [False]}, 0, "idle"),
        ({"base": "packml", "idle": [11]}, 11, "idle"),
        ({"base": "packml", "idle": [11]}, 10, "down"),
    ],
)
def test_a_state_is_read_in_the_vocabulary_of_its_source(states, value, state):
    [status] = decode("jmespath", {"saw": value}, states)
    assert status.state == state


def test_unavailable_is_no_tube_id_in_mtconnect():
    source = Source(routing_key="gw", format="jmespath", states="mtconnect", tags={"tube_id": "t", "product": "p"})
    assert Decoder([source], "UTC", 2).decode(Message(NOW, "gw", b'{"t": "UNAVAILABLE", "p": "A"}')) == []


def test_two_sources_can_read_one_message_in_two_vocabularies():
    cutter = Source(routing_key="gw", format="jmespath", states="packml", tags={"cutter_state": "a"})
    threader = Source(routing_key="gw", format="jmespath", states="opcua-machinery", tags={"threader_state": "b"})
    events = Decoder([cutter, threader], "UTC", 2).decode(Message(NOW, "gw", b'{"a": 2, "b": 2}'))
    assert [(event.machine, event.state) for event in events] == [("cutter", "down"), ("threader", "idle")]


@pytest.mark.parametrize(
    ("pattern", "key", "matches"),
    [
        ("a.#", "a", True),
        ("a.#", "a.b.c", True),
        ("a.#", "ab", False),
        ("a.*", "a", False),
        ("a.*", "a.b.c", False),
        ("#.c.*", "a.c.c.d", True),
        ("a.b", "a.b.c", False),
        ("a/+/c", "a.b.c", True),
        ("a/+/c", "a.b.b.c", False),
        ("+/b/#", "a.b", True),
        ("a/b", "a.b", True),
        ("a/b", "a/b", True),
        ("a.c++", "a.c++", True),
        ("spBv1.0/+/#", "spBv1___0.works.NDATA", True),
    ],
)
def test_patterns_match_as_on_a_topic_exchange(pattern, key, matches):
    assert Source(routing_key=pattern, format="events").matches(key) is matches


@pytest.mark.parametrize("name", DIALECTS)
def test_every_format_tells_a_shift_as_plain_events_do(name):
    changes, events = shift(2)
    plain = [Decoder([], "UTC", 2).decode(Message(at, "casing-1", body(event)))[0] for at, event in events]
    feed = TagFeed(DIALECTS[name].source)
    said = [text for message in DIALECTS[name].tell(changes) for text in feed.take(message)]
    # With a topic for each tag, a new piece that comes before its state repeats the last state.
    for is_status in (True, False):
        news = [text for text, _ in groupby(text for text in said if text.startswith("cutter") == is_status)]
        assert news == [summary(event) for event in plain if (event.type == "machine.status") == is_status]


@pytest.mark.parametrize(
    ("source_format", "body", "tag"),
    [
        ("kepware", {"values": [{"id": "Line.Saw", "v": [4, 9]}]}, "Line.Saw[1]"),
        ("opcua-pubsub", opcua({"Mode": 1, "Axes": [{"State": 4}, {"State": 9}]}), "saw.Axes[1].State"),
        ("opcua-pubsub", opcua({"Value": {"UaTypeId": "i=5", "a.b": {"c": {"Type": 6, "Body": 9}}}}), "saw.a.b.c"),
        ("opcua-pubsub", opcua({"Value": 9, "Unit": "mm"}), "saw.Value"),
        ("node-red", {"topic": "saw", "payload": {"State": 9}}, "saw.State"),
        ("node-red", {"topic": "holding", "payload": {"data": [4, 9]}}, "data[1]"),
        ("node-red", [4, 9], "payload[1]"),
        ("value", [4, 9], "gw/saw[1]"),
        ("value", {"timestamp_ms": THEN * 1000, "State": 9}, "gw/saw.State"),
    ],
)
def test_a_member_or_an_element_is_a_tag(source_format, body, tag):
    [status] = decode(source_format, body, tag=tag)
    assert status.state == "down"


def test_a_struct_that_is_mapped_whole_is_refused_with_its_members():
    [rejection] = decode("opcua-pubsub", opcua({"Value": {"State": 9, "Value": 17}}))
    assert "'saw.State'" in rejection.reason


@pytest.mark.parametrize("field", [{}, {"SourceTimestamp": ISO}, {"Value": {"Type": 6}}, {"StatusCode": {}}])
def test_a_good_opc_ua_value_that_is_left_out_is_0(field):
    [status] = decode("opcua-pubsub", opcua(field), "opcua-machinery")
    assert status.state == "down"


def test_a_member_that_is_left_out_is_0_only_if_it_has_been_seen():
    tags = {"cutter_state": "saw.State", "threader_state": "saw.Staet"}
    feed = TagFeed({"routing_key": "gw", "format": "opcua-pubsub", "states": "opcua-machinery", "tags": tags})
    assert feed.send(0, opcua({"Value": {"Mode": 1, "State": 2}})) == ["cutter idle"]
    assert feed.send(1, opcua({"Value": {"Mode": 1}})) == ["cutter down"]


def test_a_tube_id_that_is_left_out_is_empty():
    feed = TagFeed({"routing_key": "gw", "format": "opc-publisher", "tags": {"tube_id": "t", "product": "p"}})
    said = [feed.send(at * 10, {"t": tube, "p": "A"}) for at, tube in enumerate([{"Value": 7}, {}, {"Value": 7}])]
    assert said == [["7 A"], [], ["7 A"]]


@pytest.mark.parametrize(
    ("body", "times"),
    [
        ({"Value": 9, "Timestamp": ISO}, [THEN]),
        ({"v": "9", "t": THEN, "q": 192}, [THEN]),
        ({"val": 9, "time_stamp_ms": THEN * 1000, "unit": ""}, [THEN]),
        ([{"value": 9, "ts": NOW}, {"value": 9, "ts": THEN}], [THEN, NOW]),
        ({"value": 9, "quality": "Bad"}, []),
        ({"value": None}, []),
        (b"null", []),
    ],
)
def test_a_topics_body_may_hold_the_value_its_time_and_its_quality(body, times):
    assert [(status.state, status.ts) for status in decode("value", body, tag="gw/saw")] == [
        ("down", ts) for ts in times
    ]


def test_sources_that_differ_in_where_remember_their_tags_apart():
    tags = {"tube_id": "tube", "product": "product"}
    feed = TagFeed(
        *({"routing_key": "gw", "format": "node-red", "where": f"bay == `{bay}`", "tags": tags} for bay in (0, 1))
    )
    said = [feed.send(at * 10, {"bay": at % 2, "tube": f"T{at % 2}", "product": "A"}) for at in range(4)]
    assert said == [["T0 A"], ["T1 A"], [], []]
