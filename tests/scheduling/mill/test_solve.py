from dataclasses import asdict
from itertools import permutations

import pytest

from agent.errors import InputError
from agent.scheduling import POLICIES, MillStart, Problem, Start, explain, solve, time_sequence
from tests.scheduling.cases import tube
from tests.scheduling.mill.cases import TWIN, best, checked_objective, jobs, random_mill, random_start, stage
from tests.support.cpsat_mill import mill_optimum
from tests.support.problem_files import STORED, read_problems, read_references


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_every_rule_and_stays_above_the_bound(policy):
    for seed in range(60):
        data = random_mill(seed)
        start = random_start(seed, data) if seed % 3 else None
        plan = best(data, 100_000, policy=policy, start=start)
        assert plan.variant == "mill"
        assert plan.lower_bound <= checked_objective(data, plan, start) + 1e-6, seed
        assert plan.makespan_bound_s <= plan.makespan_s, seed


@pytest.mark.slow
def test_tiny_mills_agree_with_cp_sat():
    for seed in range(40):
        data = random_mill(seed, tubes=3, pieces=2, refereed=True)
        optimum, plan = mill_optimum(data), best(data, 1_500_000)
        assert plan.lower_bound <= optimum + 1e-6, seed
        assert checked_objective(data, plan) == pytest.approx(optimum), seed


@pytest.mark.parametrize("slots", [None, 0])
@pytest.mark.parametrize("change_s", [0, 40])
def test_a_conveyor_line_matches_trying_every_order(slots, change_s):
    stages = [stage("cutter"), stage("threader", conveyor=True), stage("hydro", conveyor=True, slots=slots)]
    changeovers = [{"machine": "threader", "from": "A", "duration_s": change_s}]
    data = jobs(change_s, 5, stages, changeovers=changeovers, setup={"threader": "A"})
    orders = [best(data | {"tubes": order}, policy="fifo").objective for order in permutations(data["tubes"])]
    assert checked_objective(data, best(data)) == min(orders)


@pytest.mark.parametrize(("width", "slots"), [(1, None), (1, 0), (2, None), (4, None), (7, None)])
def test_a_large_flow_shop_ends_far_nearer_its_bound_than_a_simple_rule(width, slots):
    names = "cutter", "threader", "hydro", "drift"
    stages = [stage(name, *(f"{name}-{n}" for n in range(width))) for name in names]
    stages[2]["slots"] = slots
    data = jobs(width, 60, stages)
    plan, simple = best(data, 1_000_000), best(data, policy="paper")
    assert checked_objective(data, plan) - plan.lower_bound <= (simple.objective - plan.lower_bound) / 2


@pytest.mark.slow
def test_the_stored_mills_come_near_the_best_known():
    references = read_references(STORED)
    for problem in read_problems(STORED / "mills.jsonl"):
        plan = solve(problem, time_limit_s=None, work_limit=5_000_000)
        assert checked_objective(problem.model_dump(), plan) <= 1.03 * references[problem.name], problem.name


def test_a_tube_is_shared_among_threaders():
    plan = best({"stages": TWIN, "tubes": [tube("T", (1, 100), (1, 100))]})
    assert (plan.makespan_s, plan.finishes_s) == (102, {"T": 102})
    assert {done.machine for done in plan.operations} == {"saw", "lathe-1", "lathe-2"}


def test_the_bound_counts_a_restricted_products_load_and_the_changeovers_that_no_plan_avoids():
    stages = [stage("cutter"), stage("threader", "lathe-1", {"name": "lathe-2", "products": ["c"]})]
    tubes = [tube(name, (0, 100), product=product) for name, product in zip("1234", "AABC", strict=True)]
    data = {"stages": stages, "tubes": tubes, "changeovers": [{"machine": "threader", "duration_s": 50}]}
    assert best(data, policy="fifo").lower_bound == pytest.approx(350)


def test_a_run_cut_by_the_clock_is_reproduced_from_its_work():
    problem = Problem.model_validate(random_mill(3, tubes=20))
    timed = solve(problem, time_limit_s=0.05, seed=4)
    assert solve(problem, time_limit_s=None, work_limit=timed.work, seed=4).operations == timed.operations


def test_an_empty_mill_has_an_empty_plan():
    plan = best({"stages": TWIN, "tubes": []})
    assert (plan.operations, plan.objective, plan.optimal) == ((), 0, True)


def test_each_kind_of_line_takes_its_own_start():
    mill = Problem.model_validate({"stages": TWIN, "tubes": []})
    for call in (
        lambda: solve(mill, start=Start()),
        lambda: solve(Problem(tubes=()), start=MillStart()),
        lambda: time_sequence(mill, []),
    ):
        with pytest.raises(InputError, match="stages"):
            call()


def test_each_machines_time_adds_up_to_the_makespan():
    for seed in range(40):
        data = random_mill(seed)
        start = random_start(seed, data)
        plan = best(data, 30_000, policy=("best", "fifo")[seed % 2], start=start)
        for use in explain(Problem.model_validate(data), plan, start).machines:
            parts_s = [value for name, value in asdict(use).items() if name.endswith("_s")]
            assert sum(parts_s) == pytest.approx(plan.makespan_s) and min(parts_s) > -1e-6, (seed, use)


def test_the_explanation_names_the_bottleneck_and_what_one_more_machine_saves():
    data = {"stages": TWIN, "tubes": [tube(str(number), (1, 100)) for number in range(6)]}
    explanation = explain(Problem.model_validate(data), best(data))
    assert (explanation.bottleneck, explanation.extra_machine_saves) == ("threader", 302 - 203)
    assert "One more machine there would save about 99" in explanation.summary
