"""The simulated plant obeys orders as the contract says. Times in these tests are seconds from the plant's start."""

from collections import Counter
from itertools import islice
from statistics import fmean, stdev

import pytest

from agent.line.model.orders import KIND_OF, iso
from agent.line.model.rules import Rules
from agent.simulator import Arrival, Conditions, Plant, arrivals
from agent.simulator.chance import breakdowns
from agent.simulator.stock import read_time

T0 = 1_772_431_200.0
CHANGEOVER = {"from": "A", "to": "B", "duration_s": 100}


def tube(tube_id, *pieces, **fields):
    specs = [dict(zip(("cut_s", "thread_s", "size"), piece, strict=False)) for piece in pieces]
    return {"type": "tube.arrived", "tube_id": tube_id, "pieces": specs} | fields


class Desk:
    """Writes orders by hand for a plant that has its tubes from the start."""

    def __init__(self, *tubes, conditions=None, **rules):
        supply = [Arrival(T0, event) for event in tubes]
        self.plant = Plant(Rules(line_id="line", **rules), supply, conditions or Conditions(), T0)
        self.reports = self.plant.advance(T0)
        self.tubes = dict(self.plant.floor.tubes)
        self.seq = Counter()

    def write(self, machine, tube_id, at=0, hold=(), pieces=None, **fields):
        self.seq[machine] += 1
        listed = () if machine == "vehicle" else pieces or self.tubes[tube_id].pieces
        return {
            "order_id": f"{machine}-{self.seq[machine]}",
            "epoch": 1,
            "seq": self.seq[machine],
            "machine": machine,
            "kind": KIND_OF[machine],
            "tube_id": tube_id,
            "start_at": iso(T0 + at),
            "pieces": [{"piece_id": name, "start_at": iso(T0 + at), "hold": name in hold} for name in listed],
        } | fields

    def order(self, machine, tube_id, **fields):
        order = self.write(machine, tube_id, **fields)
        self.plant.receive([order])
        return order

    def order_both(self, tube_id, **fields):
        self.order("cutter", tube_id, **fields)
        self.order("threader", tube_id)

    def cancel(self, order):
        self.order(order["machine"], order["tube_id"], kind="cancel", cancels=order["order_id"])

    def run(self, to=10_000):
        self.reports += self.plant.advance(T0 + to)
        return self.plant.floor.outcome

    def times(self, field):
        values = (getattr(piece, field) for tube in self.tubes.values() for piece in tube.pieces.values())
        return [None if value is None else round(value - T0, 3) for value in values]

    def statuses(self, machine):
        events = (report.event for report in self.reports if report.event.get("machine") == machine)
        return [(read_time(event["ts"]) - T0, event["state"], event.get("piece_id")) for event in events]

    @property
    def surprises(self):
        return [surprise.kind for surprise in self.plant.floor.surprises]


def test_nothing_moves_without_an_order():
    desk = Desk(tube("T", (10, 20)))
    desk.run()
    assert desk.times("cut_start") == [None]


def test_a_piece_is_threaded_as_soon_as_it_is_cut_and_the_threader_is_free():
    desk = Desk(tube("T", (10, 20), (10, 20)))
    desk.order_both("T")
    assert desk.run().makespan_s == 50
    assert desk.times("thread_start") == [10, 30]


def test_start_at_means_not_before():
    desk = Desk(tube("T", (10, 20)))
    desk.order("cutter", "T", at=5)
    desk.order("threader", "T", at=40)
    desk.run()
    assert (desk.times("cut_start"), desk.times("thread_start")) == ([5], [40])


def test_orders_are_worked_in_seq_order_and_once_each():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)), tube("C", (10, 1)))
    first, second, third = (desk.write("cutter", name) for name in "ABC")
    desk.plant.receive([first, third, first, second, third])
    desk.run()
    assert (desk.times("cut_start"), desk.surprises) == ([0, 10, 20], [])


def test_a_new_epoch_starts_a_new_count():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)))
    desk.order("cutter", "A")
    desk.order("cutter", "B", epoch=2, seq=1)
    desk.run()
    assert desk.times("cut_start") == [0, 10]


@pytest.mark.parametrize(("hold", "left_at", "penalty"), [((), 20, 3 * 13), (("T-2",), 60, 0)])
def test_an_oversize_piece_pays_unless_it_is_held(hold, left_at, penalty):
    desk = Desk(tube("T", (10, 50, 1), (10, 5, 13)), buffer={"size_limit": 12, "penalty_rate": 3})
    desk.order_both("T", hold=hold)
    assert desk.run().buffer_penalty == penalty
    assert desk.times("left_at")[1] == left_at


def test_a_piece_that_finds_every_slot_full_blocks_the_cutter():
    desk = Desk(tube("T", *[(10, 100)] * 4), buffer={"slots": 1})
    desk.order_both("T")
    desk.run()
    assert desk.times("cut_start") == [0, 10, 20, 110]


def test_a_tube_is_cut_after_its_haul_and_the_next_haul_waits_for_the_return():
    desk = Desk(tube("A", (5, 5)), tube("B", (5, 5)), transport={"haul_s": 30, "return_s": 20})
    for name in "AB":
        desk.order("vehicle", name)
        desk.order_both(name)
    desk.run()
    assert desk.times("cut_start") == [30, 80]


def test_a_cut_that_would_run_into_a_stop_waits_for_its_end():
    stop = {"machine": "cutter", "start": iso(T0 + 15), "end": iso(T0 + 60)}
    desk = Desk(tube("T", (15, 1), (10, 1)), stops=[stop])
    desk.order_both("T")
    desk.run()
    assert desk.times("cut_start") == [0, 60]


def two_products():
    tubes = tube("a", (10, 1), product="A"), tube("b", (10, 1), product="B"), tube("b2", (10, 1), product="B")
    desk = Desk(*tubes, changeovers=[{"machine": "cutter", "duration_s": 100}])
    desk.order("cutter", "a")
    return desk


def test_an_order_begins_with_its_changeover():
    desk = two_products()
    desk.order("cutter", "b", at=50, changeover=CHANGEOVER)
    desk.run()
    assert (desk.times("cut_start")[1], desk.surprises) == (150, [])


def test_a_started_changeover_outlives_its_cancelled_order():
    desk = two_products()
    order = desk.order("cutter", "b", changeover=CHANGEOVER)
    desk.run(to=20)
    desk.cancel(order)
    desk.order("cutter", "b2")
    desk.run()
    assert (desk.times("cut_start"), desk.surprises) == ([0, None, 110], [])


def test_a_changeover_that_the_order_forgot_is_done_and_noted():
    desk = two_products()
    desk.order("cutter", "b")
    desk.run()
    assert (desk.times("cut_start")[1], desk.surprises) == (110, ["wrong changeover"])


def test_a_cancel_takes_back_only_what_has_not_started():
    desk = Desk(tube("T", (10, 1), (10, 1)))
    order = desk.order("cutter", "T")
    desk.run(to=5)
    desk.cancel(order)
    desk.run()
    assert desk.times("cut_end") == [10, None]


def test_a_machine_skips_pieces_that_it_has_done():
    desk = Desk(tube("T", (10, 1), (10, 1)))
    desk.order("cutter", "T", pieces=["T-1"])
    desk.order("cutter", "T")
    desk.run()
    assert (desk.times("cut_start"), desk.surprises) == ([0, 10], ["already done"])


def test_a_withdrawn_tube_takes_its_pieces_along():
    desk = Desk(tube("T", (10, 100), (10, 100), (10, 100)))
    desk.order_both("T")
    desk.run(to=25)
    desk.plant.withdraw("T")
    assert (desk.plant.floor.buffer, desk.plant.busy, desk.run().tubes_finished) == ([], False, 0)


def test_progress_is_reported_piece_by_piece():
    desk = Desk(tube("T", (10, 20)))
    desk.order_both("T")
    desk.run()
    assert desk.statuses("threader") == [(0, "idle", None), (10, "running", "T-1"), (30, "idle", None)]


def test_a_machine_that_reports_no_progress_only_repeats_its_state():
    desk = Desk(tube("T", (100, 20)), conditions=Conditions(reporting=(), repeat_s=60))
    desk.order_both("T")
    desk.run(to=130)
    assert desk.statuses("cutter") == [(0, "idle", None), (60, "idle", None), (120, "idle", None)]


def test_an_interrupted_piece_resumes_where_it_stopped():
    conditions = Conditions(seed=3, uptime_s=5000)
    first, second = islice(breakdowns(conditions, "cutter", T0), 2)
    cut_s = first.start - T0 + (second.start - first.end) / 2
    desk = Desk(tube("T", (cut_s, 1)), conditions=conditions)
    desk.order("cutter", "T")
    desk.run(to=second.start - T0 - 1)
    assert desk.times("cut_end") == [pytest.approx(cut_s + first.end - first.start, abs=0.01)]
    assert [state for _, state, _ in desk.statuses("cutter")] == ["idle", "running", "down", "running", "idle"]


def test_luck_is_the_same_whatever_the_orders():
    def luck(sequence):
        desk = Desk(tube("A", (50, 1)), tube("B", (50, 1)), conditions=Conditions(seed=1, noise=0.1, uptime_s=90_000))
        for name in sequence:
            desk.order_both(name)
        desk.run(to=1e6)
        spans = zip(desk.times("cut_start"), desk.times("cut_end"), strict=True)
        downs = [at for at, state, _ in desk.statuses("cutter") if state == "down"]
        return [round(end - start, 2) for start, end in spans], downs

    durations, downs = luck("AB")
    assert (durations, downs) == luck("BA")
    assert downs
    assert len({50, *durations}) == 3


def test_noise_keeps_the_mean_and_has_the_stated_spread():
    durations = [Conditions(noise=0.1).actual_s(100, str(number)) for number in range(2000)]
    assert (fmean(durations), stdev(durations)) == pytest.approx((100, 10), abs=0.6)


def test_the_operator_starts_another_tube_and_its_order_takes_over():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1), (10, 1), (10, 1)), conditions=Conditions(pick_share=1))
    overtaken = desk.order("cutter", "A")
    desk.cancel(overtaken)
    desk.order("cutter", "B", pieces=["B-3", "B-2"])
    desk.order("cutter", "A")
    desk.run()
    assert (desk.times("cut_start"), desk.surprises) == ([30, 0, 20, 10], [])


def test_the_operator_clears_a_jam_that_no_order_resolves():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)), conditions=Conditions(pick_share=1), buffer={"slots": 0})
    desk.order_both("A")
    assert (desk.run().tubes_finished, desk.surprises) == (2, ["jam"])


def test_arrivals_follow_the_seed():
    def products(seed):
        return [arrival.event["product"] for arrival in arrivals(Rules(line_id="line"), seed, T0, tubes=30)]

    assert products(1) == products(1) != products(2)
    assert set(products(1)) == {"P110", "N80", "J55"}


def test_arrivals_use_the_configs_recipes_at_the_given_rate_and_speed():
    rules = Rules(line_id="line", recipes={"X": {"pieces": [{"cut_s": 40, "thread_s": 60}]}})
    *_, last = arrivals(rules, 0, T0, tubes=3001, per_hour=30, speed=10)
    assert last.event["pieces"] == [{"cut_s": 4, "thread_s": 6, "size": 40}]
    assert last.at - T0 == pytest.approx(36_000, rel=0.05)
