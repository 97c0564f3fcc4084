"""Siemens ids and the metadata that names them."""

from tests.support.gateway_messages import DOWN, T0, siemens, siemens_metadata
from tests.support.tag_feed import TagFeed


def feed_of(**tags):
    return TagFeed({"routing_key": "ie.#", "format": "siemens-ie", "states": "packml", "tags": tags})


def test_a_name_follows_its_id_and_samples_are_read_by_their_own_version():
    feed = feed_of(cutter_state="Saw")
    feed.take(siemens_metadata(T0, 1, {"Saw": 101}))
    feed.take(siemens_metadata(T0 + 1, 2, {"Blade": 101, "Saw": 102}))
    assert feed.take(siemens(T0 + 2, 1, {101: 4})) == ["cutter idle"]
    assert feed.take(siemens(T0 + 3, 2, {101: 2, 102: 6})) == ["cutter running"]
    assert feed.warnings() == []


def test_samples_without_their_metadata_are_refused():
    feed = feed_of(cutter_state="Saw")
    assert feed.take(siemens(T0, 1, {101: DOWN})) == ["bad_tag"]
    feed.take(siemens_metadata(T0, 1, {"Saw": 101}))
    assert feed.take(siemens(T0 + 1, 2, {101: DOWN})) == ["bad_tag"]
    assert "redeployed" in feed.events[0].reason


def test_ids_belong_to_a_connection():
    feed = feed_of(cutter_state="plc1.State", threader_state="plc2.State")
    feed.take(siemens_metadata(T0, 1, {"State": 101}, "plc1"))
    feed.take(siemens_metadata(T0, 1, {"Oil": 101, "State": 102}, "plc2"))
    assert feed.take(siemens(T0, 1, {101: DOWN}, "plc1")) == ["cutter down"]
    assert feed.take(siemens(T0, 1, {101: DOWN, 102: 4}, "plc2")) == ["threader idle"]


def test_a_mapped_id_keeps_its_first_meaning_and_says_so():
    feed = feed_of(cutter_state="101")
    feed.take(siemens_metadata(T0, 1, {"Saw": 101}))
    assert feed.take(siemens(T0, 1, {101: 4})) == ["cutter idle"]
    feed.take(siemens_metadata(T0 + 1, 2, {"Blade": 101, "Saw": 102}))
    assert feed.take(siemens(T0 + 2, 2, {101: 2, 102: 6})) == ["cutter running"]
    assert feed.problems(3) == {"101": "renumbered"}
    assert "map it as 'Saw'" in feed.warnings()[0]


def test_a_redeployment_without_metadata_is_a_warning():
    feed = feed_of(cutter_state="101")
    feed.take(siemens(T0, 1, {101: 4}))
    assert feed.problems(0) == {}
    feed.take(siemens(T0 + 1, 2, {101: 4}))
    assert (feed.problems(2), feed.problems(90_000)) == ({"101": "renumbered"}, {})


def test_writes_status_messages_and_repeated_metadata_change_nothing():
    feed = feed_of(cutter_state="Saw")
    feed.take(siemens_metadata(T0, 1, {"Saw": 101}))
    assert feed.take(siemens(T0, 1, {101: DOWN}, way="w")) == []
    assert feed.send(0, {"connections": [{"name": "plc1", "status": "good"}]}, "ie.s.j.simatic.v1.s7c1.status") == []
    feed.take(siemens_metadata(T0, 1, {"Saw": 101}))
    assert feed.decoder.take_names() is None
    assert feed.take(siemens(T0, 1, {101: DOWN})) == ["cutter down"]
