"""The paper's Tables 2 and 3 again, on new draws from its generator: objective over the paper's lower bound."""

import random
from statistics import mean

from agent.scheduling import Problem, Start, solve
from agent.scheduling.classic.bounds import paper_bound_s
from agent.scheduling.classic.johnson import profile
from bench.solver.sets import print_table
from tests.support.problem_generators import GRID, paper_problem

PRINTED = {
    "Table 2": ("size_limit", {7: 1.383, 8: 1.256, 9: 1.094}),
    "Table 3": ("longest_haul_s", {5: 1.005, 10: 1.027, 15: 1.018}),
}
PROBLEMS_PER_CELL = 10


def paper_tables() -> None:
    for title, (setting, printed) in PRINTED.items():
        rows = ([value, ratio, *_ratios({setting: value})] for value, ratio in printed.items())
        print_table(title, [setting, "Printed", "Our Algorithm 1", "Our best", "Proven"], rows)


def _ratios(setting: dict) -> list[str]:
    rng = random.Random(0)
    problems = [Problem.model_validate(paper_problem(rng, *cell, **setting)) for cell in GRID * PROBLEMS_PER_CELL]
    bounds_s = [paper_bound_s([profile(tube) for tube in problem.tubes], Start()) for problem in problems]
    paper, best = ([solve(problem, policy=policy) for problem in problems] for policy in ("paper", "best"))
    ratios = [
        mean(p.objective / bound_s for p, bound_s in zip(plans, bounds_s, strict=True)) for plans in (paper, best)
    ]
    return [*(f"{ratio:.3f}" for ratio in ratios), f"{sum(plan.optimal for plan in best)} of {len(best)}"]
