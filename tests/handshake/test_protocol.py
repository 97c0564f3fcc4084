"""The handshake between a work list and a PLC, over a link that loses and repeats messages."""

import random
from collections import deque
from contextlib import closing

import pytest

from agent.errors import InputError, UnavailableError
from agent.handshake.protocol import Handshake
from agent.handshake.store import HandshakeStore
from agent.handshake.tags import PlcAnswer
from agent.handshake.work_list import TAKEN_KEPT_S, WAIT_FOR_GAP_S
from tests.support.plc import PlcProgram, order

READY = PlcAnswer(Request=True, Ack=0)


def work_through(handshake, now=0, plc=None):
    plc = plc or PlcProgram()
    for _ in range(20):
        handshake.receive_answer(PlcAnswer(Request=True, Ack=plc.ack), now)
        plc.scan(handshake.tags(), ready=True)
    return [tags["OrderPiece"] or tags["Kind"] for tags in plc.taken]


def given(*orders):
    handshake = Handshake()
    for each in orders:
        handshake.receive_order(each, 0)
    return handshake


def test_steps_are_offered_in_order_and_only_on_request():
    handshake = given(
        order(1, "T1", changeover={"from": "A", "to": "B", "duration_s": 9}), order(2, "T2", [], kind="haul")
    )
    handshake.receive_answer(PlcAnswer(Request=False, Ack=0), 0)
    assert handshake.tags()["Offer"] == 0
    assert work_through(handshake) == [2, "T1-1", "T1-2", 3]


def test_a_step_waits_for_its_time_and_holds_up_the_later_ones():
    handshake, plc = given(order(1, "T1", start_at="1970-01-01T00:01:00Z"), order(2, "T2", [1])), PlcProgram()
    assert work_through(handshake, 59, plc) == []
    assert work_through(handshake, 60, plc) == ["T1-1", "T1-2", "T2-1"]


def test_an_order_waits_a_while_for_a_missing_one_before_it():
    handshake, plc = given(order(41, "T1", [1]), order(43, "T3", [1]), order(45, "T5", [1])), PlcProgram()
    assert work_through(handshake, 1, plc) == ["T1-1"]
    handshake.receive_order(order(42, "T2", [1]), 2)
    assert work_through(handshake, 2, plc) == ["T1-1", "T2-1", "T3-1"]
    assert work_through(handshake, WAIT_FOR_GAP_S, plc)[-1] == "T5-1"


def test_a_cancel_withdraws_an_open_offer_and_may_come_before_its_order():
    handshake = given(order(1, "T1"))
    handshake.receive_answer(READY, 0)
    for each in (order(2, "T1", cancels=1), order(4, "T2", cancels=3), order(3, "T2"), order(5, "T1")):
        handshake.receive_order(each, 0)
    assert (handshake.tags()["Offer"], handshake.tags()["Cancel"]) == (1, True)
    assert work_through(handshake) == ["T1-1", "T1-2"]


@pytest.mark.parametrize(("now", "attempt", "again"), [(1, None, False), (1, 2, True), (TAKEN_KEPT_S, None, True)])
def test_a_piece_taken_before_its_cancel_is_offered_again_only_as_rework_or_a_new_tube(now, attempt, again):
    handshake, plc = given(order(1, "T1", [1])), PlcProgram()
    work_through(handshake, 0, plc)
    handshake.receive_order(order(2, "T1", cancels=1), now)
    handshake.receive_order(order(3, "T1", [1], attempt=attempt), now)
    assert work_through(handshake, now, plc) == ["T1-1"] * (1 + again)


@pytest.mark.parametrize("ack", [700, -700])
def test_a_new_state_file_counts_on_from_the_plc(ack):
    assert work_through(given(order(1, "T1")), plc=PlcProgram(ack)) == ["T1-1", "T1-2"]


class Works:
    """A handshake and a PLC, with everything between them that can go wrong."""

    def __init__(self, seed):
        self.rng, self.plc, self.handshake = random.Random(seed), PlcProgram(), Handshake()
        self.memory = self.handshake.tags()
        self.sent, self.answers, self.writes = [], [], deque()
        self.live, self.tubes, self.withdrawn = {}, [], set()

    def send(self, tube_id, **fields):
        self.sent.append(order(len(self.sent) + 1, tube_id, **fields))
        self.handshake.receive_order(self.sent[-1], 0)
        return len(self.sent)

    def new_tube(self):
        self.tubes.append(f"T{len(self.tubes)}")
        self.live[self.tubes[-1]] = self.send(self.tubes[-1])

    def cancel(self):
        """The agent doesn't know what the PLC has taken, so it orders the whole tube again, or withdraws it."""
        if self.live:
            tube_id = self.rng.choice(sorted(self.live))
            self.send(tube_id, cancels=self.live.pop(tube_id))
            if self.rng.random() < 0.7:
                self.live[tube_id] = self.send(tube_id)
            else:
                offered = self.handshake.offered
                begun = {tags["OrderPiece"] for tags in self.plc.taken} | {offered and offered.step.piece_id}
                self.withdrawn |= {f"{tube_id}-1", f"{tube_id}-2"} - begun

    def repeat_order(self):
        if self.sent:
            assert not self.handshake.receive_order(self.rng.choice(self.sent), 0)

    def publish(self):
        self.writes += self.handshake.tags().items()

    def write(self):
        for _ in range(min(self.rng.randrange(1, 30), len(self.writes))):
            self.memory.update([self.writes.popleft()])

    def lose_connection(self):
        self.writes.clear()

    def scan(self):
        ready = self.rng.random() < 0.7
        self.plc.scan(self.memory, ready)
        self.answers.append(PlcAnswer(Request=ready, Ack=self.plc.ack))

    def answer(self):
        if self.answers:
            self.handshake.receive_answer(self.rng.choice(self.answers[-4:]), 0)


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in (0, 50, 100)], ids=str)
def test_each_piece_that_stays_ordered_is_taken_once_and_whole_whatever_goes_wrong(seeds):
    for seed in seeds:
        works = Works(seed)
        acts = [works.new_tube, works.cancel, works.repeat_order, works.lose_connection]
        for act in works.rng.choices([*acts, *[works.publish, works.write, works.scan, works.answer] * 6], k=400):
            act()
        while works.handshake.offered or works.handshake.work.waiting:
            work_through(works.handshake, plc=works.plc)
        taken = [tags["OrderPiece"] for tags in works.plc.taken]
        assert len(taken) == len(set(taken)), seed
        assert {f"{tube_id}-{number}" for tube_id in works.live for number in (1, 2)} <= set(taken), seed
        assert works.withdrawn.isdisjoint(taken), seed
        assert all(tags["OrderPiece"].startswith(f"{tags['OrderTube']}-") for tags in works.plc.taken), seed


def test_a_restart_at_any_point_loses_and_doubles_nothing(tmp_path):
    plc = PlcProgram()
    for _ in range(6):
        with closing(HandshakeStore(tmp_path / "state.db", "queue")) as store:
            store.state.receive_order(order(1, "T1", [1, 2, 3]), 0)
            store.state.receive_answer(PlcAnswer(Request=True, Ack=plc.ack), 0)
            store.save()
            plc.scan(store.state.tags(), ready=True)
            store.state.receive_answer(PlcAnswer(Request=True, Ack=plc.ack), 0)
    assert [tags["OrderPiece"] for tags in plc.taken] == ["T1-1", "T1-2", "T1-3"]


def test_a_state_file_serves_one_process_and_one_machine(tmp_path):
    with closing(HandshakeStore(tmp_path / "state.db", "cutter")) as store:
        store.save()
        with pytest.raises(UnavailableError, match="another tubeflow handshake"):
            HandshakeStore(tmp_path / "state.db", "cutter")
    with pytest.raises(InputError, match="orders of cutter, not of threader"):
        HandshakeStore(tmp_path / "state.db", "threader")
