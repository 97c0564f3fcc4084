"""The plant sets the pace, and the line learns it."""

import random

import pytest

from agent.engine import Engine
from agent.line.model.paces import Paces
from tests.support.shift import T0, Shift, seconds

FIFO = {"policy": "fifo"}


def cut_with_reports(shift, at, tube_id, took_s):
    """Report each of a tube's cuts from `at` on, and return when the last has ended."""
    for number, each_s in enumerate(took_s, 1):
        shift.status(at, "cutter", "running", f"{tube_id}-{number}")
        shift.status(at := at + each_s, "cutter", "idle")
        at += 5
    return at


def test_a_machine_that_has_spoken_never_waits_for_a_planned_time():
    shift = Shift(planning=FIFO)
    shift.status(0, "cutter", "idle")
    shift.arrive(0, "A", (40, 10), (40, 10))
    shift.arrive(0, "B", (40, 10))
    shift.run(60)
    first, second = shift.sent("cutter")
    assert [(seconds(piece.start_at), seconds(piece.planned_at)) for piece in first.pieces] == [(2, 2), (2, 42)]
    assert (seconds(second.start_at), seconds(second.planned_at)) == (52, 82)


def test_a_fast_machine_gets_its_next_order_as_it_runs_out():
    shift = Shift(planning=FIFO)
    for tube_id in "AB":
        shift.arrive(0, tube_id, (400, 10))
    shift.status(3, "cutter", "running", "A-1")
    shift.status(100, "cutter", "idle")
    shift.run(100)
    assert seconds(shift.sent("cutter")[1].start_at) == 100


def test_a_stop_and_a_tube_that_is_not_ready_still_make_a_machine_wait():
    stop = {"machine": "cutter", "start": "06:01:00", "end": "06:10:00"}
    shift = Shift(planning=FIFO, stops=[stop])
    shift.status(0, "cutter", "idle")
    shift.arrive(0, "A", (40, 10), (40, 10), ready_s=10)
    shift.run(20)
    assert [seconds(piece.start_at) for piece in shift.sent("cutter")[0].pieces] == [10, 600]


def test_a_learned_pace_moves_the_forecast_and_outlasts_a_restart():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", *[(40, 1)] * 5, product="P")
    shift.arrive(0, "B", (1000, 1), product="P")
    at = cut_with_reports(shift, 3, "A", [60] * 5)
    shift.status(at, "cutter", "running", "B-1")
    for engine in (shift.engine, Engine(shift.engine.config, 1, shift.engine.take_changes())):
        view = engine.view(T0 + at)
        assert (view.machines[1].pace, view.machines[1].pace_by_product) == (1.5, {"p": 1.5})
        assert view.tubes[-1].finish_at - T0 == at + 1501
        assert view.tubes[-1].pieces[0].cut_s == 1000


def test_a_breakdown_and_a_lost_report_teach_nothing():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", *[(40, 1)] * 9)
    at = cut_with_reports(shift, 3, "A", [40] * 3)
    shift.status(at, "cutter", "running", "A-4")
    shift.status(at + 10, "cutter", "down")
    shift.status(at + 100, "cutter", "running", "A-4")
    shift.status(at + 130, "cutter", "running", "A-5")
    shift.status(at + 210, "cutter", "running", "A-7")
    shift.status(at + 250, "cutter", "running", "A-8")
    cutter = shift.run(at + 250).machines[1]
    assert (cutter.pace, cutter.samples) == (1, 4)


@pytest.mark.parametrize("seed", range(5))
def test_jams_hardly_move_the_estimate_and_each_product_has_its_own(seed):
    dice, paces = random.Random(seed), Paces({})
    for number in range(200):
        product, pace = [("P", 0.8), ("Q", 1.3)][number % 2]
        paces.add("cutter", product, pace * dice.gauss(1, 0.05) * (3 if number % 11 == 0 else 1), 1)
    assert (paces.pace("cutter", "p"), paces.pace("cutter", "Q")) == pytest.approx((0.8, 1.3), rel=0.04)


def test_a_blip_of_idle_does_not_end_the_piece():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", (40, 10), (40, 10))
    for at, state in ((3, "running"), (13, "idle"), (14, "running"), (38, "idle"), (39, "running")):
        shift.status(at, "cutter", state, **{"piece_id": "1"} if state == "running" else {})
    assert [piece.stage for piece in shift.run(41).tubes[0].pieces] == ["cutting", "uncut"]


def test_a_tube_id_alone_is_followed_and_the_tube_is_not_cut_twice():
    shift = Shift(planning=FIFO)
    for tube_id in "ABC":
        shift.arrive(0, tube_id, (40, 10), (40, 10))
    shift.status(5, "cutter", "running", tube_id="C")
    view = shift.run(60)
    assert (view.tubes[0].tube_id, view.machines[1].reporting) == ("C", "tube")
    shift.status(85, "cutter", "idle")
    shift.finish()
    cuts = [piece.piece_id for order in shift.sent("cutter") if order.tube_id == "C" for piece in order.pieces]
    assert "C-1" not in cuts
    assert list(shift.finished) == ["C", "A", "B"]


def test_a_state_alone_shows_that_a_machine_is_faster_than_its_recipes():
    shift = Shift(planning=FIFO)
    shift.status(0, "cutter", "idle")
    shift.arrive(0, "A", (100, 10), (100, 10))
    shift.status(2.5, "cutter", "running")
    shift.status(150, "cutter", "idle")
    assert shift.run(160).tubes[0].pieces[1].cut.end == T0 + 150


def test_running_that_only_means_switched_on_holds_nothing_up():
    shift = Shift(planning=FIFO, changeovers=[{"machine": "cutter", "duration_s": 100}])
    shift.status(0, "cutter", "running")
    for tube_id in "AB":
        shift.arrive(0, tube_id, (40, 10), product=tube_id)
    assert shift.run(200).totals.tubes_finished == 2


def test_a_machine_whose_reports_stop_for_good_is_flagged_and_fed():
    shift = Shift(planning=FIFO)
    for tube_id in "ABCD":
        shift.arrive(0, tube_id, (40, 10), (40, 10))
    shift.status(3, "cutter", "running", "A-1")
    view = shift.run(2000)
    assert shift.story("cutter") == ["cut A", "cut B", "cut C", "cut D"]
    assert (view.machines[1].silent, view.totals.tubes_finished) == (True, 4)


def test_a_machine_that_was_only_stuck_picks_up_where_it_was():
    shift = Shift(planning=FIFO)
    for tube_id in "ABCD":
        shift.arrive(0, tube_id, (10, 40), (10, 40))
    shift.status(12, "threader", "running", "A-1")
    shift.status(2000, "threader", "running", "A-2")
    view = shift.run(2000)
    assert [tube.tube_id for tube in view.tubes] == ["A", "B", "C", "D"]
    assert shift.story("threader") == ["thread A", "thread B", "thread C", "thread D"]


def test_a_piece_that_was_scrapped_unreported_costs_only_a_short_wait():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", (10, 100), (10, 100))
    shift.arrive(0, "B", (10, 100))
    shift.status(12, "threader", "running", "A-1")
    shift.status(112, "threader", "idle")
    shift.run(118)
    assert shift.story("threader") == ["thread A", "thread B"]
    shift.status(118, "threader", "running", "B-1")
    assert shift.run(118).totals.pieces_missing == 1
    assert shift.story("threader") == ["thread A", "thread B"]
