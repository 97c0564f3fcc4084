"""Seeded random histories, including ones that no real line would produce."""

import gc
import json
import random

import pytest

from agent.engine import ClockStepped, Engine, Planned, Restored, Started, Tick, VirtualDriver
from agent.engine.records import from_record, to_record
from agent.errors import InputError
from agent.ingest import Message
from agent.line.model.orders import iso
from agent.scheduling import Step, time_sequence
from tests.support.shift import T0, Shift, arrival

MACHINES = ("vehicle", "cutter", "threader")


def random_rules(rng):
    spans = [(rng.choice(MACHINES), rng.randrange(3, 600), rng.randrange(1, 90)) for _ in range(rng.randrange(4))]
    return {
        "planning": {"policy": rng.choice(["best", "best", "paper", "grouped"]), "work_limit": 5000},
        "buffer": {"size_limit": rng.choice([None, 6]), "slots": rng.choice([None, 0, 1, 3]), "penalty_rate": 2},
        "changeovers": [{"machine": m, "duration_s": rng.choice([0, 15, 70])} for m in MACHINES[1:]],
        "stops": [{"machine": m, "start": iso(T0 + at), "end": iso(T0 + at + s)} for m, at, s in spans],
    }


def random_arrival(rng, tube_id):
    times = [0, 0.25, 7, 20, 33.5, 60]
    pieces = [(rng.choice(times), rng.choice(times), rng.randrange(10)) for _ in range(rng.randint(1, 4))]
    return arrival(tube_id, *pieces, product=rng.choice([None, "P", "Q"]), haul_s=rng.choice([None, 0, 25]))


def random_event(rng, at):
    tube_id = f"T{rng.randrange(7)}"
    kind = rng.random()
    if kind < 0.25:
        event = random_arrival(rng, tube_id)
    elif kind < 0.3:
        event = {"type": "tube.withdrawn", "tube_id": tube_id}
    else:
        state = rng.choice(["running"] * 4 + ["idle", "idle", "down"])
        event = {"type": "machine.status", "machine": rng.choice(MACHINES), "state": state}
        event |= {"tube_id": tube_id, "piece_id": f"{tube_id}-{rng.randint(1, 3)}"}
    return event | rng.choice([{}, {"ts": T0 + at}, {"ts": T0 + at - rng.randrange(90)}])


def random_shift(seed):
    rng = random.Random(seed)
    shift, at = Shift(**random_rules(rng)), 0
    for _ in range(50):
        at += rng.choice([0, 1, 5, 20, 20, 60, 400])
        shift.send(at, random_event(rng, at))
        shift.engine.view(T0 + at)
    return shift


@pytest.mark.parametrize("seed", range(40))
def test_a_fresh_line_forecasts_the_times_of_the_timing_rule(seed):
    rng = random.Random(seed)
    shift = Shift(**random_rules(rng))
    engine = shift.engine
    shift.send(0, [random_arrival(rng, f"T{number}") for number in range(6)])
    request = engine.apply(Tick(T0 + 2)).request
    engine.apply(Planned(T0 + 2, request.solve()))
    view = engine.view(T0 + 2)
    steps = [Step(t.tube_id, *zip(*((p.piece_id, p.hold) for p in t.pieces), strict=True)) for t in view.tubes]
    plan = time_sequence(request.problem, steps, request.start)
    forecast = [piece.thread.start - T0 - 2 for tube in view.tubes for piece in tube.pieces]
    planned = [piece.thread_start_s for tube in plan.tubes for piece in tube.pieces]
    if any(stop.machine == "cutter" for stop in request.problem.stops):
        # A plan writes a piece that waits on the cutter as a late cut, which must miss the stops. A real one needn't.
        assert all(own <= other + 1e-4 for own, other in zip(forecast, planned, strict=True))
    else:
        assert forecast == pytest.approx(planned, abs=1e-4)
        assert view.plan.objective == pytest.approx(plan.objective, abs=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_any_history_ends_with_every_tube_done_and_orders_in_step(seed):
    shift = random_shift(seed)
    assert shift.finish().tubes == ()
    for machine in MACHINES:
        orders = shift.sent(machine)
        assert [order.seq for order in orders] == list(range(1, len(orders) + 1))
        live = set()
        for order in orders:
            if order.cancels:
                live.remove(order.cancels)
            else:
                live.add(order.order_id)


@pytest.mark.parametrize("seed", range(20))
def test_an_engine_restored_from_its_rows_decides_the_same(seed):
    shift = random_shift(seed)
    shift.finish()
    engine, rows, orders = Engine(shift.engine.config, 1), {}, []
    for step in shift.steps:
        logged = step if isinstance(step, Message) else from_record(json.loads(json.dumps(to_record(step))))
        orders += engine.apply(logged).orders
        rows = {key: text for key, text in (rows | engine.take_changes()).items() if text is not None}
        if not engine.searching:
            engine = Engine(engine.config, 1, rows)
    assert orders == shift.orders
    assert not [key for key in rows if key.startswith("tube:")]


@pytest.mark.parametrize("by_s", [-7200, 7200])
def test_a_clock_step_neither_does_nor_undoes_work(by_s):
    shift = Shift()
    for number in range(4):
        shift.arrive(0, f"T{number}", (40, 60), (40, 60))
    before = shift.run(100)
    shift.engine.apply(ClockStepped(T0 + 100 + by_s, by_s))
    orders = []
    driver = VirtualDriver(shift.engine, T0 + 100 + by_s, lambda _, effects: orders.extend(effects.orders))
    driver.finish()
    assert shift.engine.now == before.finish_at + by_s
    assert sorted(order.tube_id for order in shift.orders + orders) == sorted(["T0", "T1", "T2", "T3"] * 2)


def test_a_restart_on_an_earlier_clock_counts_as_a_clock_step():
    shift = Shift()
    shift.arrive(0, "A", (40, 60))
    shift.run(30)
    shift.engine.apply(Started(T0 - 1000))
    assert shift.engine.view(T0 - 1000).finish_at == T0 - 1000 + 72


def test_a_restored_backup_counts_from_one_in_a_new_epoch_and_flags_its_tubes():
    shift = Shift()
    shift.arrive(0, "A", (100, 60))
    shift.arrive(0, "B", (100, 60))
    shift.run(10)
    shift.engine.apply(Restored(T0 + 10, 2))
    shift.finish()
    assert [(order.epoch, order.seq) for order in shift.sent("cutter")] == [(1, 1), (2, 1)]
    assert "backup" in shift.sent("cutter")[1].flag


@pytest.mark.parametrize(
    ("damage", "words"),
    [({"sequence": '{"version": 99}'}, "format 99"), ({"tube:1": "{"}, "damaged"), ({"head": "[]"}, "damaged")],
)
def test_newer_or_damaged_state_is_refused(damage, words):
    shift = Shift()
    shift.arrive(0, "A", (40, 60))
    with pytest.raises(InputError, match=words):
        Engine(shift.engine.config, 1, shift.engine.take_changes() | damage)


def test_a_view_of_a_long_backlog_leaves_nothing_for_the_garbage_collector():
    shift = Shift(planning={"policy": "fifo"})
    for number in range(200):
        shift.arrive(0, f"T{number}", (10, 20), (10, 20))
    shift.run(5)
    gc.collect()
    shift.engine.view(T0 + 6)
    assert gc.collect() < 50
