"""How close the agent, which learns of each tube as it arrives, comes to a plan that knew every arrival in advance.

Run as `python -m bench.closed_loop`.
"""

import sys
import time
from statistics import fmean
from tempfile import TemporaryDirectory

from agent.scheduling import warm_up
from tests.support.shift_problems import references, shifts
from tests.support.shift_runs import MEAN_TARGET, WORST_TARGET, executed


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
