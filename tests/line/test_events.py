"""Repeated, late, changed and impossible events."""

import pytest

from agent.engine import Link
from tests.support.shift import T0, Shift, arrival, pieces_of

RECIPES = {"P110": {"pieces": pieces_of((10, 20))}}


def outcomes(shift):
    totals = shift.finish().totals
    return totals.applied, totals.duplicates, sum(totals.rejected.values())


@pytest.mark.parametrize("marks", [{"ts": T0}, {"event_id": "gw-1"}])
def test_a_marked_arrival_is_a_repeat_even_after_its_tube_is_done(marks):
    shift = Shift()
    shift.arrive(0, "A", (10, 10), **marks)
    shift.arrive(500, "A", (10, 10), **marks)
    assert outcomes(shift) == (1, 1, 0)


def test_an_unmarked_arrival_repeats_only_while_its_tube_is_on_the_line():
    shift = Shift()
    for at in (0, 10, 500):
        shift.arrive(at, "A", (10, 10))
    assert outcomes(shift) == (2, 1, 0)


def test_a_reused_event_id_with_other_content_is_new():
    shift = Shift()
    shift.arrive(0, "A", (10, 10), event_id="1")
    shift.arrive(1, "B", (10, 10), event_id="1")
    assert outcomes(shift) == (2, 0, 0)


def test_a_repeat_is_forgotten_after_the_window():
    shift = Shift(planning={"repeat_window_s": 100})
    shift.arrive(0, "A", (10, 10), event_id="1")
    shift.arrive(200, "A", (10, 10), event_id="1")
    assert outcomes(shift) == (2, 0, 0)


def test_a_redelivery_is_a_repeat_only_if_it_was_seen():
    shift = Shift()
    shift.send(0, arrival("A", (10, 10)), redelivered=True)
    shift.engine.apply(Link(T0 + 1, fresh=False))
    shift.send(500, arrival("A", (10, 10)), redelivered=True)
    shift.send(500, [arrival("B", (10, 10))], redelivered=True)
    shift.withdraw(501, "B")
    shift.send(502, [arrival("B", (10, 10))], redelivered=True)
    shift.engine.apply(Link(T0 + 503, fresh=True))
    assert outcomes(shift) == (3, 2, 0)
    assert list(shift.finished) == ["A"]


def test_a_redelivery_equal_to_a_long_acknowledged_message_is_new():
    shift = Shift()
    shift.arrive(0, "A", (1000, 10))
    idle = {"type": "machine.status", "machine": "cutter", "state": "idle"}
    shift.send(10, idle)
    shift.send(100, idle | {"state": "down"})
    shift.send(200, idle, redelivered=True)
    assert shift.run(200).machines[1].down is None


def test_a_changed_arrival_updates_a_tube_until_it_has_an_order():
    shift = Shift()
    shift.arrive(0, "A", (10, 10))
    shift.arrive(1, "A", (10, 50))
    shift.arrive(5, "A", (10, 90))
    assert outcomes(shift) == (2, 0, 1)
    assert shift.threaded("A") == [(12, 62)]
    assert "already has an order" in shift.refusals[0].reason


def test_an_older_version_of_an_arrival_does_not_undo_a_newer_one():
    shift = Shift()
    shift.arrive(10, "A", (10, 50), ts=T0 + 9)
    shift.arrive(11, "A", (10, 10), ts=T0 + 8)
    assert outcomes(shift) == (1, 1, 0)
    assert shift.threaded("A") == [(22, 72)]


def test_a_status_older_than_the_one_held_is_ignored():
    shift = Shift()
    shift.status(10, "cutter", "idle", ts=T0 + 10)
    shift.status(11, "cutter", "down", ts=T0 + 5)
    assert shift.run(11).machines[1].state == "idle"


def test_a_state_that_bounces_within_one_timestamp_ends_as_the_last():
    shift = Shift()
    for state in ("idle", "down", "idle", "idle"):
        shift.status(1, "cutter", state, ts=T0)
    assert shift.run(1).machines[1].state == "idle"
    assert outcomes(shift) == (3, 1, 0)


def test_a_resent_idle_does_not_end_the_piece_that_began_with_it():
    shift = Shift()
    shift.arrive(0, "A", (40, 10))
    for at in (3, 20):
        shift.status(at, "cutter", "idle", ts=T0 + 3)
        shift.status(at, "cutter", "running", "A-1", ts=T0 + 3)
    assert shift.run(20).tubes[0].pieces[0].stage == "cutting"


def test_a_frozen_clock_does_not_hide_later_statuses():
    shift = Shift()
    for at, state in ((0, "idle"), (100, "down"), (400, "idle")):
        shift.status(at, "cutter", state, ts=T0)
    cutter = shift.run(400).machines[1]
    assert (cutter.state, cutter.seconds_in["down"]) == ("idle", 300)


@pytest.mark.parametrize("ts", [200, T0 + 86_400])
def test_a_wrong_clock_gives_way_to_the_time_of_receipt_and_is_counted(ts):
    shift = Shift()
    shift.arrive(50, "A", (10, 10), ts=ts)
    view = shift.run(50)
    assert (view.tubes[0].arrived_at, view.totals.wrong_clocks) == (T0 + 50, 1)


def test_an_unset_due_date_is_no_due_date():
    shift = Shift()
    shift.arrive(0, "A", (10, 10), due="DT#1990-1-1-0:0:0.0")
    assert shift.finish().totals.late_cost == 0


def test_an_arrival_that_its_withdrawal_overtook_is_not_cut():
    shift = Shift()
    shift.withdraw(20, "A", ts=T0 + 10)
    shift.arrive(21, "A", (10, 10), ts=T0 + 5)
    shift.finish()
    assert shift.orders == []
    assert "withdrawn after this arrival" in shift.refusals[1].reason


def test_a_repeated_withdrawal_spares_a_new_tube_with_the_same_id():
    shift = Shift()
    shift.arrive(0, "A", (100, 10), ts=T0)
    shift.withdraw(10, "A", ts=T0 + 10)
    shift.arrive(20, "A", (100, 10), ts=T0 + 20)
    shift.withdraw(30, "A", ts=T0 + 10)
    assert outcomes(shift) == (3, 1, 0)
    assert list(shift.finished) == ["A"]


def test_a_product_in_another_case_finds_its_recipe():
    shift = Shift(recipes=RECIPES)
    shift.arrive(0, "A", product="p110")
    shift.finish()
    assert shift.orders[0].product == "P110"


def test_a_tag_arrival_amended_to_an_unknown_product_is_not_cut_as_the_previous_one():
    tags = {"tube_id": "tube", "product": "recipe"}
    shift = Shift(recipes=RECIPES, sources=[{"routing_key": "casing-1.event", "format": "node-red", "tags": tags}])
    for at, topic, payload in ((0, "recipe", "P110"), (100, "tube", "A"), (101, "recipe", "L80")):
        shift.send(at, {"topic": topic, "payload": payload})
    shift.finish()
    assert (shift.orders, shift.refusals[0].cause) == ([], "no_recipe")


@pytest.mark.parametrize(
    ("sections", "event", "cause", "words"),
    [
        ({}, arrival("B", product="L80"), "no_recipe", "L80 has no recipe"),
        ({"planning": {"max_tubes": 1}}, arrival("B", (1, 1)), "line_full", "max_tubes = 1"),
        ({}, arrival("B", *[(600_000, 600_000)] * 200), "line_full", "years of work"),
        ({}, {"type": "tube.withdrawn", "tube_id": "B"}, "conflict", "not on the line"),
        (
            {"stops": [{"machine": "cutter", "start": "12:00:00", "end": "13:00:00"}]},
            arrival("B", (86_000, 1)),
            "invalid",
            "more than its breaks leave",
        ),
    ],
)
def test_an_impossible_event_is_refused_with_its_cause(sections, event, cause, words):
    shift = Shift(**sections)
    shift.arrive(0, "A", (10, 10))
    shift.send(1, event)
    assert outcomes(shift) == (1, 0, 1)
    assert shift.refusals[0].cause == cause
    assert words in shift.refusals[0].reason
