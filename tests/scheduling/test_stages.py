"""Layouts that can't work, and the names in rules."""

import pytest
from pydantic import ValidationError

from agent.errors import InputError
from agent.scheduling import Problem, Start, solve
from tests.scheduling.cases import line, tube
from tests.scheduling.mill.cases import TWIN, stage

ONLY_A = [stage("cutter"), stage("threader", {"name": "lathe", "products": ["a"]})]


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        (TWIN[::-1], "first stage must be named 'cutter'"),
        ([*TWIN, stage("hydro", "a", "b", conveyor=True)], "stage 'hydro': a conveyor has one machine, not 2"),
        ([stage("cutter", conveyor=True), TWIN[1]], "first stage can't be a conveyor"),
        ([*TWIN, stage("hydro", "LATHE-1")], "machine 'LATHE-1': a machine of stage 'threader' has that name"),
        ([*TWIN, stage("hydro", "a", "A")], "machine 'A': a machine of stage 'hydro' has that name"),
        ([*TWIN, stage("hydro", "Cutter")], "another stage has that name"),
        ([*TWIN, stage("hydro", "hydro", "b")], "only a stage's one machine may share its name"),
        ([*TWIN, stage("Threader", "a")], "stage 'Threader': another stage has that name"),
        ([*TWIN, stage("hydro", "Vehicle")], "the vehicle has that name"),
        ([TWIN[0], stage("threader", slots=3)], "is the buffer"),
        ([*TWIN, *(stage(f"s{n}") for n in range(49))], "51 stages, and the limit is 50"),
        ([*TWIN, stage("hydro", *map(str, range(98)))], "101 machines, and the limit is 100"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(stages, cause):
    with pytest.raises(ValidationError, match=cause):
        line(stages=stages)


@pytest.mark.parametrize(
    ("data", "place", "cause"),
    [
        ({"stages": ONLY_A, "tubes": [tube("T", (1, 1), product="B")]}, "tubes.0.product", "'threader' makes 'B'"),
        ({"stages": ONLY_A}, "tubes.0.product", "makes a tube without a product"),
        ({"stages": [*TWIN, stage("hydro")]}, "tubes.0.pieces.0.times_s", "no time at stage 'hydro'"),
        (
            {"tubes": [{"tube_id": "T", "pieces": [{"cut_s": 1, "thread_s": 1, "times_s": {"hydro": 1}}]}]},
            "tubes.0.pieces.0.times_s",
            "'hydro' is not one of the line's further stages",
        ),
        (
            {"stops": [{"machine": "saw", "start_s": 0, "end_s": 1}]},
            "stops.0.machine",
            "'vehicle', 'cutter' or 'threader'",
        ),
        (
            {"stages": TWIN, "changeovers": [{"machine": "lathe-3", "duration_s": 1}]},
            "changeovers.0.machine",
            "'lathe-2'",
        ),
        ({"stages": TWIN, "setup": {"vehicle": "A"}}, "setup.vehicle", "'saw'"),
    ],
)
def test_a_tube_or_rule_that_does_not_fit_the_layout_is_refused_with_its_place(data, place, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Problem.model_validate({"tubes": [tube("T", (1, 1))]} | data)
    assert ".".join(map(str, refusal.value.errors()[0]["loc"])) == place


@pytest.mark.parametrize("stages", [[], ONLY_A[:1] + TWIN[1:]])
@pytest.mark.parametrize("policy", ["best", "grouped"])
def test_setup_gives_the_first_product_and_products_match_in_any_case(stages, policy):
    tubes = tube("1", (1, 1), product="b"), tube("2", (1, 1), product="B")
    changeovers = [
        {"machine": "cutter", "from": "A", "to": "B", "duration_s": 50},
        {"machine": "cutter", "duration_s": 9},
    ]
    problem = line(*tubes, stages=stages, changeovers=changeovers, setup={"Cutter": "a"})
    assert solve(problem, policy=policy, work_limit=100_000).makespan_s == 53


@pytest.mark.parametrize(
    "fields", [{"cutter_free_s": float("nan")}, {"thread_starts_s": (float("inf"),)}, {"pinned": -1}]
)
def test_a_start_refuses_what_is_no_time(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Start(**fields)
