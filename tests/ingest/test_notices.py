"""Scrap, rework, rush and suspension as tags, and what a mill's machines say with theirs."""

import json

import pytest
from pydantic import ValidationError

from agent.ingest import Source
from agent.ingest.sources import check_mapped_machines
from agent.line.model.topology import Topology
from tests.support.gateway_messages import T0
from tests.support.processes import ROOT
from tests.support.tag_feed import TagFeed

SCRAP = {"scrapped_tube_id": "tube", "scrapped_piece_id": "piece"}
SAW = {"saw-2_state": "state", "saw-2_tube_id": "tube", "saw-2_piece_id": "piece", "saw-2_product": "product"}


def feed_of(tags, form="node-red", **keys):
    return TagFeed({"routing_key": "gw", "format": form, "tags": tags, **keys})


@pytest.mark.parametrize("kind", ["rushed", "suspended", "resumed"])
def test_a_new_tube_id_is_one_event(kind):
    feed = feed_of({f"{kind}_tube_id": "tube"})
    said = [feed.send(at, {"tube": tube}) for at, tube in enumerate(["T1", "T1", "", "T1", "T2"])]
    assert said == [[f"{kind} T1"], [], [], [f"{kind} T1"], [f"{kind} T2"]]


@pytest.mark.parametrize("first", ["tube", "piece"])
def test_a_half_written_pair_scraps_nothing(first):
    feed = feed_of(SCRAP)
    assert feed.send(0, {"tube": "T1", "piece": 2}) == ["scrapped T1 2"]
    writes = {"tube": "T2", "piece": 1}
    assert feed.send(60, {first: writes.pop(first)}) == []
    assert feed.send(61, writes) == ["scrapped T2 1"]
    assert feed.wait(100) == []


def test_a_pair_with_one_new_id_counts_once_it_has_settled_or_gives_way():
    feed = feed_of(SCRAP)
    feed.send(0, {"tube": "T1", "piece": 1})
    assert feed.send(60, {"tube": "T1", "piece": 2}) == []
    assert (feed.decoder.wake_at, feed.wait(61.9), feed.wait(62)) == (T0 + 62, [], ["scrapped T1 2"])
    feed.send(70, {"piece": 3})
    assert feed.send(71, {"piece": 4}) == ["scrapped T1 3"]
    assert feed.send(72, {"piece": 0}) == ["scrapped T1 4"]
    assert feed.wait(100) == []


def test_rework_waits_for_its_stage():
    feed = feed_of({"rework_tube_id": "tube", "rework_piece_id": "piece", "rework_stage": "stage"})
    assert feed.send(0, {"tube": "T1", "piece": "T1-1"}) == []
    assert feed.send(1, {"stage": "tester"}) == ["rework T1 T1-1 tester"]
    assert feed.send(9, {"stage": "washer"}) + feed.wait(20) == []


def test_scrap_that_was_missed_counts_only_if_its_ids_come_together():
    def stamped(after_s, **values):
        return {"values": [{"id": tag, "v": value, "t": T0 + after_s} for tag, value in values.items()]}

    feed = feed_of(SCRAP, "kepware")
    feed.send(100, stamped(100, tube="T3", piece=3))
    assert feed.send(101, stamped(10, tube="T1", piece=1)) == ["scrapped T1 1"]
    assert feed.send(102, stamped(10, tube="T1", piece=1)) == []
    assert feed.send(103, stamped(20, tube="T2")) == ["bad_tag"]


@pytest.mark.parametrize(
    ("values", "said"), [({"tube": "T1"}, " T1"), ({"piece": 2}, " 2"), ({"tube": "", "piece": 0}, "")]
)
def test_a_machine_passes_on_as_much_as_it_says(values, said):
    assert feed_of(SAW).send(0, {"state": "running", **values}) == [f"saw-2 running{said}"]


def test_the_tube_alone_is_named_for_each_of_its_pieces():
    feed = feed_of(SAW)
    for at in (0, 100):
        assert feed.send(at, {"state": "running", "tube": "T1", "piece": ""}) == ["saw-2 running T1"]
        feed.send(at + 50, {"state": "idle"})


@pytest.mark.parametrize("piece", ["T1-2", "2"])
def test_a_piece_tag_that_stops_moving_leaves_the_tube_alone_until_it_moves(piece):
    feed = feed_of(SAW)
    feed.send(0, {"state": "running", "tube": "T1", "piece": piece})
    for at, tube in ((100, "T2"), (200, "T2"), (300, "T3")):
        feed.send(at - 10, {"state": "idle"})
        assert feed.send(at, {"state": "running", "tube": tube, "piece": piece}) == [f"saw-2 running {tube}"]
    assert feed.send(310, {"piece": "1"}) == ["saw-2 running T3 1"]


def test_a_piece_that_comes_back_for_rework_is_named():
    feed = feed_of(SAW)
    for at, piece in enumerate(["1", "2", "1"]):
        assert feed.send(at * 100, {"state": "running", "tube": "T1", "piece": piece}) == [f"saw-2 running T1 {piece}"]
        feed.send(at * 100 + 50, {"state": "idle"})


def test_a_product_is_passed_on_when_it_is_news_and_not_before_its_changeover_ends():
    feed = feed_of(SAW, states={"changeover": [7]})
    assert feed.send(0, {"state": "idle", "product": "N80"}) == ["saw-2 idle N80"]
    assert feed.send(1, {"state": "idle", "product": "N80"}) == ["saw-2 idle"]
    assert feed.send(2, {"state": 7, "product": "P110"}) == ["saw-2 changeover"]
    assert feed.send(90, {"state": "idle", "product": "P110"}) == ["saw-2 idle P110"]


@pytest.mark.parametrize(
    ("tags", "says"),
    [
        ({"scrapped_tube_id": "a"}, "needs a scrapped_piece_id"),
        ({"saw_product": "a"}, "needs a saw_state"),
        ({"scraped_tube_id": "a"}, "did you mean 'scrapped_tube_id'"),
        ({"cutter_stat": "a"}, "did you mean 'cutter_state'"),
    ],
)
def test_a_wrong_role_is_refused(tags, says):
    with pytest.raises(ValidationError, match=says):
        Source(routing_key="gw", format="kepware", tags=tags)


def test_tags_for_a_machine_that_the_line_lacks_are_refused():
    check_mapped_machines(feed_of({"Cutter_state": "a"}).sources, Topology())
    with pytest.raises(ValueError, match=r"sources\[0\].tags.saw-2_state: .* vehicle, cutter, threader"):
        check_mapped_machines(feed_of(SAW).sources, Topology())


def test_the_memory_of_release_0_1_0_carries_on():
    """There T1 has arrived, its first piece is cut, T0 is withdrawn, and T2 has waited for its product since 60 s."""
    tags = {"tube_id": "tube", "product": "product", "withdrawn_tube_id": "withdrawn", "cutter_state": "state"}
    tags |= {"cutter_tube_id": "cutting", "cutter_piece_id": "piece"}
    memory = json.loads((ROOT / "tests/data/gateways/memory-0.1.0.json").read_text())
    feed = TagFeed({"routing_key": "plc", "format": "node-red", "states": "packml", "tags": tags}, memory=memory)
    assert feed.send(61, {"product": "B"}, "plc") == ["T2 B"]
    assert feed.send(70, {"tube": "T2", "withdrawn": "T0", "state": 6}, "plc") == ["cutter running"]
    assert feed.send(71, {"piece": "T1-2"}, "plc") == ["cutter running T1 T1-2"]
