import json
from dataclasses import asdict

import pytest

from agent.scheduling import POLICIES, Step, explain, solve, time_sequence
from tests.scheduling.cases import RULES, line, random_case, some_of, tube

TIGHT = line(tube("T", (1, 9), (2, 1, 8), (9, 1)), buffer={"size_limit": 7})


def uses(problem):
    return {use.machine: use for use in explain(problem, solve(problem, policy="fifo")).machines}


def explained(hold):
    return explain(TIGHT, time_sequence(TIGHT, [Step("T", ("T-1", "T-2", "T-3"), (False, hold, False))]))


@pytest.mark.parametrize("policy", POLICIES)
def test_each_machines_time_adds_up_to_the_makespan(policy):
    for seed in range(60):
        problem, start = random_case(seed, some_of(RULES, seed), tubes=5, pieces=3, step_s=0.1)
        plan = solve(problem, policy=policy, start=start, time_limit_s=None, work_limit=50_000)
        for use in json.loads(json.dumps(asdict(explain(problem, plan, start))))["machines"]:
            parts_s = [value for name, value in use.items() if name.endswith("_s")]
            assert sum(parts_s) == pytest.approx(plan.makespan_s) and min(parts_s) > -1e-6, (seed, use)


@pytest.mark.parametrize(
    ("times", "haul_s", "machine"), [((9, 1), 1, "cutter"), ((1, 9), 1, "threader"), ((1, 1), 9, "vehicle")]
)
def test_the_bottleneck_is_the_busiest_machine(times, haul_s, machine):
    problem = line(*(tube(name, times, haul_s=haul_s) for name in "ABC"))
    assert explain(problem, solve(problem, policy="fifo")).bottleneck == machine


def test_the_vehicles_last_return_is_not_its_work():
    problem = line(tube("1", (30, 200), haul_s=20), tube("2", (30, 200), haul_s=20, return_s=600))
    explanation = explain(problem, solve(problem, policy="fifo"))
    assert (explanation.bottleneck, explanation.machines[0].busy_s) == ("threader", 60)


def test_an_empty_plan_has_no_bottleneck():
    assert explain(line(), solve(line())).bottleneck is None


def test_idle_time_is_split_by_its_cause():
    problem = line(
        tube("1", (2, 1), product="A"),
        tube("2", (4, 1), product="B", ready_s=10),
        changeovers=[{"machine": "cutter", "duration_s": 3}],
        stops=[{"machine": "cutter", "start_s": 12, "end_s": 20}],
    )
    cutter = uses(problem)["cutter"]
    assert (cutter.busy_s, cutter.changeover_s, cutter.waiting_s, cutter.stop_s, cutter.done_s) == (6, 3, 5, 10, 1)


def test_time_behind_a_full_buffer_is_blocked():
    assert uses(line(tube("T", (1, 9), (1, 9), (1, 9)), buffer={"slots": 1}))["cutter"].blocked_s == 7


def test_a_hold_is_weighed_against_paying():
    explanation = explained(hold=True)
    assert explanation.machines[0].hold_s == 7
    assert [piece.action for piece in explanation.oversize] == ["holds", "passes"]
    assert explanation.oversize[0].reason == "the cutter waits 7 s to save 8; paying would cost 1 more in all"


def test_a_penalty_is_weighed_against_holding():
    reason = explained(hold=False).oversize[0].reason
    assert reason == "waits 7 s in overflow for 8; holding would cost 1 less in all"
