"""The simulated plant with parallel machines, racks and conveyors."""

from tests.support.desk import Desk, tube

SAWS = {"name": "cutter", "machines": [{"name": "saw-1"}, {"name": "saw-2"}]}
LATHES = {"name": "threader", "machines": [{"name": "lathe-1"}, {"name": "lathe-2", "speed": 0.5, "products": ["a"]}]}


def hydro(**fields):
    return {"name": "hydro", "conveyor": True, "time_s": 30, "machines": [{"name": "tester"}]} | fields


def shared_tube(*further, **rules):
    desk = Desk(tube("T", (10, 20), (10, 20), (10, 20), product="A"), stages=[SAWS, LATHES, *further], **rules)
    desk.order("saw-1", "T")
    desk.order("lathe-1", "T", pieces=["T-2", "T-3"])
    desk.order("lathe-2", "T", pieces=["T-1"])
    desk.run()
    return desk


def test_a_tubes_pieces_are_shared_among_machines_that_work_at_their_own_speed():
    desk = shared_tube()
    assert (desk.times("threader"), desk.times("threader", "end"), desk.misfits) == ([10, 20, 40], [50, 40, 60], [])


def test_a_conveyor_takes_pieces_as_the_stage_before_finishes_them():
    desk = shared_tube(hydro())
    assert (desk.times("hydro"), desk.plant.record.makespan_s) == ([70, 40, 100], 130)


def test_a_piece_blocks_its_machine_while_the_next_rack_is_full():
    assert shared_tube(hydro(slots=0)).times("threader", "left_at") == [70, 40, 100]
    assert shared_tube(hydro(slots=1)).times("threader", "left_at") == [50, 40, 70]


def test_a_further_stage_that_is_no_conveyor_waits_for_its_order():
    desk = shared_tube(hydro(conveyor=False))
    desk.order("tester", "T", at=20_000, pieces=["T-3", "T-2", "T-1"])
    desk.run(to=30_000)
    assert desk.times("hydro") == [20_060, 20_030, 20_000]


def test_a_pieces_own_time_at_a_stage_counts_before_the_stages():
    arrival = {"type": "tube.arrived", "tube_id": "T", "pieces": [{"cut_s": 1, "thread_s": 2, "times_s": {"Hydro": 4}}]}
    desk = Desk(arrival, stages=[SAWS, LATHES, hydro()])
    desk.order("saw-1", "T")
    desk.order("lathe-1", "T")
    assert desk.run().makespan_s == 7


def test_a_machine_changes_over_from_its_setup_by_the_first_rule_that_names_it_or_its_stage():
    rules = [{"machine": "lathe-2", "to": "a", "duration_s": 500}, {"machine": "threader", "duration_s": 100}]
    desk = shared_tube(changeovers=rules, setup={"lathe-1": "B", "lathe-2": "B", "saw-1": "B"})
    assert (desk.times("threader"), desk.plant.record.changeovers) == ([500, 100, 120], 2)


def test_products_match_in_any_letter_case():
    desk = shared_tube(changeovers=[{"machine": "threader", "duration_s": 100}], setup={"lathe-1": "a"})
    assert desk.plant.record.changeovers == 0


def test_orders_that_break_a_mills_rules_are_noted():
    desk = Desk(tube("T", (10, 20), (10, 20), product="B"), stages=[SAWS, LATHES])
    desk.order("saw-1", "T", pieces=["T-1"])
    desk.order("saw-2", "T", pieces=["T-2"])
    desk.order("lathe-2", "T", pieces=["T-1"])
    desk.run()
    assert desk.misfits == ["two cutters", "wrong product"]
