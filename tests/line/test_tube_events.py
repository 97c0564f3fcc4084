"""Scrap, rework, rush and suspension."""

import pytest

from tests.support.shift import T0, Shift, arrival

FIFO = {"policy": "fifo"}
RETOOL = [{"machine": "threader", "duration_s": 100}]


def tell(shift, at, kind, tube_id, piece=None, **fields):
    shift.send(at, {"type": kind, "tube_id": tube_id, **({"piece_id": piece} if piece else {}), **fields})


def three_tubes(**sections):
    shift = Shift(**{"planning": FIFO} | sections)
    for tube_id in "ABC":
        shift.arrive(0, tube_id, (40, 50), (40, 50), product="P")
    return shift


def threaded(shift):
    return [(piece.piece_id, piece.attempt) for order in shift.sent("threader") for piece in order.pieces]


def test_a_scrapped_piece_gets_no_order_and_its_tube_goes_on():
    shift = three_tubes()
    tell(shift, 5, "piece.scrapped", "C", "1")
    tell(shift, 6, "piece.scrapped", "C", "C-1")
    totals = shift.finish().totals
    assert [piece.piece_id for piece in shift.sent("cutter")[-1].pieces] == ["C-2"]
    assert (totals.tubes_finished, totals.pieces_finished, totals.pieces_scrapped, totals.duplicates) == (3, 5, 1, 1)


def test_a_scrapped_piece_frees_the_cutter_that_held_it():
    shift = Shift(buffer={"size_limit": 12})
    shift.arrive(0, "A", (10, 500, 5), (10, 10, 13), (10, 10, 5), fixed_order=True)
    shift.status(1, "cutter", "idle")
    tell(shift, 100, "piece.scrapped", "A", "A-2")
    assert [piece.stage for piece in shift.run(105).tubes[0].pieces] == ["threading", "scrapped", "cutting"]


@pytest.mark.parametrize("at", [100, 5000])
def test_a_piece_is_ordered_again_for_rework_even_after_its_tube_finished(at):
    shift = three_tubes()
    tell(shift, at, "piece.rework", "A", "A-1")
    tell(shift, at + 1, "piece.rework", "A", "A-1")
    totals = shift.finish().totals
    assert threaded(shift).count(("A-1", 2)) == 1
    assert [order.tube_id for order in shift.sent("cutter")] == ["A", "B", "C"]
    assert (totals.tubes_finished, totals.pieces_reworked, totals.duplicates) == (3, 1, 1)


def test_rework_counts_its_attempts_and_adds_only_its_own_lateness():
    shift = Shift()
    shift.arrive(0, "A", (10, 50), due=T0 + 50)
    for at in (100, 200):
        tell(shift, at, "piece.rework", "A", "A-1")
    assert shift.finish().totals.late_cost == 202
    assert threaded(shift) == [("A-1", None), ("A-1", 2), ("A-1", 3)]


def test_rework_at_the_cutter_is_cut_and_threaded_again():
    shift = three_tubes()
    tell(shift, 1000, "piece.rework", "A", "A-2", stage="Cutter")
    shift.finish()
    assert [(p.piece_id, p.attempt) for m in ("cutter", "threader") for p in shift.sent(m)[-1].pieces] == [
        ("A-2", 2)
    ] * 2


def test_rework_slips_in_before_the_threader_leaves_its_product():
    shift = Shift(planning={"release_ahead_s": 1000}, changeovers=RETOOL)
    shift.arrive(0, "A", (10, 50), (10, 200), product="P", fixed_order=True)
    shift.arrive(5, "B", (10, 50), product="Q")
    tell(shift, 100, "piece.rework", "A", "A-1")
    shift.finish()
    assert shift.story("threader") == ["thread A", "thread B", "cancel B", "thread A", "thread B"]
    assert shift.engine.now - T0 == 262 + 50 + 100 + 50


def test_a_rushed_tube_goes_next_whatever_it_costs():
    shift = Shift(changeovers=RETOOL)
    shift.send(0, [arrival(f"P{number}", (100, 100), product="P") for number in range(5)])
    shift.arrive(10, "Q", (100, 100), product="Q")
    tell(shift, 71, "tube.rushed", "Q")
    shift.finish()
    assert shift.sent("cutter")[1].tube_id == "Q"


def test_a_suspended_tube_loses_its_unstarted_work_until_it_is_resumed():
    shift = three_tubes()
    tell(shift, 20, "tube.suspended", "A", reason="heat on hold")
    view = shift.run(1000)
    assert shift.story("cutter") == ["cut A", "cancel A", "cut B", "cut C"]
    assert [(tube.tube_id, tube.suspended) for tube in view.tubes] == [("A", "heat on hold")]
    tell(shift, 1000, "tube.resumed", "A")
    assert shift.finish().totals.tubes_finished == 3
    assert [piece.piece_id for piece in shift.sent("cutter")[-1].pieces] == ["A-2"]
    assert [piece.piece_id for piece in shift.sent("threader")[-1].pieces] == ["A-1", "A-2"]


def test_a_suspension_that_its_resumption_overtook_changes_nothing():
    shift = three_tubes()
    tell(shift, 20, "tube.resumed", "C", ts=T0 + 20)
    tell(shift, 21, "tube.suspended", "C", ts=T0 + 10)
    assert shift.finish().totals.tubes_finished == 3


def test_a_tube_that_is_withdrawn_and_sent_again_is_flagged_on_every_order():
    shift = three_tubes()
    shift.withdraw(50, "A")
    shift.withdraw(50, "C")
    for tube_id in "AC":
        shift.arrive(60, tube_id, (40, 50), (40, 50), product="P")
    before = len(shift.orders)
    shift.finish()
    flagged = {(order.tube_id, order.kind) for order in shift.orders[before:] if order.flag}
    assert flagged == {("A", "cut"), ("A", "thread")}


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"type": "piece.scrapped", "tube_id": "A", "piece_id": "A-9"}, "has no such piece"),
        ({"type": "piece.scrapped", "tube_id": "X", "piece_id": "X-1"}, "neither on the line"),
        ({"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "hydro"}, "no stage hydro"),
        ({"type": "piece.rework", "tube_id": "C", "piece_id": "C-1"}, "hasn't been to the cutter"),
        ({"type": "tube.rushed", "tube_id": "X"}, "not on the line"),
        ({"type": "tube.suspended", "tube_id": "X"}, "not on the line"),
        ({"type": "tube.resumed", "tube_id": "X"}, "not on the line"),
        ({"type": "machine.status", "machine": "cuter", "state": "down"}, "did you mean 'cutter'"),
    ],
)
def test_a_bad_event_is_rejected_with_its_cause_and_changes_nothing(event, words):
    plain, shift = three_tubes(), three_tubes()
    shift.send(10, event)
    assert shift.finish().totals.applied == plain.finish().totals.applied
    assert words in shift.refusals[0].reason
    assert shift.orders == plain.orders
