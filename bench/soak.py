"""The seeded simulation at length, and the agent's memory and journal over a simulated month.

Run as `python -m bench.soak`. `--seed N` tells the story of one seed, with only the troubles that make it fail.
"""

import argparse
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from agent.config import Config
from agent.replay import demo_line
from agent.scheduling import warm_up
from agent.simulator import Conditions, arrivals
from tests.support.simulation.lines import START_AT
from tests.support.simulation.scenario import Scenario, scenario_of
from tests.support.simulation.seeds import needless_troubles, run_seed
from tests.support.simulation.trace import print_entry, print_scenario
from tests.support.simulation.world import World

DAY_S = 86_400
EARLY_DAY = 10
"""By then the line remembers as many finished tubes as it ever will, in every snapshot."""
RETENTION_S = 2 * DAY_S
"""Shorter than the default week, so that the journal is full by the early day."""
MAX_RESIDENT_MB, MAX_GROWTH = 300, 1.1
MAX_JOURNAL_GROWTH = 1.25
"""The file keeps the size of its busiest stretch, and history is dropped an eighth at a time."""
CHECKS_OF_GUESSES = {
    "every_tube_ends",
    "no_order_for_done_work_lacks_a_flag",
    "the_line_never_stalls",
    "the_agent_knows_when_and_where_work_was_done",
    "the_agent_counts_the_plants_penalty",
}
MAX_WRONG_GUESSES = 0.01
"""Where reports say little and several troubles meet, a guess can fail those checks: in at most this share of seeds."""


def sweep(seeds):
    began_s, met, failed = time.process_time(), Counter(), Counter()
    for seed in seeds:
        if failure := run_seed(seed, met=met):
            failed[failure.check] += 1
            print(failure, flush=True)
    each_ms = 1000 * (time.process_time() - began_s) / len(seeds)
    print(f"Seeds {seeds[0]} to {seeds[-1]}: {failed.total()} failed; {each_ms:.0f} ms each")
    print("Failed:", ", ".join(f"{count} {check}" for check, count in failed.most_common()) or "none")
    print("Met:", ", ".join(f"{count:,} {trouble}" for trouble, count in sorted(met.items())))
    return failed.keys() <= CHECKS_OF_GUESSES and failed.total() <= MAX_WRONG_GUESSES * len(seeds)


def tell(seed):
    failure = run_seed(seed)
    without = needless_troubles(failure) if failure else ()
    print_scenario(scenario_of(seed, without))
    print(run_seed(seed, without, trace=print_entry) or f"{scenario_of(seed)}: passes")
    return not failure


def month(days):
    """The demo's line without end, in one process. The plant and the broker forget as they go; the agent may not."""
    tables = demo_line.CLASSIC.rules | {"planning": {"interval_s": 120, "work_limit": 20_000}}
    config = Config.model_validate({"line": {"id": "line"}, "journal": {"retention_s": RETENTION_S}, **tables})
    conditions = Conditions(noise=0.1, uptime_s=8 * 3600, pick_share=0.02)
    scenario = Scenario(0, frozenset(), config, arrivals(config.rules, 0, START_AT, per_hour=10), conditions)
    sizes = {}
    with TemporaryDirectory() as folder, closing(World(scenario, Path(folder))) as world:
        for hour in range(1, 24 * days + 1):
            world.run(until=START_AT + hour * 3600)
            world.forget()
            if hour in (24 * EARLY_DAY, 24 * days):
                resident_mb, journal_mb = (
                    psutil.Process().memory_info().rss / 1e6,
                    world.process.journal.size_bytes() / 1e6,
                )
                sizes[hour] = resident_mb, journal_mb
                finished = world.plant.record.tubes_finished
                print(
                    f"Day {hour // 24}: {finished:,} tubes, {resident_mb:.1f} MB resident, journal {journal_mb:.1f} MB"
                )
    (early_mb, early_journal_mb), (late_mb, late_journal_mb) = sizes[24 * EARLY_DAY], sizes[24 * days]
    flat_memory = late_mb < min(MAX_RESIDENT_MB, MAX_GROWTH * early_mb)
    return flat_memory and late_journal_mb < MAX_JOURNAL_GROWTH * early_journal_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3000, help="how many; 0 skips them")
    parser.add_argument("--first", type=int, default=0, help="the seed to begin with")
    parser.add_argument("--days", type=int, default=30, help=f"{EARLY_DAY} or more; 0 skips them")
    parser.add_argument("--seed", type=int, help="tell this seed's story, and nothing else")
    options = parser.parse_args()
    warm_up()
    if options.seed is not None:
        return not tell(options.seed)
    flat = month(max(options.days, EARLY_DAY)) if options.days else True
    sound = sweep(range(options.first, options.first + options.seeds)) if options.seeds else True
    return not (flat and sound)


if __name__ == "__main__":
    sys.exit(main())
