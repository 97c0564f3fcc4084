"""The solver against CP-SAT with both cores and sixty times the time."""

from statistics import geometric_mean

from agent.scheduling import Problem, solve
from bench.solver.sets import MILL_SETS, ProblemSet, print_table
from tests.support.cpsat_line import referee

PEER_FACTOR = 60


def sample(each: ProblemSet) -> list[Problem]:
    """The problems a quarter and three quarters of the way through. Of `large`, whose model is huge, just the first."""
    count = len(each.problems)
    return each.problems[:1] if each.name == "large" else [each.problems[count // 4], each.problems[3 * count // 4]]


def time_to_reach_s(problem: Problem, objective: float, most_work: int) -> float:
    """The whole time of the shortest call that gets there, among work limits that grow by a fifth."""
    work = 0
    while True:
        plan = solve(problem, time_limit_s=None, work_limit=work)
        if plan.objective <= objective + 1e-6:
            return plan.solve_s
        if work >= most_work:
            return float("inf")
        work = min(most_work, int(1.2 * plan.work) + 1)


def compare(sets: list[ProblemSet], time_limit_s: float) -> None:
    ratios, worse = [], []

    def rows():
        classic = [each for each in sets if each.name not in ("unlimited", *MILL_SETS)]
        for problem in (problem for each in classic for problem in sample(each)):
            ours = solve(problem, time_limit_s=time_limit_s)
            theirs = referee(problem, time_limit_s=PEER_FACTOR * time_limit_s)
            reach_s = time_to_reach_s(problem, theirs.objective, ours.work)
            ratios.append(theirs.found_s / reach_s)
            worse.append(ours.objective > theirs.objective + 1e-6)
            values = [f"{result.objective:g}{'*' * result.optimal}" for result in (ours, theirs)]
            yield [problem.name, *values, f"{theirs.found_s:.2f} s", f"{1000 * reach_s:.1f} ms", f"{ratios[-1]:.0f}"]

    header = ["Problem", "Ours", "CP-SAT", "CP-SAT has it after", "We have it after", "Ratio"]
    print_table(f"{time_limit_s:g} s against CP-SAT's {PEER_FACTOR * time_limit_s:g} s (* proven)", header, rows())
    sooner = geometric_mean(ratios) if ratios and all(ratios) else 0
    print(f"\nWorse than CP-SAT on {sum(worse)} of {len(worse)}; {sooner:.0f} times sooner (geometric mean).")
