"""No bound may pass the optimum, and every plan called optimal must equal it."""

import random
from itertools import product

import pytest

from agent.scheduling import Problem, Start, Step, solve, time_sequence
from agent.scheduling.classic import baselines
from agent.scheduling.classic.johnson import profile
from agent.scheduling.classic.search import lag_search, pricing
from agent.scheduling.classic.search.block_bound import block_bound
from agent.scheduling.classic.search.dynamic_programs import choose_holds, exact_search
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.classic.search.packing import Packing
from tests.scheduling.cases import LAG_RULES, RULES, brute_force, checked_figures, line, random_case, some_of, tube
from tests.support.cpsat_line import referee
from tests.support.problem_generators import paper_problem

STEPS_S = 1.0, 0.25, 0.1, None, 2.0
SLACK = 1e-5
VARIANTS = {
    "unlimited": [],
    "buffer": ["size_limit"],
    "transport": ["hauls"],
    "combined": ["size_limit", "hauls"],
    **{rule: [rule] for rule in RULES[2:]},
    "every rule": RULES,
}


def best(problem, start=None):
    return solve(problem, start=start, time_limit_s=None, work_limit=20_000_000)


def poor_incumbent(problem, start):
    """An incumbent with a poor plan and no bound, so that one method has to do everything itself."""
    packing = Packing(problem, [profile(listed) for listed in problem.tubes], start)
    return Incumbent(packing.instance, packing.solution(baselines.fifo(problem, start)), 0.0)


def run_to_proof(incumbent, method):
    for _ in method:
        if incumbent.is_proven:
            break
    return incumbent


def assert_matches_brute_force(problem, start):
    objective, makespan_s = brute_force(problem, start)
    plan = best(problem, start)
    assert checked_figures(problem, plan, start)["objective"] == pytest.approx(objective), problem.name
    assert plan.optimal, problem.name
    for bounded in plan, solve(problem, policy="fifo", start=start):
        assert bounded.lower_bound <= objective + SLACK, problem.name
        assert bounded.makespan_bound_s <= makespan_s + SLACK, problem.name


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.slow
def test_each_variant_matches_brute_force(variant):
    for seed in range(25):
        tubes, pieces = [(3, 2), (2, 3)][seed % 2]
        case = random_case(seed, VARIANTS[variant], tubes=tubes, pieces=pieces, step_s=STEPS_S[seed % 5])
        assert_matches_brute_force(*case)


@pytest.mark.slow
def test_any_mix_of_rules_matches_brute_force():
    for seed in range(400, 900):
        assert_matches_brute_force(*random_case(seed, some_of(RULES, seed), step_s=STEPS_S[seed % 5]))


def test_the_threader_may_work_ahead_of_a_stop_and_wait_for_the_cutter_during_it():
    problem = line(tube("T", (1, 2), (20, 5)), stops=[{"machine": "threader", "start_s": 5, "end_s": 21}])
    assert solve(problem, policy="fifo").lower_bound == 26


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_the_referee_agrees_on_small_problems(seed):
    rules = RULES if seed % 2 else some_of(RULES, seed)
    problem, start = random_case(seed, rules, tubes=4, pieces=3, step_s=(1.0, 0.25, 0.1)[seed % 3])
    verdict, plan = referee(problem, start, ticks_per_s=20, workers=1, time_limit_s=300), best(problem, start)
    assert verdict.optimal and plan.optimal
    assert plan.objective == pytest.approx(verdict.objective)
    assert solve(problem, policy="paper", start=start).lower_bound <= verdict.objective + SLACK


def test_algorithm_2_alone_finds_and_proves_the_optimum():
    for seed in range(150):
        problem, start = random_case(seed, some_of(RULES, seed), step_s=STEPS_S[seed % 5])
        incumbent = poor_incumbent(problem, start)
        assert run_to_proof(incumbent, exact_search(incumbent)).is_proven, seed
        assert incumbent.objective == pytest.approx(brute_force(problem, start)[0]), seed


@pytest.mark.slow
def test_algorithm_2_chooses_the_best_holds_for_a_given_sequence():
    for seed in range(60):
        problem, start = random_case(seed, ["size_limit", *some_of(RULES, seed)], tubes=3, pieces=3)
        steps = solve(problem, policy="fifo", start=start).steps
        choices = product(*(product([False, True], repeat=len(step.holds)) for step in steps))
        sequences = ([Step(*step[:2], holds) for step, holds in zip(steps, flags, strict=True)] for flags in choices)
        least = min(time_sequence(problem, sequence, start).objective for sequence in sequences)
        incumbent = poor_incumbent(problem, start)
        assert run_to_proof(incumbent, choose_holds(incumbent)).objective == pytest.approx(least), seed


def test_a_long_fixed_sequence_is_proven():
    data = paper_problem(random.Random(0), 60, 4, size_limit=7)
    problem = Problem.model_validate(data | {"tubes": [listed | {"fixed_order": True} for listed in data["tubes"]]})
    assert best(problem, Start(pinned=60)).optimal


@pytest.mark.parametrize("top_in_pieces", [3, 0.5])
@pytest.mark.slow
def test_the_lag_search_never_bounds_past_the_optimum(monkeypatch, top_in_pieces):
    # A low top sends most arcs through the lags that are priced along a line.
    monkeypatch.setattr(pricing, "_TOP_IN_PIECES", top_in_pieces)
    for seed in range(120):
        problem, start = random_case(seed, some_of(LAG_RULES, seed), tubes=6, pieces=4, step_s=STEPS_S[seed % 5])
        exact, incumbent = poor_incumbent(problem, start), poor_incumbent(problem, start)
        assert run_to_proof(exact, exact_search(exact)).is_proven, seed
        sum(lag_search.lag_search(incumbent, [profile(listed) for listed in problem.tubes], 0.0))
        assert incumbent.bound <= exact.objective + SLACK, seed
        assert incumbent.is_proven or problem.buffer.slots, seed


def test_tubes_with_too_many_routes_to_list_still_get_a_sound_bound():
    for seed in range(10):
        problem, start = random_case(seed, ["size_limit"], tubes=2, pieces=10)
        exact, incumbent = poor_incumbent(problem, start), poor_incumbent(problem, start)
        assert run_to_proof(exact, exact_search(exact)).is_proven, seed
        sum(lag_search.lag_search(incumbent, [profile(listed) for listed in problem.tubes], 0.0))
        assert 0 < incumbent.bound <= exact.objective + SLACK, seed


@pytest.mark.parametrize(("products", "changes"), [(3, 2), (12, 11)])
def test_the_quick_bound_counts_unavoidable_changeovers(products, changes):
    tubes = [tube(n, (0, 1), product=n % products) for n in range(24)]
    problem = line(*tubes, changeovers=[{"machine": "threader", "duration_s": 100}])
    assert solve(problem, policy="fifo").lower_bound == 24 + 100 * changes


def test_the_quick_bound_counts_a_late_release_and_its_lateness():
    problem = line(tube("1", (1, 1)), tube("2", (2, 3), ready_s=100, due_s=90, late_weight=2))
    assert solve(problem, policy="fifo").lower_bound == 105 + 2 * 15


def test_the_block_bound_never_passes_the_optimum():
    for seed in range(200):
        rules = ["changeovers", *some_of([*RULES, "pauses"], seed)]
        problem, start = random_case(seed, rules, tubes=5, pieces=1 + seed % 2, step_s=STEPS_S[seed % 5])
        incumbent = poor_incumbent(problem, start)
        sum(block_bound(incumbent))
        assert incumbent.bound <= best(problem, start).objective + SLACK, seed


def test_the_block_bound_counts_the_changeover_back_to_a_product_that_is_both_urgent_and_late_to_come():
    tubes = [tube("urgent", (0, 10), product="A", due_s=10), tube("late", (0, 10), product="A", ready_s=1100)]
    problem = line(*tubes, tube("B", (0, 1000), product="B"), changeovers=[{"machine": "threader", "duration_s": 50}])
    incumbent = poor_incumbent(problem, Start())
    assert run_to_proof(incumbent, block_bound(incumbent)).bound == 1020 + 2 * 50
