"""What the line makes of reports that are lost or come late. The seeded simulation found each of these cases."""

from agent.engine import ClockStepped, Tick
from tests.support.shift import T0, Shift, seconds

OVERSIZE = {"buffer": {"size_limit": 12, "penalty_rate": 1}, "planning": {"settle_s": 0, "policy": "fifo"}}
EARLY_ORDERS = {"settle_s": 0, "policy": "fifo", "release_ahead_s": 1000}


def stage(name, *machines, **fields):
    return {"name": name, "machines": [{"name": machine} for machine in machines]} | fields


def work(shift, machine, piece, start, end):
    shift.status(start, machine, "running", piece)
    shift.status(end, machine, "idle")


def test_an_idle_that_comes_after_the_next_running_of_the_same_instant_ends_nothing():
    shift = Shift(planning=EARLY_ORDERS)
    shift.arrive(0, "A", (10, 5), (50, 5))
    shift.status(1, "cutter", "running", "A-1", ts=T0 + 1, event_id="1")
    shift.status(11, "cutter", "running", "A-2", ts=T0 + 11, event_id="3")
    shift.status(12, "cutter", "idle", ts=T0 + 11, event_id="2")
    assert shift.run(30).tubes[0].pieces[1].stage == "cutting"


def test_a_piece_whose_threading_went_unreported_pays_for_its_wait():
    shift = Shift(**OVERSIZE)
    shift.arrive(0, "A", (10, 100, 1), (10, 100, 13), (10, 100, 1))
    work(shift, "cutter", "A-1", 1, 11)
    shift.status(11, "threader", "running", "A-1")
    work(shift, "cutter", "A-2", 12, 22)
    work(shift, "cutter", "A-3", 23, 33)
    shift.status(111, "threader", "idle")
    work(shift, "threader", "A-3", 211, 311)
    assert shift.finish().totals.buffer_penalty == 13


def test_a_changeover_is_recorded_although_the_idle_before_it_was_lost():
    shift = Shift(planning=EARLY_ORDERS, changeovers=[{"machine": "threader", "duration_s": 40}])
    shift.arrive(0, "A", (10, 50), product="a")
    shift.arrive(0, "B", (10, 50), product="b")
    shift.status(10, "threader", "running", "A-1")
    work(shift, "threader", "B-1", 100, 150)
    shift.finish()
    assert [(each.start - T0, each.end - T0) for each in shift.finished["B"].changeovers] == [(60, 100)]


def test_a_conveyor_doesnt_pass_over_a_piece_that_is_only_assumed_to_have_come():
    stages = [
        stage("cutter", "saw"),
        stage("threader", "lathe-1", "lathe-2"),
        stage("hydro", "tester", conveyor=True, time_s=5),
    ]
    stages[1]["machines"] = [{"name": "lathe-1", "products": ["a"]}, {"name": "lathe-2", "products": ["b"]}]
    shift = Shift(planning=EARLY_ORDERS, stages=stages)
    shift.arrive(0, "Z", (1, 1), product="b")
    shift.arrive(0, "A", (10, 50), product="a")
    shift.arrive(0, "B", (10, 50), product="b")
    work(shift, "tester", "Z-1", 2, 7)
    # The first lathe, which reports nothing, is slower than assumed.
    work(shift, "tester", "B-1", 71, 76)
    work(shift, "tester", "A-1", 90, 95)
    shift.finish()
    (piece,) = shift.finished["A"].pieces
    assert (piece.stage, piece.operations[-1].start - T0) == ("done", 90)


def test_a_piece_that_a_threader_passed_over_is_still_ordered_at_the_next_stage():
    stages = [stage("cutter", "saw"), stage("threader", "lathe"), stage("hydro", "tester", time_s=5)]
    shift = Shift(planning={"settle_s": 0, "policy": "fifo", "release_ahead_s": 0}, stages=stages)
    shift.arrive(0, "A", (10, 5), (10, 100), (10, 100))
    shift.status(0, "tester", "down")
    work(shift, "lathe", "A-1", 10, 15)
    shift.status(40, "lathe", "running", "A-3")
    shift.status(50, "tester", "idle")
    shift.run(60)
    assert [piece.piece_id for piece in shift.sent("tester")[0].pieces] == ["A-1", "A-2", "A-3"]


def test_the_order_after_a_piece_that_was_given_up_names_the_changeover_that_it_may_need():
    rule = {"machine": "threader", "from": "b", "to": "c", "duration_s": 40}
    stages = [stage("cutter", "saw"), stage("threader", "lathe", "spare")]
    stages[1]["machines"][1]["products"] = ["z"]
    shift = Shift(planning=EARLY_ORDERS, changeovers=[rule], stages=stages)
    shift.arrive(0, "X", (1, 1), product="x")
    shift.arrive(0, "A", (10, 50), (10, 50), product="b")
    work(shift, "lathe", "X-1", 1, 2)
    work(shift, "spare", "A-1", 11, 61)
    shift.arrive(2000, "C", (10, 50), product="c")
    shift.run(2010)
    assert shift.finished["A"].pieces[1].stage == "missing"
    assert shift.sent("lathe")[-1].changeover.from_ == "b"


def test_work_that_a_silent_machine_may_have_begun_is_ordered_again_with_a_flag():
    shift = Shift(planning={"settle_s": 0})
    shift.arrive(0, "A", (100, 5), (100, 5))
    shift.send(90, {"type": "tube.suspended", "tube_id": "A"})
    shift.send(200, {"type": "tube.resumed", "tube_id": "A"})
    shift.run(210)
    assert shift.story("cutter") == ["cut A", "cancel A", "cut A"]
    assert "doesn't report its work" in shift.sent("cutter")[-1].flag


def test_work_that_a_machine_which_names_only_numbers_may_have_done_is_ordered_again_with_a_flag():
    shift = Shift(planning={"settle_s": 0})
    shift.arrive(0, "A", (100, 5), (100, 5), fixed_order=True)
    shift.status(1, "cutter", "running", piece_id="1")
    shift.send(90, {"type": "tube.suspended", "tube_id": "A"})
    shift.status(101, "cutter", "idle")
    shift.send(200, {"type": "tube.resumed", "tube_id": "A"})
    shift.run(210)
    assert "doesn't report tubes" in shift.sent("cutter")[-1].flag


def test_rework_is_no_sign_that_the_cutter_has_gone_past_a_tube():
    shift = Shift(planning=EARLY_ORDERS)
    shift.arrive(0, "A", (10, 10))
    shift.arrive(0, "B", (10, 10), (10, 10))
    work(shift, "cutter", "A-1", 1, 11)
    work(shift, "threader", "A-1", 11, 21)
    shift.send(22, {"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "threader"})
    shift.status(40, "threader", "running", "B-1")
    assert shift.story("cutter") == ["cut A", "cut B"]
    assert [piece.stage for piece in shift.run(40).tubes[0].pieces] == ["threading", "uncut"]


BEVELLED = [
    stage("cutter", "saw-1", "saw-2"),
    stage("bevel", "bevel") | {"conveyor": True, "time_s": 20},
    stage("threader", "lathe"),
]


def test_a_piece_whose_pass_over_a_conveyor_went_unreported_still_gets_its_next_order():
    shift = Shift(stages=BEVELLED, planning=EARLY_ORDERS)
    shift.arrive(0, "A", (10, 10), (100, 10), (10, 10))
    work(shift, "saw-1", "A-1", 1, 11)
    shift.status(11, "saw-1", "running", "A-2")
    work(shift, "bevel", "A-1", 11, 31)
    work(shift, "lathe", "A-1", 31, 41)
    work(shift, "saw-1", "A-3", 111, 121)
    for at in range(200, 500, 100):
        shift.status(at, "bevel", "idle")
    shift.run(500)
    assert [order.pieces[0].piece_id for order in shift.sent("lathe")] == ["A-1", "A-2"]


def test_rework_that_is_ordered_after_a_piece_is_not_missing_when_that_piece_starts():
    shift = Shift(stages=BEVELLED, planning=EARLY_ORDERS)
    shift.arrive(0, "A", (10, 10), (100, 10))
    work(shift, "saw-1", "A-1", 1, 11)
    shift.status(11, "saw-1", "running", "A-2")
    work(shift, "bevel", "A-1", 11, 31)
    work(shift, "lathe", "A-1", 31, 41)
    shift.status(111, "saw-1", "idle")
    shift.status(111, "bevel", "running", "A-2")
    shift.send(115, {"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "threader"})
    shift.status(131, "bevel", "idle")
    work(shift, "lathe", "A-2", 131, 141)
    work(shift, "lathe", "A-1", 141, 151)
    totals = shift.run(160).totals
    assert (totals.pieces_missing, totals.pieces_finished) == (0, 2)


def test_a_cutter_that_seems_blocked_for_good_gets_its_next_order():
    shift = Shift(buffer={"size_limit": 12, "penalty_rate": 100}, planning={"settle_s": 0, "max_wait_s": 0})
    shift.arrive(0, "0", (5, 5))
    work(shift, "cutter", "0-1", 1, 6)
    work(shift, "threader", "0-1", 6, 11)
    for at, tube_id in enumerate("ABC", 20):
        shift.arrive(at, tube_id, (100, 200, 13), (100, 200, 13))
    work(shift, "cutter", "A-1", 23, 123)
    work(shift, "threader", "A-1", 123, 323)
    work(shift, "cutter", "A-2", 323, 423)
    for at in range(500, 1000, 100):
        shift.status(at, "cutter", "idle")
        shift.status(at, "threader", "idle")
    assert shift.story("cutter") == ["cut 0", "cut A", "cut B", "cut C"]


def test_a_tube_id_alone_is_not_taken_for_rework_that_has_no_order():
    shift = Shift(planning={"settle_s": 20})
    shift.arrive(0, "A", (10, 30))
    shift.status(20, "cutter", "running", tube_id="A")
    shift.status(30, "cutter", "idle")
    shift.status(30, "threader", "running", tube_id="A")
    shift.status(60, "threader", "idle")
    shift.send(70, {"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "threader"})
    shift.status(72, "threader", "running", tube_id="A")
    shift.status(80, "threader", "idle")
    shift.run(120)
    assert [order.pieces[0].attempt for order in shift.sent("threader")] == [None, 2]


def test_an_order_that_is_sent_again_while_reports_are_overdue_has_a_flag():
    shift = Shift(planning=EARLY_ORDERS)
    shift.arrive(0, "A", (10, 10), (10, 10))
    work(shift, "cutter", "A-1", 1, 11)
    work(shift, "threader", "A-1", 11, 21)
    shift.send(100, {"type": "tube.suspended", "tube_id": "A"})
    shift.send(110, {"type": "tube.resumed", "tube_id": "A"})
    shift.run(110)
    assert shift.story("cutter") == ["cut A", "cancel A", "cut A"]
    assert "overdue" in shift.sent("cutter")[-1].flag


def test_a_tube_that_was_reported_before_its_arrival_came_has_a_flag():
    shift = Shift(planning=EARLY_ORDERS)
    shift.status(5, "cutter", "running", "A-1", ts=T0 + 5)
    shift.status(15, "cutter", "idle", ts=T0 + 15)
    shift.arrive(20, "A", (10, 10), (10, 10), ts=T0)
    shift.run(20)
    assert "before its arrival" in shift.sent("cutter")[0].flag


def test_a_suspension_that_its_resumption_overtook_holds_nothing():
    shift = Shift(planning={"settle_s": 20})
    shift.send(10, {"type": "tube.resumed", "tube_id": "A", "ts": T0 + 9})
    shift.arrive(11, "A", (10, 10), ts=T0)
    shift.send(12, {"type": "tube.suspended", "tube_id": "A", "ts": T0 + 5})
    assert shift.finish().totals.tubes_finished == 1


def test_a_first_report_that_skips_a_tube_just_begun_does_not_take_it_for_cut():
    shift = Shift(planning=EARLY_ORDERS)
    shift.arrive(0, "A", (100, 10))
    shift.arrive(0, "B", (100, 10))
    shift.status(2, "cutter", "running", "B-1")
    shift.run(2)
    assert shift.story("cutter") == ["cut A", "cut B", "cancel A", "cut A"]


def test_an_order_written_on_a_clock_that_was_ahead_is_sent_again_when_the_clock_is_put_right():
    shift = Shift(planning=EARLY_ORDERS)
    shift.arrive(0, "0", (5, 5))
    work(shift, "cutter", "0-1", 1, 6)
    work(shift, "threader", "0-1", 6, 11)
    shift.arrive(3600, "A", (10, 10))
    shift.run(3600)
    orders = shift.engine.apply(ClockStepped(T0 + 20, -3580)).orders + shift.engine.apply(Tick(T0 + 20)).orders
    cutters = [(order.kind, seconds(order.start_at)) for order in orders if order.machine == "cutter"]
    assert cutters == [("cancel", 20), ("cut", 20)]


def test_a_changeover_after_a_piece_that_vanished_is_undone_for_rework():
    changeovers = [{"machine": "threader", "duration_s": 60}]
    shift = Shift(planning=EARLY_ORDERS, changeovers=changeovers)
    shift.arrive(0, "A", (10, 10), (10, 10), product="J55")
    shift.arrive(0, "B", (10, 10), product="N80")
    work(shift, "cutter", "A-1", 1, 11)
    shift.status(11, "threader", "running", "A-1")
    work(shift, "cutter", "A-2", 11, 21)
    shift.status(21, "threader", "changeover")
    shift.send(25, {"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "threader"})
    shift.run(60)
    last_cancel = max(n for n, order in enumerate(shift.sent("threader")) if order.kind == "cancel")
    first = shift.sent("threader")[last_cancel + 1]
    assert (first.tube_id, first.changeover.from_, first.changeover.to) == ("A", "N80", "J55")
