import json
from dataclasses import replace

from agent.views.plan_json import plan_json
from tests.support.shift import Shift
from tests.views import mill_samples, samples


def document_of_example_1(at):
    shift = Shift(planning={"settle_s": 0, "release_ahead_s": 0})
    shift.arrive(0, "J1", (0.5, 1), (1, 2))
    shift.arrive(0, "J2", (1, 1), (2, 1))
    shift.arrive(0, "J3", (1, 2), (2, 0.5))
    return json.loads(plan_json(shift.run(at)))


def test_it_gives_the_plans_figures():
    document = document_of_example_1(at=0)
    expected = {"makespan_s": 8, "buffer_penalty": 0, "objective": 8, "lower_bound": 8, "optimal": True, "gap": 0}
    assert {name: document[name] for name in expected} == expected
    assert document["explanation"]["bottleneck"] in ("cutter", "threader")


def test_it_lists_committed_and_uncommitted_tubes_with_iso_times():
    document = document_of_example_1(at=0)
    assert sorted(tube["tube_id"] for tube in document["tubes"]) == ["J1", "J2", "J3"]
    assert [tube["committed"] for tube in document["tubes"]] == [True, False, False]
    assert document["tubes"][0]["pieces"][0]["cut_end_at"] == "2026-03-02T06:00:00.500Z"
    assert document["finish_at"] == "2026-03-02T06:00:08.000Z"


def test_finished_tubes_leave_it():
    document = document_of_example_1(at=60)
    assert (document["tubes"], document["makespan_s"], document["finish_at"]) == ([], 0, None)


def test_ids_come_back_exactly():
    tubes = json.loads(plan_json(samples.awkward_line()).decode("ascii"))["tubes"]
    assert tuple(tube["tube_id"] for tube in tubes[:4]) == samples.AWKWARD_IDS


def test_each_tube_has_its_expected_finish():
    tubes = document_of_example_1(at=0)["tubes"]
    assert [tube["finish_at"] for tube in tubes] == [tube["pieces"][-1]["thread_end_at"] for tube in tubes]
    assert tubes[-1]["finish_at"] == "2026-03-02T06:00:08.000Z"


def test_a_mills_tube_finishes_at_the_last_stage_unless_it_is_suspended():
    view = samples.with_machine(mill_samples.line(3, after_s=0), "lathe-1", pace=1.25, pace_by_product={"N80": 1.3})
    view = replace(view, tubes=(replace(view.tubes[0], rushed=True), replace(view.tubes[1], suspended="lab result")))
    document = json.loads(plan_json(view))
    rushed, suspended = document["tubes"]
    operations = rushed["pieces"][-1]["operations"]
    assert [each["machine"] for each in operations] == ["saw-1", "lathe-1", "make-up-1", "tester", "gauge"]
    assert (rushed["rushed"], rushed["finish_at"]) == (True, operations[-1]["end_at"])
    assert (suspended["suspended"], suspended["finish_at"]) == ("lab result", None)
    lathe = document["machines"][3]
    assert (lathe["stage"], lathe["drift"]["pieces"], lathe["drift"]["by_product"]) == ("threader", 1.25, {"N80": 1.3})
    assert (document["bottleneck"], document["racks"][2]) == ("threader", {"stage": "hydro", "level": 4, "slots": 4})
