"""How Algorithm 1 scales, how well time limits are kept, and what a call costs."""

import random
from statistics import median
from time import process_time

from agent.scheduling import Problem, Start, solve
from bench.solver.sets import ProblemSet, print_table
from tests.support.problem_generators import paper_problem, plant_problem


def cpu_s(problem: Problem, **options) -> float:
    began_s = process_time()
    solve(problem, **options)
    return process_time() - began_s


def scaling() -> None:
    times_s = {}
    for tubes in 10_000, 100_000:
        problem = Problem.model_validate(paper_problem(random.Random(0), tubes, 4))
        times_s[tubes] = min(cpu_s(problem, policy="paper") for _ in range(3))
    rows = [[f"{tubes:,}", f"{time_s:.2f} s", f"{time_s / times_s[10_000]:.1f}"] for tubes, time_s in times_s.items()]
    print_table(
        "Algorithm 1 with its timing and bound, 4 pieces a tube", ["Tubes", "CPU time, best of 3", "Ratio"], rows
    )


def time_limits(sets: list[ProblemSet]) -> None:
    problems = [problem for each in sets if each.name in ("plant", "large") for problem in each.problems]

    def rows():
        for limit_s in 0.01, 0.1, 1.0:
            longest_s = max((solve(problem, time_limit_s=limit_s).solve_s for problem in problems), default=0)
            yield [f"{limit_s:g} s", f"{longest_s:.3f} s", f"{1.1 * limit_s + 0.05:.3f} s"]

    print_table("Time limits, on plant and large", ["Limit", "Longest", "Limit + 10% + 50 ms"], rows())


def overhead() -> None:
    def rows():
        for tubes in 10, 30, 60:
            problem = Problem.model_validate(plant_problem(random.Random(0), tubes))
            options = {
                "start": Start(pinned=1),
                "warm_start": solve(problem, policy="fifo").steps,
                "time_limit_s": None,
            }
            times_s = [median(cpu_s(problem, work_limit=w, **options) for _ in range(30)) for w in (0, 10**6)]
            yield [tubes, *(f"{1000 * time_s:.1f} ms" for time_s in times_s)]

    print_table(
        "A re-plan with every rule and a warm start, in CPU time",
        ["Tubes", "No search", "A million units of work"],
        rows(),
    )
