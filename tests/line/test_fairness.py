"""No tube is overtaken by one that arrived more than `max_wait_s` after it, and a backlog stays grouped."""

import random
from itertools import combinations, groupby

import pytest

from tests.support.shift import T0, Shift, arrival

RETOOL = [{"machine": "threader", "duration_s": 300}]


def cut_order(shift):
    shift.finish()
    return [order.tube_id for order in shift.sent("cutter")]


def odd_one_out():
    """A line that is busy with P until about 2,000, when one Q has waited since 10 and a last P comes at 900."""
    shift = Shift(planning={"max_wait_s": 500}, changeovers=RETOOL, buffer={"slots": 1})
    shift.send(0, [arrival(f"P{number}", (90, 100), product="P") for number in range(20)])
    shift.arrive(10, "odd", (90, 100), product="Q")
    return shift


@pytest.mark.parametrize("seed", range(4))
def test_an_overloaded_line_is_fair_and_still_groups(seed):
    dice, arrived = random.Random(seed), {}
    shift = Shift(planning={"max_wait_s": 1000, "horizon_tubes": 12}, changeovers=RETOOL, buffer={"slots": 2})
    for number in range(60):
        arrived[f"T{number}"] = at = number * 50
        shift.arrive(at, f"T{number}", (60, 100), product=dice.choice("PQR"))
    order = cut_order(shift)
    assert [(a, b) for a, b in combinations(order, 2) if arrived[a] > arrived[b] + 1000] == []
    assert sum(order.changeover is not None for order in shift.sent("threader")) <= 12


def test_a_stock_that_waits_longer_than_max_wait_s_stays_grouped():
    shift = Shift(planning={"max_wait_s": 100, "horizon_tubes": 10}, changeovers=RETOOL)
    shift.send(0, [arrival(f"T{number}", (50, 60), product="PQR"[number % 3]) for number in range(90)])
    view = shift.run(2)
    assert len(list(groupby(tube.product for tube in view.tubes))) == 3
    assert view.finish_at - T0 == 2 + 50 + 90 * 60 + 2 * 300
    shift.finish()
    assert shift.engine.now == view.finish_at


def test_a_much_later_tube_waits_its_turn():
    shift = odd_one_out()
    shift.arrive(900, "last", (90, 100), product="P")
    assert cut_order(shift)[-2:] == ["odd", "last"]


def test_time_that_the_line_stood_still_does_not_count():
    shift = odd_one_out()
    shift.status(100, "threader", "down")
    shift.status(800, "threader", "idle")
    shift.arrive(900, "last", (90, 100), product="P")
    assert cut_order(shift)[-2:] == ["last", "odd"]


def test_a_tube_that_would_be_late_may_overtake():
    shift = odd_one_out()
    shift.arrive(900, "due", (90, 100), product="P", due=T0 + 1500, late_weight=5)
    assert cut_order(shift)[-1] == "odd"
    assert shift.finished["due"].late_s == 0


def test_a_due_date_far_ahead_gives_no_right_to_overtake():
    shift = odd_one_out()
    shift.arrive(900, "due", (90, 100), product="P", due=T0 + 90_000)
    assert cut_order(shift)[-2:] == ["odd", "due"]


def test_nothing_is_searched_again_while_nothing_changes():
    shift = Shift(changeovers=RETOOL)
    shift.send(0, [arrival(f"T{number}", (50, 60), product="PQ"[number % 2]) for number in range(20)])
    assert shift.finish().totals.plans > 20
    assert sum(type(step).__name__ == "Planned" for step in shift.steps) == 1
