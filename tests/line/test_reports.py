"""Dispatch rules 6 and 7: reported progress, and machines that do something else than ordered."""

import pytest

from tests.support.shift import T0, Shift

FIFO = {"policy": "fifo"}
TWO = ((40, 30), (40, 30))


def stages(view):
    return {tube.tube_id: [piece.stage for piece in tube.pieces] for tube in view.tubes}


def three_tubes(**sections):
    shift = Shift(planning=FIFO, **sections)
    for tube_id in "ABC":
        shift.arrive(0, tube_id, *TWO, product=tube_id)
    return shift


def test_a_running_piece_finishes_the_earlier_ones_of_its_tube():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", (40, 500), (40, 30), (40, 30))
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(90, "cutter", "running", "A-3")
    assert stages(shift.run(90)) == {"A": ["threading", "buffered", "cutting"]}


def test_a_reporting_machine_is_not_assumed_to_finish():
    shift = three_tubes()
    shift.status(2.001, "cutter", "running", "A-1")
    assert stages(shift.run(200))["A"] == ["cutting", "uncut"]


def test_idle_finishes_a_piece_after_running_but_not_after_down():
    shift = three_tubes()
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(10, "cutter", "down")
    shift.status(20, "cutter", "idle")
    assert stages(shift.run(100))["A"][0] == "cutting"
    shift.status(100, "cutter", "running")
    shift.status(132, "cutter", "idle")
    assert stages(shift.run(135))["A"][0] == "threading"


@pytest.mark.parametrize("named", [{"piece_id": "A-1"}, {"tube_id": "A", "piece_id": "1"}])
def test_a_piece_goes_by_its_id_or_its_number(named):
    shift = three_tubes()
    shift.status(5, "cutter", "running", **named)
    assert shift.run(5).tubes[0].pieces[0].cut.start == T0 + 5


def test_a_held_piece_leaves_when_the_late_threader_starts_it():
    shift = Shift(buffer={"size_limit": 12})
    shift.arrive(0, "A", (10, 20, 5), (10, 20, 13), fixed_order=True)
    shift.status(12, "threader", "running", "A-1")
    assert stages(shift.run(80))["A"] == ["threading", "held"]
    shift.status(80, "threader", "running", "A-2")
    shift.status(100, "threader", "idle")
    assert shift.run(100).totals.buffer_penalty == 0
    assert shift.finished["A"].pieces[1].left_at == T0 + 80


@pytest.mark.parametrize(("late_s", "penalty"), [(1.5, 0), (2.5, 13)])
def test_reporting_jitter_within_the_grace_pays_nothing(late_s, penalty):
    shift = Shift(planning=FIFO | {"grace_s": 2}, buffer={"size_limit": 12})
    shift.arrive(0, "A", (10, 20, 13))
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(12, "cutter", "idle")
    shift.status(12 + late_s, "threader", "running", "A-1")
    assert shift.finish().totals.buffer_penalty == penalty


def test_an_operators_pick_cancels_and_reissues_what_it_overtook():
    shift = three_tubes()
    shift.status(15, "cutter", "running", "C-1")
    view = shift.run(20)
    assert stages(view) == {"C": ["cutting", "uncut"], "A": ["uncut"] * 2, "B": ["uncut"] * 2}
    assert [tube.flag for tube in view.tubes] == [None] * 3
    shift.finish()
    assert shift.story("cutter") == ["cut A", "cancel A", "cut C", "cut A", "cut B"]
    assert shift.story("threader") == ["thread A", "cancel A", "thread C", "thread A", "thread B"]
    first, cancel, picked = shift.sent("cutter")[:3]
    assert (cancel.cancels, cancel.seq) == (first.order_id, 2)
    assert [piece.piece_id for piece in picked.pieces] == ["C-2"]


def test_a_picked_tube_is_threaded_in_the_order_it_is_cut():
    shift = three_tubes()
    shift.status(5, "cutter", "running", "C-2")
    shift.finish()
    assert [piece.piece_id for piece in shift.sent("threader")[0].pieces] == ["C-2", "C-1"]


def test_a_tube_that_is_at_the_cutter_gets_no_haul():
    shift = three_tubes(transport={"haul_s": 10})
    shift.status(3, "cutter", "running", "C-1")
    shift.finish()
    assert shift.story("vehicle") == ["haul A", "haul B"]


def test_the_vehicle_can_bring_another_tube():
    shift = three_tubes(transport={"haul_s": 50})
    shift.status(3, "vehicle", "running", tube_id="B")
    shift.status(53, "vehicle", "idle")
    shift.finish()
    assert shift.story("vehicle") == ["haul A", "cancel A", "haul A", "haul C"]
    assert shift.story("cutter") == ["cut B", "cut A", "cut C"]


def test_the_threader_can_take_a_later_tube_from_the_buffer():
    shift = Shift(planning=FIFO)
    for tube_id in "ABC":
        shift.arrive(0, tube_id, (10, 100))
    shift.status(12, "threader", "running", "A-1")
    shift.status(112, "threader", "running", "C-1")
    shift.finish()
    assert shift.story("threader") == ["thread A", "thread B", "cancel B", "thread B"]
    assert shift.story("cutter") == ["cut A", "cut B", "cut C"]
    assert shift.threaded("B") == [(212, 312)]


def lose_reports_of_b():
    shift = three_tubes()
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(42, "cutter", "running", "A-2")
    shift.status(162, "cutter", "running", "C-1")
    return shift


def test_a_tube_that_lost_reports_could_explain_is_flagged_not_taken_for_cut():
    shift = lose_reports_of_b()
    view = shift.run(170)
    assert stages(view)["B"] == ["uncut", "uncut"]
    assert "check whether it was done" in view.tubes[-1].flag
    shift.finish()
    assert shift.sent("cutter")[-1].flag == view.tubes[-1].flag


def test_the_threader_settles_a_doubt_by_starting_the_tube():
    shift = lose_reports_of_b()
    shift.status(163, "threader", "running", "A-2")
    shift.status(193, "threader", "running", "B-1")
    view = shift.run(193)
    assert stages(view)["B"] == ["threading", "buffered"]
    assert not any(tube.flag for tube in view.tubes)
    shift.finish()
    assert shift.story("cutter").count("cut B") == 1


def set_b_aside():
    shift = lose_reports_of_b()
    shift.status(202, "cutter", "running", "C-2")
    shift.status(242, "cutter", "idle")
    shift.arrive(250, "D", *TWO)
    shift.run(600)
    return shift


def test_the_line_stops_waiting_for_a_flagged_tube_that_never_starts():
    shift = set_b_aside()
    assert shift.story("cutter")[-3:] == ["cut B", "cut D", "cancel B"]
    tube = shift.run(600).tubes[-1]
    assert (tube.tube_id, tube.orders) == ("B", {})
    assert tube.flag.startswith("set aside")


def test_a_tube_set_aside_returns_when_its_arrival_is_sent_again():
    shift = set_b_aside()
    shift.arrive(600, "B", *TWO, product="B")
    assert [tube.flag for tube in shift.run(600).tubes] == [None, None]
    assert shift.finish().totals.tubes_finished == 4


def test_a_withdrawal_cancels_remaining_work_even_on_a_machine_that_is_down():
    shift = three_tubes()
    shift.status(50, "threader", "down")
    shift.withdraw(60, "A")
    assert shift.story("threader") == ["thread A", "cancel A"]
    assert shift.run(60).machines[1].now.tube_id == "B"
    shift.finish()
    assert sorted(shift.finished) == ["B", "C"]


def test_a_withdrawal_reissues_an_order_whose_changeover_it_made_wrong():
    shift = Shift(planning=FIFO | {"release_ahead_s": 1000}, changeovers=[{"machine": "threader", "duration_s": 100}])
    for tube_id, product in (("A", "P"), ("B", "Q"), ("C", "Q")):
        shift.arrive(0, tube_id, (10, 100), product=product)
    shift.withdraw(50, "B")
    shift.finish()
    assert shift.story("threader") == ["thread A", "thread B", "thread C", "cancel C", "cancel B", "thread C"]
    assert shift.sent("threader")[-1].changeover.from_ == "P"
    assert shift.story("cutter") == ["cut A", "cut B", "cut C"]


def test_a_running_that_its_idle_overtook_still_finishes_the_piece():
    shift = three_tubes()
    shift.status(3, "cutter", "running", "A-1", ts=T0 + 3)
    shift.status(43, "cutter", "idle", ts=T0 + 43)
    shift.status(83, "cutter", "idle", ts=T0 + 83)
    shift.status(84, "cutter", "running", "A-2", ts=T0 + 43.5)
    view = shift.run(84)
    assert (view.tubes[0].pieces[1].cut.end, view.machines[1].state) == (T0 + 83, "idle")


def test_a_machine_that_does_not_start_gets_one_more_order_and_no_tube_is_given_up():
    shift = three_tubes()
    shift.status(3, "cutter", "running", "A-1")
    for at in range(43, 3000, 100):
        shift.status(at, "cutter", "idle")
    assert shift.story("cutter") == ["cut A", "cut B"]
    assert [(tube.tube_id, bool(tube.orders)) for tube in shift.run(3000).tubes] == [("A", 1), ("B", 1), ("C", 0)]
    assert "cutter's report on it is overdue" in shift.run(3000).tubes[0].flag


def test_a_flagged_tube_that_is_passed_over_again_is_set_aside_at_once():
    shift = lose_reports_of_b()
    shift.arrive(170, "D", *TWO)
    shift.status(202, "cutter", "running", "C-2")
    shift.status(242, "cutter", "idle")
    shift.status(330, "cutter", "running", "D-1")
    assert shift.story("cutter")[-3:] == ["cut B", "cut D", "cancel B"]
    assert shift.run(330).tubes[-1].flag.startswith("set aside")


def test_a_piece_shorter_than_the_gateways_timestamps_still_ends():
    shift = Shift()
    shift.arrive(0, "A", (10, 0.3))
    for state, piece in (("idle", None), ("running", "A-1"), ("idle", None)):
        shift.status(12, "threader", state, piece, ts=T0 + 12)
    assert shift.run(13).totals.tubes_finished == 1


def test_the_threader_gets_a_tube_whose_only_cut_was_never_reported():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", (40, 10))
    shift.arrive(0, "B", (100, 10))
    shift.status(2.001, "cutter", "running", "A-1")
    for at in (42, 142):
        shift.status(at, "cutter", "idle")
    shift.run(143)
    assert shift.story("threader") == ["thread A", "thread B"]


def test_a_first_report_on_a_tube_assumed_finished_takes_back_the_work_assumed_after_it():
    shift = three_tubes()
    shift.status(130, "threader", "running", "A-1")
    assert stages(shift.run(130))["B"][0] == "buffered"


def test_a_lost_idle_before_a_breakdown_does_not_stop_the_line():
    shift = Shift(planning=FIFO)
    shift.arrive(0, "A", (40, 10))
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(10, "cutter", "down")
    shift.status(20, "cutter", "idle")
    shift.arrive(1000, "B", (40, 10))
    shift.status(1001, "cutter", "idle")
    shift.run(1010)
    assert shift.story("cutter") == ["cut A", "cut B"]


def test_an_order_that_left_out_assumed_work_is_replaced_when_the_assumption_falls():
    shift = Shift(planning=FIFO | {"release_ahead_s": 1000})
    shift.arrive(0, "A", (10, 50), (10, 50), (10, 50))
    shift.arrive(0, "B", (10, 50))
    shift.status(2.001, "cutter", "running", "A-1")
    shift.status(12, "cutter", "running", "A-2")
    shift.status(22, "cutter", "idle")
    shift.status(70, "cutter", "running", "B-1")
    shift.status(75, "threader", "running", "A-1")
    shift.run(75)
    assert [len(order.pieces) for order in shift.sent("threader") if order.tube_id == "A"] == [3, 0, 1, 0, 2]


def test_a_late_first_report_keeps_the_order_that_a_machine_is_really_working_on():
    shift = three_tubes(transport={"haul_s": 10}, changeovers=[{"machine": "cutter", "duration_s": 100}])
    shift.status(100, "vehicle", "running", tube_id="A")
    shift.run(100)
    assert "cancel A" not in shift.story("cutter")


def test_a_piece_that_the_reissued_order_explains_leaves_that_order_live():
    shift = lose_reports_of_b()
    shift.status(202, "cutter", "running", "C-2")
    shift.status(242, "cutter", "idle")
    shift.status(282, "threader", "running", "B-1")
    assert stages(shift.run(282))["B"] == ["threading", "uncut"]
    assert shift.story("cutter")[-1] == "cut B"


def test_a_pick_that_begins_an_ordered_tube_elsewhere_skips_no_piece():
    shift = Shift(planning=FIFO | {"release_ahead_s": 400})
    for tube_id in "AB":
        shift.arrive(0, tube_id, *TWO)
    shift.status(3, "cutter", "running", "B-2")
    assert stages(shift.run(3))["B"] == ["cutting", "uncut"]
    orders = [order for order in shift.sent("cutter") if order.tube_id == "B"]
    assert [[piece.piece_id for piece in order.pieces] for order in orders] == [["B-1", "B-2"], [], ["B-1"]]
