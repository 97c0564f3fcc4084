import gc
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from agent.errors import InputError
from agent.scheduling import Problem, Start, Step, solve, time_sequence
from tests.scheduling.cases import RULES, checked_figures, line, random_case, some_of, tube
from tests.support.problem_files import STORED, read_problems, read_references
from tests.support.problem_generators import one_slot_problem, paper_problem, plant_problem


def plant(tubes=30, seed=0):
    return Problem.model_validate(plant_problem(random.Random(seed), tubes))


def within(work, problem, **options):
    return solve(problem, time_limit_s=None, work_limit=work, **options)


def stored(name):
    return read_problems(STORED / f"{name}.jsonl")


@pytest.mark.parametrize("name", ["unlimited", "buffer", "transport", "combined"])
def test_the_papers_grids_are_solved_and_proven(name):
    references = read_references(STORED)
    for problem in stored(name):
        plan = within(50_000_000, problem)
        assert checked_figures(problem, plan)["objective"] == plan.objective <= references[problem.name]
        assert plan.optimal, problem.name


@pytest.mark.slow
def test_plant_problems_come_near_the_best_known():
    references = read_references(STORED)
    for problem in stored("plant"):
        plan = within(25_000_000, problem)
        assert plan.lower_bound <= checked_figures(problem, plan)["objective"] <= 1.02 * references[problem.name]


def test_a_balanced_one_slot_line_is_proven():
    assert within(50_000_000, Problem.model_validate(one_slot_problem(random.Random(0), 100, 0.5))).optimal


@pytest.mark.parametrize("time_limit_s", [0, 0.003, 0.02, 0.2])
@pytest.mark.parametrize("kind", ["plant", "large"])
def test_a_run_cut_by_the_clock_is_reproduced_from_its_work(kind, time_limit_s):
    problem = plant() if kind == "plant" else stored("large")[3]
    options = {"seed": 7, "start": Start(cutter_free_s=40, pinned=2)}
    timed = solve(problem, time_limit_s=time_limit_s, **options)
    again = within(timed.work, problem, **options)
    assert (again.tubes, again.lower_bound, again.work) == (timed.tubes, timed.lower_bound, timed.work)


def test_more_work_never_gives_a_worse_plan():
    objectives = [within(4**power, plant()).objective for power in range(6, 12)]
    assert objectives == sorted(objectives, reverse=True) and objectives[-1] < objectives[0]


def test_the_seed_steers_the_search():
    assert within(300_000, plant(), seed=1).steps != within(300_000, plant(), seed=-1).steps


def test_searches_in_parallel_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda _: within(1_000_000, plant()).tubes, range(3)))
    assert plans == [within(1_000_000, plant()).tubes] * 3


@pytest.mark.parametrize("work", [0, 200_000])
def test_best_keeps_every_rule_and_is_no_worse_than_algorithm_1(work):
    for seed in range(80):
        problem, start = random_case(seed, some_of(RULES, seed), tubes=18, pieces=5, step_s=(1.0, 0.1, None)[seed % 3])
        plan = within(work, problem, start=start)
        assert checked_figures(problem, plan, start)["objective"] == pytest.approx(plan.objective), seed
        assert plan.lower_bound <= plan.objective <= solve(problem, policy="paper", start=start).objective + 1e-6, seed
        assert time_sequence(problem, plan.steps, start).tubes == plan.tubes, seed


def test_just_the_oversize_pieces_that_do_not_pay_are_held():
    problem = plant(seed=3)
    oversize = {p.piece_id for listed in problem.tubes for p in listed.pieces if problem.buffer.is_oversize(p)}
    for planned in within(500_000, problem).tubes:
        assert all(piece.hold == (piece.piece_id in oversize and not piece.penalty) for piece in planned.pieces)


def test_the_plan_is_never_worse_than_its_warm_start():
    good = within(5_000_000, plant())
    assert all(within(work, plant(), warm_start=good.steps).objective <= good.objective for work in (0, 100_000))


@pytest.mark.parametrize("rules", [{}, {"buffer": {"slots": 2}}])
def test_a_tie_keeps_the_warm_start(rules):
    steps = tuple(Step(name, (f"{name}-2", f"{name}-1"), (False, False)) for name in "CAB")
    assert solve(line(*(tube(name, (2, 2), (2, 2)) for name in "ABC"), **rules), warm_start=steps).steps == steps


def test_a_stale_warm_start_is_repaired():
    products = {"pinned": "A", "b": "B", "a": "A", "new": "B"}
    tubes = [tube(name, (2, 2), (2, 2), product=product) for name, product in products.items()]
    problem = line(*tubes, changeovers=[{"machine": "threader", "duration_s": 50}])
    stale = [Step(name, (f"{name}-2", "cut already"), (False, True)) for name in ("gone", "a", "pinned", "b", "a")]
    plan = within(0, problem, warm_start=stale, start=Start(pinned=1))
    assert [step.piece_ids[0] for step in plan.steps] == ["pinned-2", "a-2", "b-2", "new-1"]


def test_progress_reports_the_plan_and_its_bound():
    reports = []
    plan = within(200_000, plant(), progress=reports.append)
    assert reports[0].lower_bound <= plan.lower_bound <= plan.objective <= reports[0].objective


def test_the_garbage_collector_is_on_during_the_search_and_after():
    states = []
    within(100_000, plant(), progress=lambda _: states.append(gc.isenabled()))
    assert states[0] and gc.isenabled()


def test_tubes_of_200_pieces_are_planned():
    problem = Problem.model_validate(paper_problem(random.Random(0), 4, 200, size_limit=7))
    plan = within(3_000_000, problem)
    assert checked_figures(problem, plan)["objective"] < solve(problem, policy="paper").objective


def test_a_backlog_starts_from_batches_that_heed_due_times():
    backlog = plant(tubes=1000)
    assert within(0, backlog).objective < solve(backlog, policy="grouped").objective / 2


def test_times_far_from_zero_give_the_same_optimum():
    problem, _ = random_case(2, ["size_limit", "hauls", "slots"], tubes=5, pieces=3, step_s=0.1)
    near, far = within(10**7, problem), within(10**7, problem, start=Start(1e9, 1e9, 1e9))
    assert far.optimal and far.objective - 1e9 == pytest.approx(near.objective, abs=1e-4)


@pytest.mark.parametrize("options", [{"policy": "quick"}, {"time_limit_s": float("nan")}, {"work_limit": -1}])
def test_a_wrong_option_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(plant(), **options)
