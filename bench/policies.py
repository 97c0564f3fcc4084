"""The policies on a simulated plant with noise and breakdowns, and the longest wait under endless arrivals.

Run as `python -m bench.policies`.
"""

import argparse
import sys
from statistics import fmean, stdev

from agent.config import Config
from agent.replay.closed_loop import run_closed_loop
from agent.scheduling import POLICIES
from agent.simulator import Arrival, Conditions, Plant
from tests.support.shift_problems import DAY_S, START_AT, arrivals_of, config_of, shifts

NOISE = 0.1
UPTIME_S = 4 * 3600
REPAIR_S = 600
MAX_WAIT_S = 7200
COMMON_GAP_S = 300
RARE_EVERY = 50


def outcomes(problem, seed, **planning):
    """Each policy's outcome, by the plant's own record, with the same arrivals, noise and breakdowns."""
    found = {}
    for policy in POLICIES:
        config = config_of(problem, policy=policy, **planning)
        plant = Plant(config.rules, arrivals_of(problem), Conditions(seed, NOISE, UPTIME_S, REPAIR_S), START_AT)
        found[policy] = run_closed_loop(config, plant)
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


def noisy_shifts(seeds):
    problems = shifts()
    return [outcomes(problems[seed % len(problems)], seed) for seed in seeds]


def compare(runs):
    """Print means with their standard deviations. Each excess is over `best` on the same seed."""
    print("| Policy | Makespan (s) | Penalty | Makespan excess | Objective excess | Its range | Seeds lost to `best` |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for policy in POLICIES:
        own = [run[policy] for run in runs]
        cells = [
            _spread([each.makespan_s for each in own], ",.0f"),
            _spread([each.buffer_penalty for each in own], ",.0f"),
        ]
        longer, dearer = (_excesses(runs, policy, figure) for figure in ("makespan_s", "objective"))
        lost = f"{sum(excess > 0 for excess in dearer)} of {len(runs)}"
        against_best = [_spread(longer, ".1%"), _spread(dearer, ".1%"), f"{min(dearer):.1%} to {max(dearer):.1%}", lost]
        cells += [""] * len(against_best) if policy == "best" else against_best
        print(f"| `{policy}` | {' | '.join(cells)} |")
    return all(fmean(_excesses(runs, policy, "objective")) > 0 for policy in POLICIES if policy != "best")


def _excesses(runs, policy, figure):
    return [getattr(run[policy], figure) / getattr(run["best"], figure) - 1 for run in runs]


def _spread(values, style):
    return f"{fmean(values):{style}} ± {stdev(values):{style}}"


def starve(days):
    guarded, unguarded = (longest_wait_s(days, max_wait_s) for max_wait_s in (MAX_WAIT_S, 1e9))
    print(f"\nLongest wait in {days} days: {guarded:,.0f} s with max_wait_s {MAX_WAIT_S}, {unguarded:,.0f} s without")
    return guarded < 1.5 * MAX_WAIT_S


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="0 skips the comparison")
    parser.add_argument("--days", type=int, default=2, help="of endless arrivals; 0 skips them")
    options = parser.parse_args()
    met = [
        compare(noisy_shifts(range(options.seeds))) if options.seeds else True,
        starve(options.days) if options.days else True,
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
