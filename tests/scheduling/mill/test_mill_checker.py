"""The checker of mill plans has to be able to fail."""

import pytest

from tests.scheduling.cases import tube
from tests.scheduling.mill.cases import stage
from tests.support.mill_checker import mill_figures
from tests.support.plan_checker import BrokenPlanError

TIMES = {"A": [(0, 2, 2), (2, 12, 12)], "B": [(2, 4, 4), (14, 15, 15)], "C": [(4, 6, 6), (12, 14, 14)]}
TUBES = [tube("A", (2, 10), product="X"), tube("B", (2, 1, 9), product="Y"), tube("C", (2, 2), product="X")]


def check(threader=None, first=None, **rules):
    def operations(spans):
        for name, (start_s, end_s, leave_s) in zip(("cutter", "threader"), spans, strict=True):
            yield {"stage": name, "machine": name, "start_s": start_s, "end_s": end_s, "leave_s": leave_s}

    plan = [{"tube_id": n, "pieces": [{"piece_id": f"{n}-1", "operations": list(operations(TIMES[n]))}]} for n in TIMES]
    stages = [stage("cutter"), threader or stage("threader")]
    return mill_figures({"stages": stages, "tubes": [TUBES[0] | (first or {}), *TUBES[1:]], **rules}, {"tubes": plan})


def test_figures_are_worked_out_from_the_times():
    figures = check(first={"due_s": 10, "late_weight": 2}, buffer={"size_limit": 8})
    assert figures == {"makespan_s": 15, "buffer_penalty": 9, "late_cost": 4, "objective": 28}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"threader": stage("threader", conveyor=True)}, "overtakes"),
        ({"threader": stage("threader", {"name": "threader", "speed": 2})}, "wrong time"),
        ({"threader": stage("threader", {"name": "threader", "products": ["X"]})}, "wrong product"),
        ({"buffer": {"slots": 1}}, "overflows"),
        ({"changeovers": [{"machine": "threader", "duration_s": 1}]}, "not free"),
        ({"stops": [{"machine": "threader", "start_s": 5, "end_s": 6}]}, "runs into a stop"),
        ({"first": {"ready_s": 1}}, "early"),
        ({"first": {"haul_s": 1}}, "haul is missing"),
    ],
)
def test_a_broken_rule_is_found(change, cause):
    with pytest.raises(BrokenPlanError, match=cause):
        check(**change)
