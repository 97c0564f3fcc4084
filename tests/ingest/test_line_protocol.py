"""InfluxDB line protocol."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.ingest.tags.formats.line_protocol import field_value, read_lines, series_parts
from tests.support.gateway_messages import T0
from tests.support.tag_feed import TagFeed

names = st.text('ab ,="é', min_size=1, max_size=4)
values = st.one_of(
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text('a ,="\\\n', max_size=6),
)


def escaped(text, special):
    return "".join(f"\\{character}" if character in special else character for character in text)


def written(value):
    if isinstance(value, str):
        return '"' + escaped(value, '"\\') + '"'
    return f"{value}i" if type(value) is int else str(value)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(names, st.dictionaries(names, names, max_size=2), st.dictionaries(names, values, min_size=1, max_size=3))
def test_a_written_point_is_read_back(name, tags, fields):
    series = [escaped(name, ", "), *(f"{escaped(key, ',= ')}={escaped(tag, ',= ')}" for key, tag in tags.items())]
    pairs = [f"{escaped(key, ',= ')}={written(value)}" for key, value in fields.items()]
    line = f"{','.join(series)} {','.join(pairs)}"
    faults = []
    points = list(read_lines(f"# a comment\n{line} 17\r\n\n{line}", faults))
    assert ([ts for _, _, ts in points], faults) == ([17, None], [])
    for series, found, _ in points:
        assert (series_parts(series), {key: field_value(text) for key, text in found.items()}) == ((name, tags), fields)


def feed_of(**keys):
    return TagFeed(
        {"routing_key": "gw", "format": "influx-line", "states": "packml", "tags": {"cutter_state": "saw"}} | keys
    )


@pytest.mark.parametrize("ts", [T0, T0 * 10**3, T0 * 10**6, T0 * 10**9])
def test_a_time_may_have_any_precision(ts):
    feed = feed_of()
    assert (feed.send(5, f"plc saw=9u {ts}".encode()), feed.events[0].ts) == (["cutter down"], T0)


@pytest.mark.parametrize("line", ["plc", "plc saw=", "plc saw=down", 'plc saw="9', "plc saw=9 noon", "plc,host saw=9"])
def test_a_broken_line_is_named_and_does_not_cost_the_others(line):
    feed = feed_of()
    assert feed.send(0, f"plc saw=9i\n{line}".encode()) == ["unreadable", "cutter down"]
    assert "line 2" in feed.events[0].reason


def test_where_sees_a_line_as_a_metric():
    feed = feed_of(where="name == 'plc' && tags.\"the saw\" == 'a b' && fields.on")
    lines = rb"plc,the\ saw=a\ b saw=9i,on=t" + b"\nplc saw=4i,on=t\n" + rb"plc,the\ saw=a\ b saw=6i,on=F"
    assert feed.send(0, lines) == ["cutter down"]


@pytest.mark.parametrize("body", [b"a b=1\n" * 50_001, b"a saw=4\n" * 10_001, b"a" * (2**20 + 1)], ids=len)
def test_the_limits_hold(body):
    assert feed_of().send(0, body) == ["too_large"]
