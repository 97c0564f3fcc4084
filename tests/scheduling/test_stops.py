"""Stops that work may pause over."""

import random

import pytest

from agent.scheduling import Step, explain, solve, time_sequence
from agent.scheduling.stops import MachineStops
from tests.scheduling.cases import RULES, brute_force, checked_figures, line, random_case, some_of, tube
from tests.support.plan_checker import BrokenPlanError, work_end_s


def pause(machine, start_s, end_s):
    return {"machine": machine, "start_s": start_s, "end_s": end_s, "pause": True}


def allowed_work(spans, duration_s):
    """Every whole start that the independent checker allows, with its end."""
    stops = [{"machine": "m", "start_s": a, "end_s": b, "pause": pauses} for a, b, pauses in spans]
    for start_s in range(-20, 120):
        try:
            yield start_s, work_end_s({"stops": stops}, ["m"], start_s, duration_s, "work")
        except BrokenPlanError:
            continue


def test_every_way_of_fitting_work_agrees_with_trying_each_start():
    for seed in range(150):
        rng = random.Random(seed)
        spans = [(at_s, at_s + rng.randint(1, 6), rng.random() < 0.6) for at_s in rng.choices(range(40), k=5)]
        stops, duration_s = MachineStops(spans), rng.randint(1, 9)
        allowed = list(allowed_work(spans, duration_s))
        for at_s in range(50):
            assert stops.fit(at_s, duration_s) == min(work for work in allowed if work[0] >= at_s), seed
            assert stops.fit_ending_from(at_s, duration_s) == min(work for work in allowed if work[1] >= at_s), seed
            assert stops.latest_ending_by(at_s, duration_s) == max(a for a, b in allowed if b <= at_s), seed
            assert stops.latest(at_s, duration_s) == max(a for a, _ in allowed if a <= at_s), seed


def test_work_resumes_after_a_pause_and_the_pause_is_not_counted_as_work():
    problem = line(tube("T", (10, 100)), stops=[pause("threader", 50, 1000)])
    plan = solve(problem)
    assert (plan.makespan_s, plan.optimal) == (1060, True)
    threader = explain(problem, plan).machines[-1]
    assert (threader.busy_s, threader.stop_s) == (100, 950)


def test_a_held_cut_may_pause_so_that_it_ends_as_the_threader_takes_it():
    problem = line(tube("T", (1, 20), (8, 1)), stops=[pause("cutter", 10, 18)])
    held = time_sequence(problem, [Step("T", ("T-1", "T-2"), (False, True))]).tubes[0].pieces[1]
    assert (held.cut_start_s, held.cut_end_s, held.thread_start_s) == (5, 21, 21)


def test_plans_with_pauses_keep_every_rule_and_match_brute_force():
    for seed in range(150):
        problem, start = random_case(seed, ["pauses", *some_of(RULES, seed)], step_s=(1.0, 2.0)[seed % 2])
        objective, makespan_s = brute_force(problem, start)
        plan = solve(problem, start=start, time_limit_s=None, work_limit=5_000_000)
        assert checked_figures(problem, plan, start)["objective"] == pytest.approx(objective), seed
        assert plan.optimal and plan.makespan_bound_s <= makespan_s + 1e-5, seed
        assert solve(problem, policy="fifo", start=start).lower_bound <= objective + 1e-5, seed


def test_stops_long_after_the_plan_do_not_change_the_search():
    tubes = [tube(n, (3 + n % 4, 5), (7, 2 + n % 5)) for n in range(20)]
    year = [pause("cutter", day * 86_400, day * 86_400 + 3600) for day in range(1, 366)]
    plain, dated = (solve(line(*tubes, buffer={"size_limit": 5}, stops=stops), time_limit_s=60) for stops in ([], year))
    assert dated.optimal and dated.objective == plain.objective
