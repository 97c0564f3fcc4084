"""`tubeflow replay --json` against real time, and on a log ten times as long.

Run as `python -m bench.replay_speed`. Times are processor time of the whole command, start-up included.
"""

import json
import os
import subprocess
import sys
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

from agent.scheduling import warm_up
from tests.support.processes import TUBEFLOW, environment
from tests.support.shift_problems import DAY_S, START_AT, arrivals_of, shifts, write_log

SPEED_TARGET, TIME_TARGET, MEMORY_TARGET = 1000, 12, 1.1
SHIFT_EVERY_S = DAY_S / 2


class Cost(NamedTuple):
    line_s: float
    processor_s: float
    peak_mb: float


def measure(problem, repeats):
    """Replay a shift that comes `repeats` times, twelve hours apart."""
    with TemporaryDirectory() as folder, TemporaryFile() as out:
        config, log = Path(folder, "line.toml"), Path(folder, "log.jsonl")
        config.write_text('[line]\nid = "shift"\n')
        rules = {f"TUBEFLOW_{table.upper()}": json.dumps(problem[table]) for table in ("buffer", "changeovers")}
        variables = environment(rules | {"TUBEFLOW_PLANNING__MAX_WAIT_S": DAY_S})
        write_log(log, chain(*(arrivals_of(problem, START_AT + n * SHIFT_EVERY_S, f"{n}-") for n in range(repeats))))
        with subprocess.Popen(
            [*TUBEFLOW, "replay", log, "--config", config, "--json"], stdout=out, env=variables
        ) as run:
            *_, usage = os.wait4(run.pid, 0)
        out.seek(0)
        result = json.load(out)
    if result["tubes_finished"] != repeats * len(problem["tubes"]):
        raise AssertionError(f"{problem['name']}: only {result['tubes_finished']} tubes finished")
    return Cost(result["makespan_s"], usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def main():
    warm_up()
    print("| Log | Line time (h) | Replay (s) | Times real time | Peak memory (MB) |\n|---|--:|--:|--:|--:|")
    problems, costs = shifts(), []
    for problem, repeats in [*((problem, 1) for problem in problems), (problems[0], 10)]:
        costs.append(cost := measure(problem, repeats))
        name = problem["name"] + f", {repeats} times" * (repeats > 1)
        speed = cost.line_s / cost.processor_s
        print(
            f"| {name} | {cost.line_s / 3600:.1f} | {cost.processor_s:.1f} | {speed:,.0f} | {cost.peak_mb:.0f} |",
            flush=True,
        )
    slowest = min(cost.line_s / cost.processor_s for cost in costs)
    longer, larger = costs[-1].processor_s / costs[0].processor_s, costs[-1].peak_mb / costs[0].peak_mb
    print(f"\nSlowest: {slowest:,.0f} times real time (target {SPEED_TARGET:,})")
    print(f"Ten times the log: {longer:.1f} times as long (target {TIME_TARGET}), {larger:.2f} times the memory")
    return slowest < SPEED_TARGET or longer > TIME_TARGET or larger > MEMORY_TARGET


if __name__ == "__main__":
    sys.exit(main())
