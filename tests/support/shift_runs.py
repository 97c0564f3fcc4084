"""Running the shift problems: in replay, and on the simulated plant under each policy."""

import math
from pathlib import Path

from agent.config import Config
from agent.replay.closed_loop import run_closed_loop
from agent.scheduling import POLICIES
from agent.simulator import Arrival, Conditions, Plant
from tests.support.plan_checker import figures
from tests.support.shift_problems import DAY_S, START_AT, arrivals_of, config_of, replay, write_log

MEAN_TARGET, WORST_TARGET = 0.03, 0.06
"""How far a replayed shift may be above a plan that knew every arrival."""
NOISE = 0.1
UPTIME_S = 4 * 3600
COMMON_GAP_S = 300
RARE_EVERY = 50


def executed(problem, folder, **planning):
    """Replay a problem's arrivals. The independent validator must accept the schedule and agree on its cost."""
    log = Path(folder, "arrivals.jsonl")
    write_log(log, arrivals_of(problem))
    result = replay(config_of(problem, **planning), log)
    for name, value in figures(problem, result).items():
        if not math.isclose(result[name], value, abs_tol=0.01):
            raise AssertionError(f"{problem['name']}: {name} is {value}, and replay says {result[name]}")
    return result


def outcomes(problem, seed, **planning):
    """Each policy's outcome, by the plant's own record, with the same arrivals, noise and breakdowns."""
    found = {}
    for policy in POLICIES:
        config = config_of(problem, policy=policy, **planning)
        records = []
        # The simple policies order no holds, so the crew tries both habits.
        for holds in (False,) if policy == "best" else (True, False):
            conditions = Conditions(seed, NOISE, UPTIME_S, hold_oversize=holds)
            records.append(run_closed_loop(config, Plant(config.rules, arrivals_of(problem), conditions, START_AT)))
        found[policy] = min(records, key=lambda record: record.objective)
    return found


def endless_arrivals():
    """One product keeps the threader 96% busy, and now and then comes a tube of another, which is dear to change to."""
    number = 0
    while True:
        number += 1
        product = "rare" if number % RARE_EVERY == 5 else "common"
        pieces = [{"cut_s": 40, "thread_s": 96}] * 3
        event = {"type": "tube.arrived", "tube_id": f"T{number}", "product": product, "pieces": pieces}
        yield Arrival(START_AT + max(number - 6, 0) * COMMON_GAP_S, event)


def longest_wait_s(days, max_wait_s, **planning):
    """The longest that any tube waited for its first cut, counting those that are still waiting."""
    rules = {"changeovers": [{"machine": "threader", "duration_s": 240}], "buffer": {"slots": 2}}
    config = Config.model_validate(
        {"line": {"id": "line"}, "planning": {"max_wait_s": max_wait_s, **planning}, **rules}
    )
    plant = Plant(config.rules, endless_arrivals(), Conditions(), START_AT)
    run_closed_loop(config, plant, until=START_AT + days * DAY_S)
    first_cuts = {each.tube: each.start for each in reversed(plant.record.activities) if each.piece}
    tubes = (*plant.record.finished, *plant.floor.tubes.values())
    return max(first_cuts.get(tube, plant.floor.now) - tube.arrived_at for tube in tubes)
