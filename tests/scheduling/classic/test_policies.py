import pytest

from agent.scheduling import POLICIES, Problem, Start, solve
from agent.scheduling.classic.johnson import profile
from tests.scheduling.cases import EXAMPLE_1, RULES, checked_figures, line, random_case, some_of, tube


def order(plan):
    return "".join(planned.tube_id for planned in plan.tubes)


@pytest.mark.parametrize("policy", ["paper", "best"])
def test_example_1_gives_8(policy):
    plan = solve(Problem.model_validate(EXAMPLE_1), policy=policy)
    assert (plan.makespan_s, plan.optimal, plan.variant) == (8, True, "unlimited")


def test_the_head_is_a_maximum_over_every_piece():
    # The printed formula sees only the first piece (1) and the last (1 + 9 + 2 - 2 - 8 = 2).
    assert profile(line(tube("T", (1, 2), (9, 8), (2, 1))).tubes[0]).head_s == 8


def test_fifo_takes_tubes_as_they_become_ready_and_pieces_as_listed():
    plan = solve(line(tube("1", (1, 1), ready_s=9), tube("2", (9, 1), (1, 9)), tube("3", (1, 1))), policy="fifo")
    assert (order(plan), plan.steps[0].piece_ids) == ("231", ("2-1", "2-2"))


def test_grouped_stays_on_the_product_that_the_line_runs():
    tubes = [tube(name, (1, 1), product=product) for name, product in zip("1234", "ABAB", strict=True)]
    assert order(solve(line(*tubes), policy="grouped", start=Start(cutter_product="B"))) == "2413"


def test_grouped_does_not_wait_for_a_tube_that_has_not_come():
    tubes = tube("1", (1, 1), product="A"), tube("2", (1, 1), product="B"), tube("3", (1, 1), product="A", ready_s=50)
    assert order(solve(line(*tubes), policy="grouped")) == "123"


@pytest.mark.parametrize("policy", POLICIES)
def test_no_tubes_make_an_empty_plan_that_ends_with_the_threader(policy):
    plan = solve(line(buffer={"slots": 1}), policy=policy, start=Start(threader_free_s=7))
    assert (plan.tubes, plan.objective, plan.optimal, plan.gap) == ((), 7, True, 0)


@pytest.mark.parametrize("policy", ["paper", "fifo", "grouped"])
def test_a_baseline_keeps_every_rule_and_never_holds(policy):
    for seed in range(60):
        problem, start = random_case(seed, some_of(RULES, seed), tubes=8, pieces=4, step_s=0.1)
        plan = solve(problem, policy=policy, start=start)
        assert checked_figures(problem, plan, start)["objective"] == pytest.approx(plan.objective), seed
        assert not any(any(step.holds) for step in plan.steps), seed
