"""What is noticed about tags and gateways."""

import pytest

from tests.support.gateway_messages import DIALECTS, T0, shift
from tests.support.tag_feed import TagFeed

WILL = {"routing_key": "status/gw", "body": "offline"}


def feed_of(form="node-red", tags=None, **keys):
    return TagFeed(
        {"routing_key": "gw.#", "format": form, "states": "packml", "tags": tags or {"cutter_state": "saw"}} | keys
    )


def sample(value, good=True):
    return {"values": [{"id": "saw", "v": value, "q": good}]}


def metric(host, **tags):
    return {"name": "plc", "tags": {"host": host, **tags}, "fields": {"saw": 4}}


@pytest.mark.parametrize("name", DIALECTS)
def test_a_clean_feed_raises_nothing(name):
    feed = TagFeed(DIALECTS[name].source)
    for message in DIALECTS[name].tell(shift(2)[0]):
        feed.take(message)
    assert (feed.problems(86_400), feed.offline(), feed.warnings(), feed.requests) == ({}, [], [], [])


def test_a_tag_shows_its_last_good_value_its_quality_and_its_age():
    feed = feed_of("kepware")
    feed.send(0, sample(6))
    feed.send(10, sample(9, good=False))
    [tag] = feed.health(25).tags
    assert (tag.role, tag.tag, tag.value, tag.quality, tag.age_s) == ("cutter_state", "saw", "6", "bad", 15)


def test_a_tag_that_never_comes_is_a_problem_after_a_minute():
    feed = feed_of(tags={"cutter_state": "saw", "threader_state": "lahte"})
    feed.send(0, {"saw": 4, "lathe": 4})
    assert (feed.problems(59), feed.problems(60)) == ({}, {"lahte": "never_seen"})
    assert feed.warnings() == ["tag 'lahte' (threader_state) has never been seen; check its spelling"]


def test_a_silent_source_gets_one_warning_that_names_its_tags():
    assert feed_of(tags={"tube_id": "a", "product": "b"}).warnings() == [
        "no tag of source gw.# has been seen: 'a', 'b'"
    ]


def test_a_tag_is_a_problem_while_it_stays_bad():
    feed = feed_of("kepware")
    feed.send(0, sample(4))
    for at in (10, 40, 70):
        assert feed.warnings() == []
        feed.send(at, sample(0, good=False))
    assert (feed.problems(69), feed.problems(70)) == ({}, {"saw": "bad"})
    assert "stays bad" in feed.warnings()[0]
    feed.send(80, sample(4))
    assert (feed.problems(200), feed.warnings()) == ({}, [])


@pytest.mark.parametrize(("value", "why"), [(99, "states don't list"), ({"Mode": 1}, "such as 'saw.Mode'")])
def test_a_value_that_cannot_be_read_is_a_problem_with_its_cause(value, why):
    feed = feed_of("kepware")
    assert feed.send(0, sample(value)) == ["bad_tag"]
    assert why in feed.health(60).tags[0].detail


@pytest.mark.parametrize("hosts", [[(0, "a"), (0, "b")], [(0, "a"), (100, "b"), (200, "a")]])
def test_two_writers_at_once_are_named(hosts):
    feed = feed_of("telegraf")
    for at, host in hosts:
        feed.send(at, metric(host))
    assert (feed.problems(300), feed.problems(4000)) == ({"saw": "two_writers"}, {})
    assert "plc,host=a and plc,host=b" in feed.warnings()[0]


def test_a_writer_that_takes_over_or_changes_its_quality_tag_is_no_second_writer():
    feed = feed_of("telegraf")
    for at, message in enumerate([metric("a"), metric("b", Quality="OK"), metric("b", Quality="Good")]):
        feed.send(at * 10, message)
    feed.send(30, metric("b", Quality="OK"))
    assert feed.warnings() == []


def test_two_gateways_with_the_same_tag_are_two_writers():
    feed = feed_of("kepware")
    for at, key in enumerate(["gw.a", "gw.b", "gw.a"]):
        feed.send(at * 10, sample(4), key)
    assert feed.problems(30) == {"saw": "two_writers"}


def finish(feed, tubes, first_start_s, machine="cutter", pieces=2):
    for tube in range(tubes):
        feed.decoder.count_finished_tube({machine: [T0 + first_start_s + tube] * pieces})


def test_a_piece_tag_must_move_within_four_of_its_machines_tubes():
    feed = feed_of(tags={"cutter_state": "saw", "cutter_piece_id": "piece"})
    feed.send(0, {"saw": 4, "piece": "2"})
    feed.send(100, {"saw": 4, "piece": "1"})
    finish(feed, 9, 0)
    finish(feed, 9, 200, "threader")
    finish(feed, 9, 200, pieces=1)
    finish(feed, 3, 200)
    assert feed.problems(300) == {}
    finish(feed, 1, 200)
    assert feed.problems(300) == {"piece": "still"}
    feed.send(310, {"piece": "2"})
    assert feed.problems(320) == {}
    assert "'piece' (cutter_piece_id) has not moved in 4 tubes" in feed.warnings()[0]


@pytest.mark.parametrize("back", [(b"online", "status.gw"), ({"saw": 4}, "gw")])
def test_a_gateway_is_offline_from_its_last_will_until_it_is_heard(back):
    feed = feed_of(offline=WILL)
    assert feed.send(10, b"OFFLINE\n", "status.gw") == []
    assert feed.health(20).gateways[0].offline_since == T0 + 10
    assert "unreadable" not in feed.send(30, *back)
    assert (feed.offline(), feed.warnings()[0]) == ([], "gateway gw.# went offline at 2026-03-02T06:00:10Z")
    assert "status.gw" in feed.sources[0].patterns


@pytest.mark.parametrize("body", ['{"online": false}', {"online": False}])
def test_a_last_will_in_json_may_have_further_keys(body):
    feed = feed_of(offline=WILL | {"body": body})
    assert (feed.send(0, {"online": True}, "status.gw"), feed.offline()) == ([], [])
    assert (feed.send(1, {"at": 5, "online": False}, "status.gw"), feed.offline()) == ([], ["gw.#"])


def test_tags_and_events_count_on_the_topic_of_a_last_will():
    feed = feed_of("kepware", offline=WILL | {"routing_key": "gw"})
    assert feed.send(0, sample(9)) == ["cutter down"]
    assert feed.send(1, b"hello") == []
    events = TagFeed({"routing_key": "gw", "format": "events", "offline": WILL | {"routing_key": "gw"}})
    assert events.send(0, {"type": "tube.rushed", "tube_id": "T1"}) == ["rushed T1"]
    assert (events.send(1, b"offline"), events.offline()) == ([], ["gw"])
