"""Sparkplug B's births, aliases, deaths and values. tests/handshake/round_trip.py runs a real client."""

import gzip
import struct
import zlib

import pytest

from agent.ingest.tags.formats.sparkplug_payload import Payload
from tests.support.gateway_messages import DOWN, IDLE, INT32, T0, metric, sparkplug
from tests.support.tag_feed import TagFeed

NDATA = "spBv1.0.works.NDATA.edge1"


def feed_of(tag="State", routing_key="spBv1.0/works/#", **keys):
    source = {"routing_key": routing_key, "exchange": "amq.topic", "format": "sparkplug-b", "states": "packml"}
    return TagFeed(source | {"tags": {"cutter_state": tag}} | keys)


def birth(at=0, alias=1, number=0, kind="NBIRTH", **topic):
    state = metric(IDLE, name="State", alias=alias, datatype=INT32)
    return sparkplug(T0 + at, kind, {"name": "bdSeq", "long_value": number}, state, **{"seq": 0, **topic})


def data(at, value=DOWN, alias=1, kind="NDATA", **topic):
    return sparkplug(T0 + at, kind, metric(value, alias=alias), **topic)


def death(at, number=0, **topic):
    return sparkplug(T0 + at, "NDEATH", {"name": "bdSeq", "long_value": number}, **topic)


@pytest.fixture
def feed():
    feed = feed_of()
    assert feed.take(birth()) == ["cutter idle"]
    return feed


def test_the_newest_birth_of_each_node_gives_its_aliases(feed):
    feed.take(sparkplug(T0, "NBIRTH", metric(1, name="Oil", alias=1), node="edge2"))
    assert feed.take(data(1, node="edge2")) == []
    assert feed.take(data(2)) == ["cutter down"]
    feed.take(birth(3, alias=0))
    assert (feed.take(data(4, alias=0)), feed.take(data(5, alias=1))) == (["cutter down"], ["bad_tag"])


@pytest.mark.parametrize("namespace", ["spBv1.0", "spBv1___0"])
def test_an_unknown_alias_is_refused_and_asks_for_a_rebirth_every_half_minute(namespace):
    feed = feed_of()
    for at in (0, 29, 30):
        assert feed.take(data(at, kind="DDATA", device="saw", namespace=namespace)) == ["bad_tag"]
    first, _ = feed.requests
    [asked] = Payload.FromString(first.body).metrics
    assert (first.exchange, first.routing_key) == ("amq.topic", f"{namespace}.works.NCMD.edge1")
    assert (asked.name, asked.datatype, asked.boolean_value) == ("Node Control/Rebirth", 11, True)
    assert feed.send(31, first.body, first.routing_key) == []


def test_a_gap_asks_for_a_rebirth_but_a_repeat_and_the_wrap_do_not(feed):
    feed.take(birth(seq=254))
    for seq in (255, 0, 0, 1):
        feed.take(data(1, seq=seq))
    assert feed.requests == []
    assert (feed.take(data(2, IDLE, seq=3)), len(feed.requests)) == (["cutter idle"], 1)


def test_a_source_for_one_device_cannot_see_gaps():
    feed = feed_of(routing_key="spBv1.0/works/+/edge1/saw")
    feed.take(birth(kind="DBIRTH", device="saw"))
    assert (feed.take(data(1, kind="DDATA", device="saw", seq=7)), feed.requests) == (["cutter down"], [])


def test_a_death_means_offline_and_ends_the_aliases(feed):
    assert (feed.take(death(1)), feed.offline()) == ([], ["works/edge1"])
    assert (feed.take(data(2)), len(feed.requests)) == (["bad_tag"], 1)
    assert (feed.take(birth(3, number=1)), feed.offline()) == (["cutter idle"], [])


def test_the_death_of_an_older_session_or_of_a_node_without_mapped_tags_is_nothing(feed):
    feed.take(birth(1, number=1))
    feed.take(death(2, number=0))
    feed.take(sparkplug(T0, "NBIRTH", metric(1, name="Oil"), node="edge2"))
    feed.take(death(3, node="edge2"))
    assert (feed.offline(), feed.take(data(4))) == ([], ["cutter down"])


@pytest.mark.parametrize("device", ["saw", "plc.2"])
def test_a_device_dies_alone(feed, device):
    feed.take(birth(kind="DBIRTH", device=device, seq=1))
    feed.take(sparkplug(T0, "DDEATH", device=device, seq=2))
    assert (feed.offline(), feed.requests) == ([f"works/edge1/{device}"], [])


def test_a_dead_node_is_no_longer_shown_once_the_config_leaves_it_out(feed):
    feed.take(death(1))
    feed.restart()
    feed.sources = feed_of(routing_key="spBv1.0/works/+/edge2/#").sources
    assert feed.offline() == []


@pytest.mark.parametrize(
    "fields",
    [
        {"is_null": True},
        {"is_historical": True, "timestamp": (T0 - 5) * 1000},
        {"properties": {"keys": ["Quality"], "values": [{"int_value": 500}]}},
    ],
)
def test_a_null_stale_or_historical_state_is_nothing(feed, fields):
    assert feed.take(sparkplug(T0 + 1, "NDATA", metric(DOWN, alias=1, **fields))) == []


@pytest.mark.parametrize(
    ("tag", "datatype", "value"),
    [
        ("Saw", 2, {"int_value": 2**16 - 9}),
        ("Saw", 3, {"int_value": 2**32 - 9}),
        ("Saw", 4, {"long_value": 2**64 - 9}),
        ("Saw", 10, {"double_value": -9.0}),
        ("Saw[1]", 23, {"bytes_value": struct.pack("<3h", 4, -9, 4)}),
        ("Saw[1]", 33, {"bytes_value": b"idle\0down\0"}),
        ("Saw[9]", 32, {"bytes_value": struct.pack("<I", 10) + b"\x00\x40"}),
        ("Saw.State", 19, {"template_value": {"metrics": [metric(2**32 - 9, name="State", datatype=3)]}}),
    ],
)
def test_a_value_is_read_by_the_datatype_of_its_birth(tag, datatype, value):
    feed = feed_of(tag, states={"down": [-9, True]})
    feed.take(sparkplug(T0, "NBIRTH", {"name": "Saw", "alias": 1, "datatype": datatype}))
    assert feed.take(sparkplug(T0 + 1, "NDATA", {"alias": 1, **value})) == ["cutter down"]


@pytest.mark.parametrize("pack", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_read_within_the_size_limit(feed, pack):
    def packed(inner):
        return Payload(uuid="SPBV1.0_COMPRESSED", body=pack(inner)).SerializeToString()

    assert feed.send(1, packed(data(1).body), NDATA) == ["cutter down"]
    assert feed.send(2, packed(bytes(50 << 20)), NDATA) == ["too_large"]


def test_what_is_no_payload_is_refused_with_its_cause(feed):
    deep = Payload()
    inner = deep.metrics.add(alias=1)
    for _ in range(150):
        inner = inner.template_value.metrics.add()
    for body in (b"\xff\xff", data(1).body[:-1], b'{"metrics": []}', deep.SerializeToString()):
        assert feed.send(1, body, NDATA) == ["unreadable"]
    assert feed.send(1, bytes(2**20 + 1), NDATA) == ["too_large"]
    assert feed_of(routing_key="spBv1.0/#").send(1, {"online": True}, "spBv1.0.STATE.scada") == []
