import json

from agent.views.plan_json import plan_json
from tests.support.shift import Shift
from tests.views import samples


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
