"""Dispatch rules 1 and 2: when the line plans, and what it orders when."""

import json

from tests.support.shift import T0, Shift, seconds

RETOOL = [{"machine": "threader", "duration_s": 100}]


def test_an_order_has_the_fields_of_the_contract():
    shift = Shift(changeovers=[{"machine": "cutter", "duration_s": 120}])
    shift.arrive(0, "T16", (10, 10), product="N80")
    shift.arrive(100, "T17", (40, 62), product="P110", heat="H8812")
    shift.finish()
    order = shift.sent("cutter")[1]
    assert order.routing_key == "casing-1.dispatch.cutter"
    assert json.loads(order.body()) == {
        "order_id": "casing-1-1-cutter-2",
        "epoch": 1,
        "seq": 2,
        "line": "casing-1",
        "machine": "cutter",
        "kind": "cut",
        "tube_id": "T17",
        "product": "P110",
        "heat": "H8812",
        "plan_id": 2,
        "issued_at": "2026-03-02T06:01:42Z",
        "start_at": "2026-03-02T06:01:42Z",
        "planned_at": "2026-03-02T06:01:42Z",
        "changeover": {"from": "N80", "to": "P110", "duration_s": 120},
        "pieces": [
            {
                "piece_id": "T17-1",
                "start_at": "2026-03-02T06:03:42Z",
                "planned_at": "2026-03-02T06:03:42Z",
                "hold": False,
            }
        ],
    }
    assert "hold" not in json.loads(shift.sent("threader")[0].body())["pieces"][0]


def test_a_bundle_within_settle_s_is_planned_together():
    shift = Shift()
    shift.arrive(0, "slow-start", (100, 10))
    shift.arrive(1.5, "quick-start", (10, 100))
    shift.run(1.9)
    assert shift.orders == []
    shift.run(2)
    assert shift.story("cutter")[0] == "cut quick-start"


def test_a_scheduled_replan_does_not_cut_settling_short():
    shift = Shift()
    shift.arrive(29.5, "T1", (10, 10))
    shift.finish()
    assert seconds(shift.orders[0].issued_at) == 31.5


def test_an_order_goes_out_release_ahead_s_before_its_start():
    shift = Shift(planning={"release_ahead_s": 25})
    shift.arrive(0, "T1", (100, 50))
    shift.finish()
    (order,) = shift.sent("threader")
    assert (seconds(order.issued_at), seconds(order.start_at)) == (77, 102)


def test_a_tube_without_an_order_can_still_be_overtaken():
    shift = Shift()
    shift.arrive(0, "A", (200, 10))
    shift.arrive(10, "B", (100, 10))
    shift.arrive(150, "C", (10, 100))
    shift.finish()
    assert shift.story("cutter") == ["cut A", "cut C", "cut B"]


def test_a_haul_starts_as_late_as_the_plan_allows():
    shift = Shift(transport={"haul_s": 20})
    shift.arrive(0, "A", (500, 10))
    shift.arrive(10, "B", (500, 10))
    shift.finish()
    # A is cut from 22 to 522, so B need not leave the store before 502.
    assert [seconds(order.start_at) for order in shift.sent("vehicle")] == [2, 502]
    assert shift.threaded("B") == [(1022, 1032)]


def test_a_haul_starts_early_when_a_later_one_needs_the_vehicle():
    shift = Shift(planning={"policy": "fifo"}, transport={"haul_s": 50})
    shift.arrive(0, "A", (500, 1))
    shift.arrive(0, "B", (10, 1))
    shift.arrive(0, "C", (10, 1))
    shift.finish()
    # C must arrive at 562, so it leaves at 512, and B a round trip before that.
    assert [seconds(order.start_at) for order in shift.sent("vehicle")] == [2, 412, 512]


def test_a_changeover_ends_just_as_its_first_piece_arrives():
    shift = Shift(changeovers=RETOOL)
    shift.arrive(0, "A", (10, 10), product="P")
    shift.arrive(5, "B", (400, 10), product="Q")
    shift.finish()
    order = shift.sent("threader")[1]
    assert (seconds(order.start_at), seconds(order.pieces[0].start_at)) == (312, 412)


def test_a_tube_without_a_product_leaves_the_machine_as_it_was():
    shift = Shift(changeovers=RETOOL)
    for at, product in ((0, "P"), (100, None), (200, "P"), (300, "Q")):
        shift.arrive(at, f"T{at}", (10, 10), product=product)
    shift.finish()
    assert [order.changeover and order.changeover.from_ for order in shift.sent("threader")] == [None, None, None, "P"]


def test_a_held_piece_pays_nothing_and_keeps_the_cutter():
    shift = Shift(buffer={"size_limit": 12, "penalty_rate": 10})
    shift.arrive(0, "A", (10, 100, 5), (10, 50, 13), (10, 10, 5), fixed_order=True)
    view = shift.finish()
    assert [piece.hold for piece in shift.sent("cutter")[0].pieces] == [False, True, False]
    assert [piece.left_at - T0 for piece in shift.finished["A"].pieces] == [12, 112, 122]
    assert (view.totals.buffer_penalty, view.totals.hold_s) == (0, 90)


def test_a_piece_pays_when_holding_would_cost_more():
    shift = Shift(buffer={"size_limit": 12, "penalty_rate": 2})
    shift.arrive(0, "A", (10, 100, 5), (10, 10, 13), (200, 10, 5), fixed_order=True)
    assert shift.run(2).plan.buffer_penalty == 26
    assert shift.finish().totals.buffer_penalty == 26


def test_a_full_buffer_keeps_a_piece_on_the_cutter():
    shift = Shift(buffer={"slots": 1})
    shift.arrive(0, "A", (10, 100), (10, 100), (10, 100))
    view = shift.run(50)
    assert [piece.stage for piece in view.tubes[0].pieces] == ["threading", "buffered", "held"]
    assert view.buffer_level == 1
    assert [m.now and m.now.action for m in view.machines] == [None, "hold", "thread"]


def test_makespan_counts_committed_work_and_is_zero_on_an_empty_line():
    shift = Shift()
    shift.arrive(0, "A", (40, 60))
    assert shift.run(2).plan.makespan_s == 100
    assert shift.run(30).plan.makespan_s == 72
    assert shift.finish().plan.makespan_s == 0


def test_a_plan_that_is_no_better_does_not_replace_the_running_one():
    shift = Shift()
    for number in range(6):
        shift.arrive(0, f"T{number}", (100, 100))
    first = shift.run(2)
    later = shift.run(200)
    assert later.totals.plans > first.totals.plans + 5
    assert later.plan.plan_id == first.plan.plan_id
    assert [tube.tube_id for tube in later.tubes] == [tube.tube_id for tube in first.tubes]


def test_tubes_beyond_the_horizon_follow_and_claim_no_false_bound():
    shift = Shift(planning={"horizon_tubes": 3, "interval_s": 10_000})
    for number in range(10):
        shift.arrive(0, f"T{number}", (20, 50))
    plan = shift.run(2).plan
    assert (plan.makespan_s, plan.lower_bound, plan.optimal) == (520, 500, False)
    assert shift.finish().totals.tubes_finished == 10
    assert shift.engine.now - T0 == 522


def test_a_due_tube_goes_first():
    shift = Shift()
    shift.arrive(0, "A", (10, 100))
    shift.arrive(0, "B", (20, 100), due=T0 + 100, late_weight=2)
    assert shift.finish().totals.late_cost == 44
    assert shift.story("cutter") == ["cut B", "cut A"]


def test_work_avoids_a_recurring_break_in_local_time():
    lunch = {"machine": "threader", "start": "14:01:00", "end": "14:10:00"}
    shift = Shift(line={"id": "casing-1", "timezone": "Asia/Shanghai"}, stops=[lunch])
    shift.arrive(0, "A", (10, 40), (10, 40))
    shift.finish()
    assert shift.threaded("A") == [(12, 52), (600, 640)]


def test_the_plan_is_explained():
    shift = Shift()
    for number in range(3):
        shift.arrive(0, f"T{number}", (50, 200))
    assert shift.run(2).explanation["bottleneck"] == "threader"
