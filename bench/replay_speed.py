"""`tubeflow replay --json` against real time: plain shifts, a large stock, and a log ten times as long.

Run as `python -m bench.replay_speed`. Times are processor time of the whole command. The command's start-up, which is
measured on a log of one tube, is shown apart. `--profile LOG` lists where that log's replay spends its time.
"""

import argparse
import cProfile
import json
import os
import pstats
import subprocess
import sys
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

from agent.config import Config
from agent.scheduling import warm_up
from agent.simulator import Arrival
from tests.support.days.days import DAYS, Day
from tests.support.processes import TUBEFLOW, environment
from tests.support.shift_problems import DAY_S, START_AT, arrivals_of, replay, shifts, write_log

SHIFT_TARGET, STOCK_TARGET, TIME_TARGET, MEMORY_TARGET = 10_000, 1000, 12, 1.1
SHIFT_EVERY_S = DAY_S / 2


class Recording(NamedTuple):
    rules: dict
    arrivals: list[Arrival]
    target: float = 0


class ReplayCost(NamedTuple):
    line_s: float
    processor_s: float
    peak_mb: float


def shift_log(problem, repeats=1):
    """A shift that comes `repeats` times, twelve hours apart."""
    arrivals = chain(*(arrivals_of(problem, START_AT + n * SHIFT_EVERY_S, f"{n}-") for n in range(repeats)))
    return Recording({table: problem[table] for table in ("buffer", "changeovers")}, list(arrivals), SHIFT_TARGET)


def day_log(name, target=0, **changes):
    day = Day(name, 1, **DAYS[name] | changes)
    return Recording(day.rules, [Arrival(day.start + at, event) for at, event in day.arrivals], target)


def recordings():
    problems = shifts()
    return {problem["name"]: shift_log(problem) for problem in problems} | {
        "plain": day_log("plain", SHIFT_TARGET),
        "stock": day_log("stock", STOCK_TARGET, tubes=2000, bundle=2000),
        "mill": day_log("mill"),
        "ten-shifts": shift_log(problems[0], 10),
    }


def measure(recording):
    with TemporaryDirectory() as folder, TemporaryFile() as out:
        config, log = Path(folder, "line.toml"), Path(folder, "log.jsonl")
        config.write_text('[line]\nid = "shift"\n')
        rules = {f"TUBEFLOW_{table.upper()}": json.dumps(value) for table, value in recording.rules.items()}
        write_log(log, recording.arrivals)
        command = [*TUBEFLOW, "replay", log, "--config", config, "--json"]
        with subprocess.Popen(command, stdout=out, env=environment(rules)) as run:
            *_, usage = os.wait4(run.pid, 0)
        out.seek(0)
        result = json.load(out)
    if result["tubes_finished"] != len(recording.arrivals):
        raise AssertionError(f"only {result['tubes_finished']} of {len(recording.arrivals)} tubes finished")
    return ReplayCost(result["makespan_s"], usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def profile(recording):
    with TemporaryDirectory() as folder, cProfile.Profile() as profiler:
        write_log(log := Path(folder, "log.jsonl"), recording.arrivals)
        replay(Config.model_validate({"line": {"id": "shift"}} | recording.rules), log)
    pstats.Stats(profiler).strip_dirs().sort_stats("cumulative").print_stats(45)


def main():
    known = recordings()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", metavar="LOG", help=", ".join(known))
    parser.add_argument("--profile", choices=known, metavar="LOG")
    options = parser.parse_args()
    if unknown := set(options.logs) - set(known):
        parser.error(f"no such log: {', '.join(sorted(unknown))}")
    warm_up()
    if options.profile:
        return profile(known[options.profile])
    first = next(iter(known))
    start_up_s = measure(known[first]._replace(arrivals=known[first].arrivals[:1])).processor_s
    print(f"Start-up: {start_up_s:.1f} s\n")
    print("| Log | Line time (h) | Replay (s) | Times real time | Without start-up | Target | Peak memory (MB) |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    costs, missed = {}, False
    for name in options.logs or known:
        costs[name] = line_s, processor_s, peak_mb = measure(known[name])
        speeds = line_s / processor_s, line_s / max(processor_s - start_up_s, 0.01), known[name].target
        cells = [name, f"{line_s / 3600:.1f}", f"{processor_s:.1f}", *(f"{each:,.0f}" for each in speeds)]
        print(f"| {' | '.join(cells)} | {peak_mb:.0f} |", flush=True)
        missed |= speeds[0] < known[name].target
    if costs.keys() >= {first, "ten-shifts"}:
        (_, once_s, once_mb), (_, tenfold_s, tenfold_mb) = costs[first], costs["ten-shifts"]
        longer, larger = tenfold_s / once_s, tenfold_mb / once_mb
        print(f"\nTen times the log: {longer:.1f} times as long (target {TIME_TARGET}), {larger:.2f} times the memory")
        missed |= longer > TIME_TARGET or larger > MEMORY_TARGET
    return missed


if __name__ == "__main__":
    sys.exit(main())
