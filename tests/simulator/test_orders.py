"""The simulated plant obeys orders as the contract says. Times in these tests are seconds from the plant's start."""

from itertools import islice
from statistics import fmean, stdev

import pytest

from agent.line.model.orders import iso
from agent.simulator import Conditions
from agent.simulator.conditions import breakdowns
from tests.support.desk import T0, Desk, tube

CHANGEOVER = {"from": "A", "to": "B", "duration_s": 100}


def test_nothing_moves_without_an_order():
    desk = Desk(tube("T", (10, 20)))
    desk.run()
    assert desk.times("cutter") == [None]


def test_a_piece_is_threaded_as_soon_as_it_is_cut_and_the_threader_is_free():
    desk = Desk(tube("T", (10, 20), (10, 20)))
    desk.order_both("T")
    assert desk.run().makespan_s == 50
    assert desk.times("threader") == [10, 30]


def test_start_at_means_not_before():
    desk = Desk(tube("T", (10, 20)))
    desk.order("cutter", "T", at=5)
    desk.order("threader", "T", at=40)
    desk.run()
    assert (desk.times("cutter"), desk.times("threader")) == ([5], [40])


def test_orders_are_worked_in_seq_order_and_once_each():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)), tube("C", (10, 1)))
    first, second, third = (desk.write("cutter", name) for name in "ABC")
    desk.plant.receive([first, third, first, second, third])
    desk.run()
    assert (desk.times("cutter"), desk.misfits) == ([0, 10, 20], [])


def test_a_new_epoch_starts_a_new_count():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)))
    desk.order("cutter", "A")
    desk.order("cutter", "B", epoch=2, seq=1)
    desk.run()
    assert desk.times("cutter") == [0, 10]


@pytest.mark.parametrize(("hold", "left_at", "penalty"), [((), 20, 3 * 13), (("T-2",), 60, 0)])
def test_an_oversize_piece_pays_unless_it_is_held(hold, left_at, penalty):
    desk = Desk(tube("T", (10, 50, 1), (10, 5, 13)), buffer={"size_limit": 12, "penalty_rate": 3})
    desk.order_both("T", hold=hold)
    assert desk.run().buffer_penalty == penalty
    assert desk.times("cutter", "left_at")[1] == left_at


def test_a_piece_that_finds_every_slot_full_blocks_the_cutter():
    desk = Desk(tube("T", *[(10, 100)] * 4), buffer={"slots": 1})
    desk.order_both("T")
    desk.run()
    assert desk.times("cutter") == [0, 10, 20, 110]


def test_a_tube_is_cut_after_its_haul_and_the_next_haul_waits_for_the_return():
    desk = Desk(tube("A", (5, 5)), tube("B", (5, 5)), transport={"haul_s": 30, "return_s": 20})
    for name in "AB":
        desk.order("vehicle", name)
        desk.order_both(name)
    desk.run()
    assert desk.times("cutter") == [30, 80]


def test_a_cut_that_would_run_into_a_stop_waits_for_its_end():
    stop = {"machine": "cutter", "start": iso(T0 + 15), "end": iso(T0 + 60)}
    desk = Desk(tube("T", (15, 1), (10, 1)), stops=[stop])
    desk.order_both("T")
    desk.run()
    assert desk.times("cutter") == [0, 60]


def two_products():
    tubes = tube("a", (10, 1), product="A"), tube("b", (10, 1), product="B"), tube("b2", (10, 1), product="B")
    desk = Desk(*tubes, changeovers=[{"machine": "cutter", "duration_s": 100}])
    desk.order("cutter", "a")
    return desk


def test_an_order_begins_with_its_changeover():
    desk = two_products()
    desk.order("cutter", "b", at=50, changeover=CHANGEOVER)
    desk.run()
    assert (desk.times("cutter")[1], desk.misfits) == (150, [])


def test_a_started_changeover_outlives_its_cancelled_order():
    desk = two_products()
    order = desk.order("cutter", "b", changeover=CHANGEOVER)
    desk.run(to=20)
    desk.cancel(order)
    desk.order("cutter", "b2")
    desk.run()
    assert (desk.times("cutter"), desk.misfits) == ([0, None, 110], [])


def test_a_changeover_that_the_order_forgot_is_done_and_noted():
    desk = two_products()
    desk.order("cutter", "b")
    desk.run()
    assert (desk.times("cutter")[1], desk.misfits) == (110, ["missing changeover"])


def test_a_cancel_takes_back_only_what_has_not_started():
    desk = Desk(tube("T", (10, 1), (10, 1)))
    order = desk.order("cutter", "T")
    desk.run(to=5)
    desk.cancel(order)
    desk.run()
    assert desk.times("cutter", "end") == [10, None]


def test_a_machine_skips_pieces_that_it_has_done():
    desk = Desk(tube("T", (10, 1), (10, 1)))
    desk.order("cutter", "T", pieces=["T-1"])
    desk.order("cutter", "T")
    desk.run()
    assert (desk.times("cutter"), desk.misfits) == ([0, 10], ["already done"])


def test_a_withdrawn_tube_takes_its_pieces_along():
    desk = Desk(tube("T", (10, 100), (10, 100), (10, 100)))
    desk.order_both("T")
    desk.run(to=25)
    desk.plant.withdraw("T")
    assert (desk.run().tubes_finished, desk.plant.floor.rack(1), desk.plant.busy) == (0, [], False)


def test_progress_is_reported_piece_by_piece():
    desk = Desk(tube("T", (10, 20)))
    desk.order_both("T")
    desk.run()
    assert desk.statuses("threader") == [(0, "idle", None), (10, "running", "T-1"), (30, "idle", None)]


def test_a_machine_that_reports_no_progress_only_repeats_its_state():
    desk = Desk(tube("T", (100, 20)), conditions=Conditions(reports="breakdowns", repeat_s=60))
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
    assert desk.times("cutter", "end") == [pytest.approx(cut_s + first.end - first.start, abs=0.01)]
    assert [state for _, state, _ in desk.statuses("cutter")] == ["idle", "running", "down", "running", "idle"]


def test_luck_is_the_same_whatever_the_orders():
    def luck(sequence):
        desk = Desk(tube("A", (50, 1)), tube("B", (50, 1)), conditions=Conditions(seed=1, noise=0.1, uptime_s=90_000))
        for name in sequence:
            desk.order_both(name)
        desk.run(to=1e6)
        spans = zip(desk.times("cutter"), desk.times("cutter", "end"), strict=True)
        downs = [at for at, state, _ in desk.statuses("cutter") if state == "down"]
        return [round(end - start, 2) for start, end in spans], downs

    durations, downs = luck("AB")
    assert (durations, downs) == luck("BA")
    assert downs
    assert len({50, *durations}) == 3


def test_noise_keeps_the_mean_and_has_the_stated_spread():
    durations = [Conditions(noise=0.1).with_noise(100, str(number)) for number in range(2000)]
    assert (fmean(durations), stdev(durations)) == pytest.approx((100, 10), abs=0.6)


def test_the_operator_starts_another_tube_and_its_order_takes_over():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1), (10, 1), (10, 1)), conditions=Conditions(pick_share=1))
    overtaken = desk.order("cutter", "A")
    desk.cancel(overtaken)
    desk.order("cutter", "B", pieces=["B-3", "B-2"])
    desk.order("cutter", "A")
    desk.run()
    assert (desk.times("cutter"), desk.misfits) == ([30, 0, 20, 10], [])


def test_the_operator_clears_a_jam_that_no_order_resolves():
    desk = Desk(tube("A", (10, 1)), tube("B", (10, 1)), conditions=Conditions(pick_share=1), buffer={"slots": 0})
    desk.order_both("A")
    assert (desk.run().tubes_finished, desk.misfits) == (2, ["jam"])


def test_work_pauses_over_a_stop_that_allows_it():
    stop = {"machine": "cutter", "start": iso(T0 + 15), "end": iso(T0 + 60), "pause": True}
    desk = Desk(tube("T", (10, 1), (10, 1)), stops=[stop])
    desk.order_both("T")
    desk.run()
    assert (desk.times("cutter"), desk.times("cutter", "end")) == ([0, 10], [10, 65])


def test_nothing_is_worked_outside_a_shift():
    desk = Desk(tube("T", (10, 1)), shifts=[{"start": "07:00", "end": "15:00"}])
    desk.order_both("T")
    desk.run()
    assert desk.times("cutter") == [3600]
