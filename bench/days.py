"""Ordinary simulated days, run by the agent with its default config and by a crew that groups and holds.

Run as `python -m bench.days [DAY...]`. It fails on a stall, a faulty order or a missed target.
"""

import argparse
import sys
from statistics import fmean

from agent.scheduling import warm_up
from tests.support.days.days import CLASSIC, DAYS, Day
from tests.support.days.play import crew_alone, with_agent

CLASSIC_DAYS = [name for name, day in DAYS.items() if day.get("stages", CLASSIC) is CLASSIC]
MILL_DAYS = [name for name in DAYS if name not in CLASSIC_DAYS]
WORST_RUN, FORECAST_ERROR = 0.04, 0.05
DAY_TARGETS = dict.fromkeys(CLASSIC_DAYS, 0.01) | dict.fromkeys(MILL_DAYS, 0) | {"mill": -0.12}
"""The most that a day's mean cost may be over the crew's."""
GROUP_TARGETS = [("on one threader", CLASSIC_DAYS, -0.02), ("on mills", MILL_DAYS, -0.07)]


def run_day(name, seeds):
    """Print the day's row, and return its mean cost over the crew's and what it missed."""
    days = [Day(name, seed, **DAYS[name]) for seed in seeds]
    ours, theirs = list(map(with_agent, days)), list(map(crew_alone, days))
    over = [own.cost / other.cost - 1 for own, other in zip(ours, theirs, strict=True)]
    errors = [abs(each.forecast_error) for each in ours if each.forecast_error is not None]
    cells = [
        name,
        f"{fmean(over):+.1%}",
        f"{max(over):+.1%}",
        " / ".join(f"{fmean(each.changeovers for each in side):.0f}" for side in (ours, theirs)),
        f"{fmean(errors):.1%}" if errors else "",
        f"{fmean(each.speed for each in ours):,.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    missed = [f"seed {day.seed}: {each.faults[0]}" for day, each in zip(days, ours, strict=True) if each.faults]
    if fmean(over) > DAY_TARGETS[name]:
        missed.append(f"the mean's target is {DAY_TARGETS[name]:+.0%}")
    if name in CLASSIC_DAYS and max(over) > WORST_RUN:
        missed.append(f"the worst run's target is {WORST_RUN:+.0%}")
    if errors and fmean(errors) > FORECAST_ERROR:
        missed.append(f"the forecast's target is {FORECAST_ERROR:.0%}")
    return fmean(over), [f"{name}: {each}" for each in missed]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", nargs="*", metavar="DAY", help=", ".join(DAYS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    if unknown := set(options.days) - set(DAYS):
        parser.error(f"no such day: {', '.join(sorted(unknown))}")
    warm_up()
    print("| Day | Cost over the crew | Worst run | Changeovers, agent / crew | Forecast error | Times real time |")
    print("|---|--:|--:|--:|--:|--:|")
    means, missed = {}, []
    for name in options.days or DAYS:
        means[name], day_missed = run_day(name, options.seeds)
        missed += day_missed
    for title, names, target in GROUP_TARGETS:
        if means.keys() >= set(names):
            mean = fmean(means[name] for name in names)
            print(f"\nMean of the {len(names)} days {title}: {mean:+.1%} (target {target:+.0%})")
            missed += [f"the mean {title}"] * (mean > target)
    for each in missed:
        print(f"Missed: {each}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
