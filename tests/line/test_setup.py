"""What a machine is set up for: `[setup]`, its own word, and changeovers that it shows."""

import pytest

from tests.support.shift import T0, Shift, seconds

FIFO = {"policy": "fifo"}
RETOOL = [{"machine": "threader", "duration_s": 100}]


def changeovers(shift):
    return [order.changeover and order.changeover.from_ for order in shift.sent("threader") if order.kind != "cancel"]


def in_changeover():
    """The threader finishes A at 62, and then has to change over for B."""
    shift = Shift(planning=FIFO, changeovers=RETOOL)
    shift.status(0, "threader", "idle")
    shift.arrive(0, "A", (10, 50), product="P")
    shift.arrive(0, "B", (10, 50), product="Q")
    shift.status(12, "threader", "running", "A-1")
    return shift


def test_a_changeover_from_the_setup_begins_at_once():
    shift = Shift(changeovers=RETOOL, setup={"Threader": "n80"})
    shift.arrive(0, "A", (60, 10), product="P110")
    shift.finish()
    assert (changeovers(shift), shift.threaded("A")) == (["n80"], [(102, 112)])


def test_products_match_in_any_letter_case():
    shift = Shift(planning=FIFO, changeovers=RETOOL)
    for tube_id, product in (("A", "Special"), ("B", "SPECIAL")):
        shift.arrive(0, tube_id, (10, 10), product=product)
    shift.finish()
    assert changeovers(shift) == [None, None]


def test_a_reported_product_overrides_the_setup_and_replaces_the_order():
    shift = Shift(changeovers=RETOOL, setup={"threader": "P"})
    shift.status(0, "threader", "idle")
    shift.arrive(0, "A", (20, 10), product="P")
    shift.status(5, "threader", "idle", product="Q")
    shift.finish()
    assert (shift.story("threader"), changeovers(shift)) == (["thread A", "cancel A", "thread A"], [None, "Q"])


def test_a_reported_product_ends_the_changeover():
    shift = in_changeover()
    shift.status(62, "threader", "idle", product="P")
    shift.status(70, "threader", "idle", product="P")
    shift.status(100, "threader", "idle", product="q")
    assert shift.run(100).finish_at - T0 == 150
    assert shift.story("threader") == ["thread A", "thread B"]


@pytest.mark.parametrize("state", ["changeover", "down"])
def test_a_shown_changeover_is_no_breakdown_and_teaches_its_time(state):
    shift = in_changeover()
    shift.status(62, "threader", state)
    view = shift.run(80)
    assert (view.machines[2].state, view.machines[2].down, view.finish_at - T0) == ("changeover", None, 212)
    shift.status(132, "threader", "running", "B-1")
    threader = shift.run(132).machines[2]
    assert (threader.changeover_pace, threader.seconds_in["down"], threader.seconds_in["changeover"]) == (0.7, 0, 70)


def test_a_down_that_outlasts_the_changeover_is_a_breakdown_after_all():
    shift = in_changeover()
    shift.status(62, "threader", "down")
    assert shift.run(300).machines[2].state == "down"


def test_a_down_with_an_end_is_always_a_breakdown():
    shift = in_changeover()
    shift.status(62, "threader", "down", until=T0 + 500)
    assert shift.run(63).machines[2].down.end == T0 + 500


def test_an_order_whose_pieces_are_all_scrapped_hands_its_changeover_on():
    shift = Shift(planning=FIFO | {"release_ahead_s": 1000}, changeovers=RETOOL)
    for tube_id, product in (("A", "P"), ("B", "Q"), ("C", "Q")):
        shift.arrive(0, tube_id, (10, 100), product=product)
    shift.send(30, {"type": "piece.scrapped", "tube_id": "B", "piece_id": "B-1"})
    shift.finish()
    last = shift.sent("threader")[-1]
    assert (last.tube_id, last.changeover.from_, seconds(last.start_at)) == ("C", "P", 112)


def test_a_changeover_that_was_only_shown_as_down_is_ordered_again_after_a_cancel():
    shift = in_changeover()
    shift.status(62, "threader", "down")
    shift.withdraw(70, "B")
    shift.status(100, "threader", "idle")
    shift.arrive(110, "C", (10, 50), product="Q")
    shift.run(200)
    assert changeovers(shift) == [None, "P", "P"]


def test_a_first_set_up_may_have_been_made_for_a_tube_that_was_then_withdrawn():
    shift = Shift(planning=FIFO, changeovers=RETOOL)
    shift.status(0, "threader", "idle")
    shift.arrive(0, "A", (20, 50), product="P")
    shift.withdraw(10, "A")
    shift.arrive(20, "B", (20, 50), product="Q")
    shift.run(100)
    assert changeovers(shift) == [None, "P"]


def test_a_changeover_behind_a_piece_that_never_starts_may_have_begun():
    shift = Shift(planning=FIFO, changeovers=RETOOL)
    shift.arrive(0, "A", (10, 50), (10, 50), product="P")
    shift.arrive(0, "B", (10, 50), product="Q")
    shift.status(12, "threader", "running", "A-1")
    shift.status(62, "threader", "idle")
    shift.withdraw(150, "B")
    shift.arrive(150, "C", (10, 50), product="P")
    shift.run(250)
    assert changeovers(shift) == [None, "P", "Q"]
