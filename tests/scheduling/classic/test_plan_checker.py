"""The validator has to be able to fail."""

import pytest

from tests.scheduling.cases import tube
from tests.support.plan_checker import BrokenPlanError, figures

TUBES = [tube("A", (2, 5), (2, 5), (2, 1, 9), product="X", haul_s=1), tube("B", (2, 1), product="Y", haul_s=1)]
TIMES = {"A": (0, [("A-1", 1, 3), ("A-2", 3, 8), ("A-3", 5, 13)]), "B": (2, [("B-1", 7, 14)])}


def check(rules=None, first=None, second=None, start=None):
    plan = [
        {
            "tube_id": name,
            "haul_start_s": haul_s,
            "pieces": [{"piece_id": p, "cut_start_s": cut, "thread_start_s": thread} for p, cut, thread in pieces],
        }
        for name, (haul_s, pieces) in TIMES.items()
    ]
    tubes = [TUBES[0] | (first or {}), TUBES[1] | (second or {})]
    return figures({"tubes": tubes, **(rules or {})}, {"tubes": plan}, start)


def test_figures_are_worked_out_from_the_times():
    result = check({"buffer": {"size_limit": 8, "penalty_rate": 2}}, second={"due_s": 10, "late_weight": 3})
    assert result == {"makespan_s": 15, "buffer_penalty": 18, "late_cost": 15, "objective": 48}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rules": {"buffer": {"slots": 1}}}, "buffer full"),
        ({"rules": {"stops": [{"machine": "threader", "start_s": 4, "end_s": 5}]}}, "stop of the threader"),
        ({"rules": {"stops": [{"machine": "vehicle", "start_s": 2.5, "end_s": 5}]}}, "stop of the vehicle"),
        ({"rules": {"changeovers": [{"machine": "cutter", "duration_s": 1}]}}, "before the cutter is free"),
        ({"first": {"return_s": 2}}, "before the vehicle is back"),
        ({"second": {"ready_s": 3}}, "before it is ready"),
        ({"second": {"haul_s": 6}}, "before it is at the cutter"),
        ({"second": tube("B", (8, 1))}, "threaded before it is cut"),
        ({"second": tube("B", (1, 1), (1, 1))}, "every piece once"),
        ({"second": {"tube_id": "C"}}, "every tube once"),
        ({"start": {"threader_free_s": 4}}, "before the threader is free"),
    ],
)
def test_a_broken_rule_is_named(change, cause):
    with pytest.raises(BrokenPlanError, match=cause):
        check(**change)
