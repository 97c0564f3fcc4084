"""What a live mill's re-plan costs, and how that grows with the stock."""

import random
import tracemalloc
from time import process_time

from agent.scheduling import MillStart, Problem, sequence_mill
from bench.solver.sets import print_table
from tests.support.problem_generators import mill_problem

WORK_LIMIT = 4_000_000


def replanning() -> None:
    def rows():
        for tubes in 300, 3000:
            problem = Problem.model_validate(mill_problem(random.Random(0), tubes))
            crew = sequence_mill(problem, policy="grouped")

            def timed(problem=problem, **options):
                began_s = process_time()
                result = sequence_mill(problem, time_limit_s=None, **options)
                return result, f"{process_time() - began_s:.2f} s"

            cold, cold_s = timed(work_limit=WORK_LIMIT)
            again = {"warm_start": cold.steps, "start": MillStart({"lathe-1": 300}, pinned=3)}
            _, warm_s = timed(work_limit=WORK_LIMIT, **again)
            _, unsearched_s = timed(work_limit=0, **again)
            tracemalloc.start()
            timed(work_limit=WORK_LIMIT // 4, **again)
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            over = (f"{result.objective / cold.lower_bound - 1:.1%}" for result in (cold, crew))
            yield [f"{tubes:,}", cold_s, warm_s, unsearched_s, f"{peak_mb:.0f} MB", *over]

    header = [
        "Tubes",
        "Cold start",
        "Warm start",
        "Without search",
        "Peak memory",
        "Cold start over the bound",
        "`grouped`",
    ]
    print_table(f"A live mill, in CPU time, with {WORK_LIMIT:,} units of work", header, rows())
