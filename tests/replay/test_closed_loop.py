"""Small versions of the benchmarks: the agent on a stream of arrivals."""

import gc
import tracemalloc
from statistics import fmean

import pytest

from agent.ingest.logs import read_logs
from agent.line.model import history
from agent.replay.closed_loop import run_closed_loop
from agent.replay.run import Run
from agent.scheduling import Problem, solve
from agent.simulator import Conditions, Plant
from tests.support.shift_problems import DAY_S, START_AT, arrivals_of, config_of, shifts, write_log
from tests.support.shift_runs import WORST_TARGET, executed, longest_wait_s, outcomes

QUICK = {"interval_s": 300, "work_limit": 200_000}


def beginning(problem, tubes=24):
    return problem | {"tubes": problem["tubes"][:tubes]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [beginning(problem) for problem in shifts()[2:]], ids=lambda problem: problem["name"]
)
def test_a_shift_replays_to_a_valid_schedule_near_the_plan_that_knew_every_arrival(problem, tmp_path):
    foresight = solve(Problem.model_validate(problem), time_limit_s=None, work_limit=5_000_000)
    objective = executed(problem, tmp_path, **QUICK)["objective"]
    assert foresight.lower_bound <= objective <= foresight.objective * (1 + WORST_TARGET)


@pytest.mark.parametrize("level", ["breakdowns", "pieces"])
def test_a_perfect_plant_does_what_replay_assumes(level, tmp_path):
    problem = beginning(shifts()[0])
    config = config_of(problem, policy="grouped")
    outcome = run_closed_loop(config, Plant(config.rules, arrivals_of(problem), Conditions(reports=level), START_AT))
    assert outcome.objective == pytest.approx(executed(problem, tmp_path, policy="grouped")["objective"], abs=0.01)


@pytest.mark.slow
def test_under_noise_and_breakdowns_best_is_level_with_a_crew_that_groups_and_holds_and_far_ahead_of_the_rest():
    runs = [outcomes(beginning(shifts()[seed], 16), seed, **QUICK) for seed in range(2)]
    means = {policy: fmean(run[policy].objective for run in runs) for policy in runs[0]}
    assert means["best"] < min(1.02 * means["grouped"], 0.85 * means["paper"], 0.85 * means["fifo"])


@pytest.mark.slow
def test_only_the_longest_wait_keeps_a_rare_product_from_starving():
    assert longest_wait_s(0.3, 3600, **QUICK) < 1.5 * 3600
    assert longest_wait_s(0.3, DAY_S, **QUICK) > 4 * 3600


@pytest.mark.slow
def test_a_longer_log_takes_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "TUBES_KEPT", 10)
    problem, log = beginning(shifts()[0], 6), tmp_path / "log.jsonl"
    config = config_of(problem, policy="fifo", interval_s=3600, repeat_window_s=3600)

    def kept_bytes(bundles):
        write_log(log, (each for n in range(bundles) for each in arrivals_of(problem, START_AT + n * 7200, f"{n}-")))
        run = Run("test", config)
        tracemalloc.start()
        try:
            for entry in read_logs([log], "shift", "UTC"):
                run.feed(entry)
            gc.collect()
            return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    # The engine knows its last few thousand messages by their digests. A tube that was kept would take 5 kB.
    assert (kept_bytes(30) - kept_bytes(10)) / 120 < 2000
