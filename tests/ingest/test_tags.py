"""How a PLC's tags become events. The decoder restarts from its stored memory before every message."""

import json

import pytest

from agent.errors import UnavailableError
from agent.ingest import Decoder, Message, Source
from agent.ingest.tags.station import KEPT_CHANGES
from agent.line.model.events import AmendableArrival, Rejection, TubeArrived

T0 = 1772431200
BAD = object()
TAGS = {
    "tube_id": "tube",
    "product": "product",
    "heat": "heat",
    "withdrawn_tube_id": "withdrawn",
    "cutter_state": "state",
    "cutter_tube_id": "cutting",
    "cutter_piece_id": "piece",
    "vehicle_state": "vehicle",
    "vehicle_tube_id": "hauling",
}
RUNNING, IDLE, DOWN = 6, 4, 9


def sample(tag, value, stamp):
    time = {} if stamp is None else {"t": round((T0 + stamp) * 1000)}
    return {"id": tag, "v": 0 if value is BAD else value, "q": value is not BAD, **time}


def summary(event):
    if isinstance(event, Rejection):
        return event.cause
    if event.type == "machine.status":
        return " ".join(filter(None, [event.state, event.tube_id, event.piece_id]))
    if event.type == "tube.withdrawn":
        return f"withdrawn {event.tube_id}"
    return " ".join(filter(None, [event.tube_id, event.product, event.heat]))


class Plc:
    def __init__(self):
        self.memory = None
        self.decoder = None
        self.events = []
        self.restart()

    def restart(self):
        if self.decoder and (memory := self.decoder.take_memory()):
            self.memory = json.loads(json.dumps(memory))
        source = Source(routing_key="plc", format="kepware", states="packml", tags=TAGS)
        self.decoder = Decoder([source], "UTC", 2, self.memory)

    def send(self, at, stamp="at", **values):
        """Send tags that are received `at` and stamped `stamp` seconds after T0; None is no stamp."""
        return self.batch(at, *(sample(tag, value, at if stamp == "at" else stamp) for tag, value in values.items()))

    def batch(self, at, *samples):
        self.restart()
        self.events = self.decoder.decode(Message(T0 + at, "plc", json.dumps({"values": samples}).encode()))
        return [summary(event) for event in self.events]

    def expire(self, at):
        self.restart()
        return self.decoder.expire(T0 + at)


@pytest.fixture
def plc():
    plc = Plc()
    assert plc.send(0, tube="T1", product="A") == ["T1 A"]
    return plc


def test_a_new_tube_id_takes_the_last_product_and_may_be_amended(plc):
    assert plc.send(60, tube="T2") == ["T2 A"]
    assert type(plc.events[0]) is AmendableArrival


def test_a_tube_that_comes_with_a_new_product_is_final(plc):
    assert plc.send(60, tube="T2", product="B", heat="H1") == ["T2 B H1"]
    assert type(plc.events[0]) is TubeArrived


def test_a_snapshot_after_a_reconnect_is_no_arrival(plc):
    assert plc.send(50, tube=BAD, product=BAD) == []
    assert plc.send(60, tube="T1", product="A") == []


@pytest.mark.parametrize("empty", ["", "\0\0\0", "\0T1", 0])
def test_an_id_may_be_used_again_after_the_tag_was_emptied(plc, empty):
    assert plc.send(10, tube=empty) == []
    assert plc.send(600, tube="T1") == ["T1 A"]


def test_what_follows_a_nul_is_left_over_from_a_longer_id(plc):
    assert plc.send(60, tube="T2\x0099") == ["T2 A"]


def test_a_product_that_follows_within_the_settle_time_amends_the_arrival(plc):
    plc.send(60, tube="T2")
    assert plc.send(61.5, product="B") == ["T2 B"]
    assert plc.events[0].ts == T0 + 60


def test_a_polled_product_that_lags_its_tube_amends_the_arrival(plc):
    assert plc.send(60, tube="T2", product="A") == ["T2 A"]
    assert type(plc.events[0]) is AmendableArrival
    assert plc.send(61, tube="T2", product="B") == ["T2 B"]


def test_a_heat_that_follows_amends_the_arrival(plc):
    assert plc.send(1, heat="H1") == ["T1 A H1"]


def test_a_later_product_belongs_to_the_next_tube(plc):
    assert plc.send(3, product="B") == []
    assert plc.send(4, tube="T2") == ["T2 B"]


def test_in_a_backlog_source_times_tell_whose_product_it_is(plc):
    plc.send(900, 60, tube="T2")
    assert plc.send(900, 120, product="B") == []


def test_a_product_after_an_emptied_id_belongs_to_the_next_tube(plc):
    plc.send(60, None, tube="T2")
    plc.send(60, None, tube="")
    assert plc.send(60, None, product="B") == []


@pytest.mark.parametrize(("product", "why"), [(BAD, "is bad"), ("", "has no value")])
def test_an_arrival_without_a_good_product_is_refused_with_its_own_message(plc, product, why):
    plc.send(50, product=product)
    assert plc.send(60, tube="T2") == []
    assert plc.decoder.wake_at == T0 + 62
    assert plc.expire(61.9) == []
    [(message, rejection)] = plc.expire(62)
    assert (message.at, rejection.cause) == (T0 + 60, "bad_tag")
    assert why in rejection.reason
    assert plc.decoder.wake_at is None


def test_the_first_tube_waits_for_the_first_product():
    plc = Plc()
    assert plc.send(0, None, tube="T1") == []
    assert plc.send(1, None, product="A") == ["T1 A"]
    assert plc.expire(5) == []


def test_a_waiting_tube_does_not_take_the_product_of_the_next():
    plc = Plc()
    plc.send(0, tube="T1")
    assert plc.send(1, tube="T2", product="B") == ["T2 B"]
    [(_, rejection)] = plc.expire(2)
    assert "'T1'" in rejection.reason


def test_in_a_history_without_a_product_only_the_last_tube_waits():
    assert Plc().batch(50, *(sample("tube", f"T{n}", n * 10) for n in range(3))) == ["bad_tag", "bad_tag"]


def test_a_product_that_recovers_under_its_old_timestamp_is_good_again(plc):
    plc.send(50, product=BAD)
    plc.send(55, 0, product="A")
    assert plc.send(60, tube="T2") == ["T2 A"]


def test_a_bad_heat_is_left_out(plc):
    plc.send(10, heat="H1")
    assert plc.send(60, tube="T2", heat=BAD) == ["T2 A"]


def test_a_history_in_one_message_pairs_each_tube_with_the_product_of_its_time(plc):
    tubes = [sample("tube", f"T{n}", n * 10) for n in (2, 3, 4)]
    assert plc.batch(50, *tubes, sample("product", "B", 29.5), sample("product", "C", 40.5)) == ["T2 A", "T3 B", "T4 C"]


def test_old_repeats_after_new_samples_are_no_arrivals(plc):
    plc.send(60, tube="T2", product="B")
    assert plc.send(70, 0, tube="T1", product="A") == []
    assert plc.send(70, 30, tube="T1", product="A") == []
    assert plc.send(70, 59, tube="T2", product="B") == []
    assert plc.send(80, tube="T2") == []
    assert plc.send(90, tube="T3") == ["T3 B"]


def test_tubes_missed_in_an_outage_arrive_with_the_product_of_their_time(plc):
    plc.send(300, tube="T4", product="C")
    assert plc.send(301, 100, tube="T2") == ["T2 A"]
    assert plc.send(301, 200, tube="T3") == ["T3 A"]
    assert plc.send(301, 200.5, product="B") == ["T3 B"]
    assert plc.send(302, 210, tube="T3") == []
    assert plc.send(400, tube="T5") == ["T5 C"]


def test_a_missed_tube_does_not_make_the_current_one_arrive_again(plc):
    plc.send(300, tube="T1")
    assert plc.send(301, 100, tube="T2") == ["T2 A"]
    assert plc.send(310, tube="T1") == []


def test_a_sample_too_old_to_tell_from_a_repeat_is_refused(plc):
    for n in range(1, KEPT_CHANGES + 1):
        plc.send(n * 10, tube=f"N{n}")
    assert plc.send(1000, 5, tube="T1") == ["bad_tag"]


def test_a_frozen_timestamp_gives_way_to_the_time_of_receipt(plc):
    for at in (60, 120):
        assert plc.send(at, 0, tube=f"T{at}") == [f"T{at} A"]
        assert plc.events[0].ts == T0 + at


@pytest.mark.parametrize("wrong", [-T0, 10**9])
def test_a_wrong_clock_is_passed_on_and_does_not_block_later_samples(plc, wrong):
    assert plc.send(60, wrong, tube="T2", state=DOWN) == ["T2 A", "down"]
    assert [event.ts for event in plc.events] == [T0 + wrong] * 2
    assert plc.send(70, tube="T3", state=IDLE) == ["T3 A", "idle"]


def test_a_fast_clock_that_is_set_right_loses_no_state(plc):
    plc.send(10, 250, state=DOWN)
    assert plc.send(20, state=IDLE) == ["idle"]
    assert plc.events[0].ts >= T0 + 250


def test_samples_count_after_the_clock_was_stepped_back(plc):
    plc.send(10, state=DOWN)
    plc.decoder.shift_clock(-3600)
    assert plc.send(-3580, state=IDLE, tube="T2") == ["T2 A", "idle"]
    assert plc.events[1].ts == T0 - 3580


def test_a_new_withdrawn_id_is_one_withdrawal(plc):
    assert plc.send(10, withdrawn="T1") == ["withdrawn T1"]
    assert plc.send(20, withdrawn="T1") == []


def test_a_bad_or_late_state_changes_nothing(plc):
    plc.send(60, state=IDLE)
    assert plc.send(61, state=BAD) == []
    assert plc.send(62, 30, state=DOWN) == []
    assert plc.send(63, state=0) == []


def test_a_polled_state_shows_that_the_machine_is_alive(plc):
    for at in (10, 11):
        assert plc.send(at, state=RUNNING, cutting="T1", piece="T1-1") == ["running T1 T1-1"]


def test_an_unknown_state_is_refused_once(plc):
    assert plc.send(10, state=99) == ["bad_tag"]
    assert plc.send(11, state=99) == []


def test_a_broken_tag_does_not_cost_the_others(plc):
    assert plc.send(10, tube=[84, 50], state=DOWN) == ["bad_tag", "down"]


def test_a_stale_piece_is_not_started_again(plc):
    plc.send(10, state=RUNNING, cutting="T1", piece="T1-1")
    assert plc.send(50, state=IDLE) == ["idle"]
    assert plc.send(60, state=RUNNING) == ["running"]
    assert plc.send(60.1, piece="T1-2") == ["running T1 T1-2"]


def test_an_interrupted_piece_resumes(plc):
    plc.send(10, state=RUNNING, cutting="T1", piece="T1-1")
    plc.send(20, state=DOWN)
    plc.send(30, state=IDLE)
    assert plc.send(40, state=RUNNING) == ["running T1 T1-1"]


@pytest.mark.parametrize("pieces", [("T1-1", "T1-2", "T2-1"), ("1", "2", "1")])
@pytest.mark.parametrize("first", ["cutting", "piece"])
def test_a_half_written_tube_and_piece_are_not_reported(plc, pieces, first):
    plc.send(10, state=RUNNING, cutting="T1", piece=pieces[0])
    plc.send(20, piece=pieces[1])
    writes = {"cutting": "T2", "piece": pieces[2]}
    assert plc.send(30, **{first: writes.pop(first)}) == ["running"]
    assert plc.send(30.1, **writes) == [f"running T2 {pieces[2]}"]


def test_a_piece_id_may_be_used_again_after_the_tag_was_emptied(plc):
    plc.send(10, state=RUNNING, piece="T1-1")
    plc.send(20, state=IDLE, piece="")
    assert plc.send(900, state=RUNNING, piece="T1-1") == ["running T1-1"]


def test_the_vehicle_reports_each_tube_once(plc):
    assert plc.send(10, vehicle=RUNNING, hauling="T1") == ["running T1"]
    plc.send(100, vehicle=IDLE)
    assert plc.send(200, vehicle=RUNNING) == ["running"]
    assert plc.send(201, hauling="T2") == ["running T2"]


def test_memory_is_handed_over_only_after_a_tag_message(plc):
    assert plc.decoder.take_memory()
    plc.decoder.decode(Message(T0, "casing-1.tube.withdrawn", b'{"type": "tube.withdrawn", "tube_id": "T1"}'))
    assert plc.decoder.take_memory() is None


def test_memory_from_a_newer_version_is_refused():
    with pytest.raises(UnavailableError, match="newer version"):
        Decoder([], "UTC", 2, {"version": 3})
