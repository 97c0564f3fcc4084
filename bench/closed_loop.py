"""How close the agent, which learns of each tube as it arrives, comes to a plan that knew every arrival in advance.

Run as `python -m bench.closed_loop`.
"""

import math
import sys
import time
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from agent.scheduling import warm_up
from tests.scheduling.validator import figures
from tests.support.shift_problems import arrivals_of, config_of, references, replay, shifts, write_log

MEAN_TARGET, WORST_TARGET = 0.03, 0.06


def executed(problem, folder, **planning):
    """Replay a problem's arrivals. The independent validator must accept the schedule and agree on its cost."""
    log = Path(folder, "arrivals.jsonl")
    write_log(log, arrivals_of(problem))
    result = replay(config_of(problem, **planning), log)
    for name, value in figures(problem, result).items():
        if not math.isclose(result[name], value, abs_tol=0.01):
            raise AssertionError(f"{problem['name']}: {name} is {value}, and replay says {result[name]}")
    return result


def main():
    warm_up()
    known, excesses = references(), []
    print("| Shift | Makespan (s) | Penalty | Reference | Excess | Times real time |\n|---|--:|--:|--:|--:|--:|")
    for problem in shifts():
        began_s = time.perf_counter()
        with TemporaryDirectory() as folder:
            result = executed(problem, folder)
        speed, reference = result["makespan_s"] / (time.perf_counter() - began_s), known[problem["name"]]
        excesses.append(result["objective"] / reference - 1)
        cells = (result["makespan_s"], result["buffer_penalty"], reference)
        row = [problem["name"], *(f"{cell:,.0f}" for cell in cells), f"{excesses[-1]:.2%}", f"{speed:,.0f}"]
        print(f"| {' | '.join(row)} |", flush=True)
    mean, worst = fmean(excesses), max(excesses)
    print(f"\nExcess: mean {mean:.2%} (target {MEAN_TARGET:.0%}), worst {worst:.2%} (target {WORST_TARGET:.0%})")
    return mean > MEAN_TARGET or worst > WORST_TARGET


if __name__ == "__main__":
    sys.exit(main())
