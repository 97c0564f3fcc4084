"""Fresh facts, breakdowns and assumed progress."""

import pytest

from agent.engine import Confirmed, Engine, Link, Planned, Started, Tick
from tests.support.shift import T0, Shift, arrival, config_of, message, seconds

STAGE_NAMES = "cutter", "threader"


def started(fresh=True, **sections):
    engine = Engine(config_of(**sections), 1)
    engine.apply(Started(T0))
    engine.apply(Link(T0, fresh))
    return engine


def plan_and_tick(engine, at):
    engine.apply(Planned(T0 + at, engine.apply(Tick(T0 + at)).request.solve()))
    return engine.apply(Tick(T0 + at)).orders


def test_a_machine_that_is_down_gets_no_work_until_it_recovers():
    shift = Shift()
    shift.status(0, "cutter", "down")
    shift.arrive(1, "A", (10, 10))
    shift.run(5000)
    assert shift.orders == []
    shift.status(5000, "cutter", "idle")
    shift.run(5000)
    assert shift.story("cutter") == ["cut A"]


def test_an_interrupted_piece_resumes_where_it_stopped():
    shift = Shift()
    shift.arrive(0, "A", (10, 100))
    shift.status(42, "threader", "down")
    shift.status(342, "threader", "idle")
    view = shift.finish()
    assert shift.threaded("A") == [(12, 412)]
    assert view.machines[2].seconds_in == {"running": 100, "idle": 12, "down": 300, "changeover": 0}


def test_a_repair_is_expected_at_until_and_after_that_in_repair_s():
    shift = Shift(planning={"repair_s": 600})
    shift.arrive(0, "A", (10, 100))
    shift.status(42, "threader", "down", until=T0 + 200)
    assert shift.run(100).finish_at - T0 == 200 + 70
    assert shift.run(300).finish_at - T0 == 300 + 600 + 70


def test_an_early_repair_does_not_leave_the_cutter_waiting_for_start_times():
    shift = Shift(buffer={"slots": 1})
    shift.status(0, "threader", "down")
    shift.arrive(0, "A", *[(10, 10)] * 5)
    shift.status(100, "threader", "idle")
    shift.finish()
    assert shift.threaded("A")[-1] == (140, 150)


def test_an_interrupted_changeover_resumes():
    shift = Shift(changeovers=[{"machine": "threader", "duration_s": 100}])
    shift.arrive(0, "A", (10, 10), product="P")
    shift.arrive(5, "B", (10, 10), product="Q")
    shift.status(72, "threader", "down")
    shift.status(172, "threader", "idle")
    shift.finish()
    assert shift.threaded("B") == [(222, 232)]


def test_a_breakdown_read_from_a_backlog_counts_from_when_it_happened():
    engine = started()
    engine.apply(message(0, arrival("A", (100, 10))))
    engine.apply(Confirmed(T0 + 2, tuple(order.order_id for order in plan_and_tick(engine, 2))))
    engine.apply(Started(T0 + 1000))
    engine.apply(message(1000, {"type": "machine.status", "machine": "cutter", "state": "down", "ts": T0 + 50}))
    engine.apply(Link(T0 + 1000, True))
    engine.apply(Tick(T0 + 1000))
    assert engine.view(T0 + 1000).tubes[0].pieces[0].stage == "cutting"


def test_nothing_is_ordered_while_facts_are_stale():
    engine = started(fresh=False)
    engine.apply(message(0, arrival("A", (10, 10))))
    effects = engine.apply(Tick(T0 + 100))
    assert (effects.orders, effects.request, engine.wake_at) == ([], None, None)
    engine.apply(Link(T0 + 100, True))
    assert [order.kind for order in plan_and_tick(engine, 100)] == ["cut", "thread"]


def test_no_progress_is_assumed_before_the_broker_confirms():
    engine = started()
    engine.apply(message(0, arrival("A", (10, 10))))
    orders = plan_and_tick(engine, 2)
    assert engine.apply(Tick(T0 + 500)).finished == []
    engine.apply(Confirmed(T0 + 500, tuple(order.order_id for order in orders)))
    (tube,) = engine.apply(Tick(T0 + 600)).finished
    assert tube.pieces[0].cut.start == T0 + 500
    assert engine.view(T0 + 600).totals.orders == {"vehicle": 0, "cutter": 1, "threader": 1}


def test_a_plan_that_is_stale_on_arrival_is_repaired():
    engine = started()
    for tube_id, piece in (("A", (100, 10)), ("B", (10, 100)), ("C", (50, 50))):
        engine.apply(message(0, arrival(tube_id, piece)))
    solution = engine.apply(Tick(T0 + 2)).request.solve()
    engine.apply(message(3, {"type": "tube.withdrawn", "tube_id": "B"}))
    engine.apply(message(3, arrival("D", (1, 1))))
    engine.apply(Planned(T0 + 3, solution))
    view = engine.view(T0 + 3)
    assert [tube.tube_id for tube in view.tubes] == ["C", "A", "D"]
    assert not view.plan.optimal


def test_the_line_runs_on_algorithm_1_when_the_search_fails():
    engine = started()
    engine.apply(message(0, [arrival("A", (100, 10)), arrival("B", (10, 100))]))
    engine.apply(Planned(T0 + 2, engine.apply(Tick(T0 + 2)).request.fall_back("it raised")))
    assert engine.apply(Tick(T0 + 2)).orders[0].tube_id == "B"
    view = engine.view(T0 + 2)
    assert (view.plan.fallback, view.totals.fallbacks) == ("it raised", 1)


@pytest.mark.parametrize("stages", [[], [{"name": name, "machines": [{"name": name}]} for name in STAGE_NAMES]])
@pytest.mark.parametrize(("rate", "penalty"), [(100, 0), (0.01, 0.13)])
def test_without_a_search_oversize_pieces_are_held_unless_paying_is_cheaper(stages, rate, penalty):
    engine = started(stages=stages, buffer={"size_limit": 12, "penalty_rate": rate})
    engine.apply(message(0, arrival("A", (10, 100, 1), (10, 10, 13), (90, 10, 1), fixed_order=True)))
    engine.apply(Planned(T0 + 2, engine.apply(Tick(T0 + 2)).request.fall_back("it raised")))
    assert engine.view(T0 + 2).plan.buffer_penalty == pytest.approx(penalty)


def test_a_reporting_machine_that_falls_silent_gets_no_work_until_it_speaks():
    shift = Shift(planning={"silence_s": 60})
    shift.arrive(0, "A", (10, 10))
    shift.status(3, "cutter", "running", "A-1")
    shift.arrive(100, "B", (10, 10))
    assert shift.run(500).machines[1].silent
    assert shift.story("cutter") == ["cut A"]
    shift.status(500, "cutter", "idle")
    shift.run(500)
    assert shift.story("cutter") == ["cut A", "cut B"]


def test_a_machine_with_nothing_to_report_is_not_silent():
    shift = Shift(planning={"silence_s": 60})
    shift.arrive(0, "A", (10, 10))
    shift.status(3, "cutter", "running", "A-1")
    shift.status(12, "cutter", "idle")
    shift.arrive(5000, "B", (10, 10))
    shift.run(5002)
    assert seconds(shift.sent("cutter")[1].issued_at) == 5002


def test_a_status_without_a_time_does_not_outdate_the_rest_of_a_backlog():
    engine = started(fresh=False)
    engine.apply(message(1000, {"type": "machine.status", "machine": "cutter", "state": "idle"}))
    engine.apply(message(1000, {"type": "machine.status", "machine": "cutter", "state": "down", "ts": T0 + 50}))
    assert engine.view(T0 + 1000).machines[1].down.start == T0 + 50


def test_a_piece_taken_from_a_cutter_that_is_down_does_not_delay_its_restart():
    shift = Shift(buffer={"slots": 0})
    shift.arrive(0, "A", (10, 100), (10, 10), (10, 10), fixed_order=True)
    shift.status(50, "cutter", "down")
    shift.status(300, "cutter", "idle")
    shift.finish()
    assert shift.threaded("A") == [(12, 112), (112, 122), (310, 320)]


def test_no_machine_is_blamed_for_silence_while_the_broker_is_away():
    shift = Shift(planning={"silence_s": 60})
    shift.arrive(0, "A", (10, 10))
    shift.status(3, "cutter", "running", "A-1")
    shift.engine.apply(Link(T0 + 5, fresh=False))
    view = shift.run(500)
    assert (view.machines[1].silent, view.tubes[0].flag) == (False, None)
