"""The policies on a simulated plant with noise and breakdowns, and the longest wait under endless arrivals.

Under each simple policy the crew holds every oversize piece or none, whichever costs less on that seed.
Run as `python -m bench.policies`.
"""

import argparse
import sys
from statistics import fmean, stdev

from agent.scheduling import POLICIES
from tests.support.shift_problems import shifts
from tests.support.shift_runs import longest_wait_s, outcomes

MAX_WAIT_S = 7200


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
