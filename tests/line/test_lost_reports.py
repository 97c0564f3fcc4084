"""What the line makes of reports that are lost or come late. The seeded simulation found each of these cases."""

from tests.support.shift import T0, Shift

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
