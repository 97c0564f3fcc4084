"""A line with `stages`."""

import random
from dataclasses import replace

import pytest

from agent.engine import Planned, Tick
from agent.scheduling import sequence_mill
from tests.support.shift import T0, Shift, arrival

CUTTER = {"name": "cutter", "machines": [{"name": "Saw"}]}
LATHES = {"name": "threader", "machines": [{"name": "lathe-1"}, {"name": "big-lathe-1", "speed": 0.5}]}
HYDRO = {"name": "hydro", "conveyor": True, "time_s": 5, "slots": 1, "machines": [{"name": "tester"}]}
PACKING = {"name": "packing", "machines": [{"name": "packer"}]}


def lathes_of(shift):
    return {tube_id: [p.operations[1].machine for p in tube.pieces] for tube_id, tube in shift.finished.items()}


def test_orders_name_their_machine_and_stage_and_a_conveyor_gets_none():
    shift = Shift(stages=[CUTTER, LATHES, HYDRO, PACKING], buffer={"size_limit": 12})
    shift.send(0, arrival("A") | {"pieces": [{"cut_s": 10, "thread_s": 50, "size": 13, "times_s": {"Packing": 7}}]})
    view = shift.finish()
    assert [(order.routing_key, order.stage, order.kind, order.pieces[0].hold) for order in shift.orders] == [
        ("casing-1.dispatch.Saw", "cutter", "cut", True),
        ("casing-1.dispatch.lathe-1", "threader", "thread", None),
        ("casing-1.dispatch.packer", "packing", "work", None),
    ]
    assert shift.finished["A"].finish_at - T0 == 2 + 10 + 50 + 5 + 7
    assert view.totals.orders == {"vehicle": 0, "Saw": 1, "lathe-1": 1, "big-lathe-1": 0, "packer": 1}


def test_the_work_of_a_threader_that_is_down_moves_to_the_other():
    shift = Shift(stages=[CUTTER, LATHES], planning={"release_ahead_s": 400})
    for number in range(6):
        shift.arrive(0, f"T{number}", (10, 100), (10, 100))
    shift.status(50, "LATHE-1", "down", until=T0 + 10_000)
    view = shift.run(5000)
    assert [piece.stage for tube in view.tubes for piece in tube.pieces if piece.stage != "done"] == ["threading"]
    assert "cancel" in {order.kind for order in shift.sent("lathe-1")}
    assert shift.finish().totals.pieces_finished == 12


def test_a_threader_that_takes_another_ones_piece_keeps_it():
    shift = Shift(stages=[CUTTER, LATHES])
    shift.arrive(0, "A", (10, 100))
    shift.status(0, "lathe-1", "down", until=T0 + 15)
    shift.status(12, "big-lathe-1", "running", "A-1")
    shift.finish()
    assert (lathes_of(shift), shift.story("lathe-1")[1:]) == ({"A": ["big-lathe-1"]}, [])


def test_rework_that_begins_on_a_conveyor_needs_no_order():
    shift = Shift(stages=[CUTTER, LATHES, HYDRO])
    shift.arrive(0, "A", (10, 50))
    shift.send(500, {"type": "piece.rework", "tube_id": "A", "piece_id": "A-1", "stage": "hydro"})
    assert (shift.finish().tubes, len(shift.orders)) == ((), 2)
    assert shift.finished["A"].finish_at == T0 + 505


def test_a_stage_behind_a_mixing_conveyor_takes_pieces_as_they_come():
    shift = Shift(stages=[CUTTER, LATHES, HYDRO, PACKING | {"time_s": 8, "slots": 0}])
    for number in range(8):
        shift.arrive(0, f"T{number}", (10, 50 + 7 * number), (10, 40), (10, 30))
    assert shift.finish().totals.tubes_finished == 8
    tested = sorted((piece.operations[2].start, piece.piece_id) for t in shift.finished.values() for piece in t.pieces)
    assert [[piece.piece_id for piece in order.pieces] for order in shift.sent("packer")] == [[id] for _, id in tested]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (arrival("A", (10, 10), product="L80"), "no machine of stage 'threader' makes 'L80'"),
        (arrival("A", (10, 10), product="j55"), "piece A-1: the piece has no time at stage 'packing'"),
    ],
)
def test_a_tube_that_cannot_pass_the_stages_is_refused(event, words):
    only_j55 = {"name": "threader", "machines": [{"name": "lathe", "products": ["J55"]}]}
    shift = Shift(stages=[CUTTER, only_j55, PACKING])
    shift.send(0, event)
    assert words in shift.refusals[0].reason


def test_tubes_beyond_the_horizon_are_shared_among_the_threaders():
    shift = Shift(stages=[CUTTER, LATHES], planning={"horizon_tubes": 5})
    shift.send(0, [arrival(f"T{number}", (10, 100)) for number in range(60)])
    assert shift.run(2).finish_at - T0 == pytest.approx(60 * 100 / 1.5, rel=0.05)


@pytest.mark.parametrize("seed", range(15))
def test_the_forecast_of_a_fresh_mill_costs_what_the_search_said(seed):
    dice = random.Random(seed)
    saws = {"name": "cutter", "machines": [{"name": "saw-1"}, {"name": "saw-2"}][: dice.randint(1, 2)]}
    shift = Shift(
        stages=[saws, LATHES, *[HYDRO] * dice.randint(0, 1)],
        buffer={"size_limit": 6, "slots": dice.choice([None, 0, 2])},
        changeovers=[{"machine": "threader", "duration_s": dice.choice([0, 70])}],
    )
    for number in range(6):
        pieces = [(dice.uniform(5, 40), dice.uniform(20, 90), dice.randrange(10)) for _ in range(dice.randint(1, 4))]
        shift.arrive(0, f"T{number}", *pieces, product=dice.choice("PQ"))
    request = shift.engine.apply(Tick(T0 + 2)).request
    found = sequence_mill(request.problem, start=request.start, work_limit=request.work_limit, seed=request.seed)
    shift.engine.apply(Planned(T0 + 2, replace(request.solve(), steps=found.steps)))
    assert shift.engine.view(T0 + 2).plan.objective == pytest.approx(found.objective, abs=1e-2)


def test_a_threader_that_waits_for_a_saw_with_no_end_of_repair_gets_no_more_tubes():
    saws = {"name": "cutter", "machines": [{"name": "saw-1"}, {"name": "saw-2"}]}
    lathes = {"name": "threader", "machines": [{"name": "lathe-1"}, {"name": "lathe-2"}]}
    shift = Shift(stages=[saws, lathes])
    shift.arrive(0, "A", (100, 10))
    shift.run(80)
    saw, lathe = (order.machine for order in shift.orders)
    shift.status(90, saw, "down")
    for number in range(12):
        shift.arrive(100, f"T{number}", (10, 200))
    planned = {piece.operations[1].machine for tube in shift.run(110).tubes[1:] for piece in tube.pieces}
    assert planned == {"lathe-1", "lathe-2"} - {lathe}


def test_a_tube_never_moves_to_a_saw_that_has_half_cut_a_later_one():
    saws = {"name": "cutter", "machines": [{"name": "saw-1", "products": ["J55"]}, {"name": "saw-2"}]}
    lathe = {"name": "threader", "machines": [{"name": "lathe"}]}
    planning = {"settle_s": 0, "policy": "fifo", "release_ahead_s": 1000}
    shift = Shift(stages=[saws, lathe], buffer={"slots": 0}, planning=planning)
    shift.arrive(0, "A", (50, 10), product="J55", ready_s=500)
    shift.arrive(1, "B", (10, 10), (10, 10), product="N80")
    shift.status(5, "saw-2", "running", "B-1")
    shift.status(15, "saw-2", "idle")
    shift.status(20, "saw-1", "down", until=T0 + 10_000)
    shift.run(30)
    assert (shift.story("saw-1"), shift.story("saw-2")) == (["cut A"], ["cut B"])


def test_a_rushed_tube_passes_those_without_orders_though_another_saw_has_a_later_one():
    saws = [{"name": "saw-1", "products": ["J55"]}, {"name": "saw-2", "products": ["N80"]}]
    shift = Shift(stages=[{"name": "cutter", "machines": saws}, LATHES], planning={"policy": "fifo"})
    for tube_id in "ABC":
        shift.arrive(0, tube_id, (100, 10), product="J55")
    shift.arrive(0, "D", (500, 10), product="N80")
    shift.run(10)
    assert shift.story("saw-2") == ["cut D"]
    shift.send(10, {"type": "tube.rushed", "tube_id": "C"})
    shift.finish()
    assert shift.story("saw-1") == ["cut A", "cut C", "cut B"]
