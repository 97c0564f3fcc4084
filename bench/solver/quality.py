"""How good the plans are, how many are proven, and how that grows with time."""

from pathlib import Path
from statistics import mean, median

from matplotlib.figure import Figure

from agent.scheduling import Plan, Problem, solve
from bench.solver.sets import MILL_SETS, TIME_LIMITS_S, ProblemSet, print_table
from tests.support.mill_checker import mill_figures
from tests.support.plan_checker import figures
from tests.support.problem_generators import fresh_sets

PLOTTED_LIMITS_S = 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0
FRESH_SEEDS = {"plant": 2, "large": 1}  # these use their whole time limit
FIRST_FRESH_SEED = 1000


def checked(problem: Problem, time_limit_s: float) -> Plan:
    plan = solve(problem, time_limit_s=time_limit_s)
    checker = mill_figures if problem.stages else figures
    if abs(checker(problem.model_dump(), plan.to_dict())["objective"] - plan.objective) > 1e-6:
        raise AssertionError(f"{problem.name}: the plan misstates its objective")
    return plan


def _proofs(plans: list[Plan]) -> list[str]:
    return [
        f"{sum(plan.optimal for plan in plans)} of {len(plans)}",
        f"{100 * mean(plan.gap for plan in plans):.3f}%",
        f"{100 * max(plan.gap for plan in plans):.2f}%",
        f"{1000 * median(plan.solve_s for plan in plans):.1f} ms",
    ]


def stored_sets(sets: list[ProblemSet]) -> None:
    def rows():
        for each in sets:
            plans = [checked(problem, each.time_limit_s) for problem in each.problems]
            excesses = [each.excess(plan) for plan in plans]
            over = f"{mean(excesses):.3f}%", f"{max(excesses):.3f}%"
            yield [each.name, f"{each.time_limit_s:g} s", *over, *_proofs(plans)]

    header = ["Set", "Limit", "Mean over best known", "Worst", "Proven", "Mean gap", "Worst gap", "Median time"]
    print_table("Stored sets", header, rows())


def fresh_problems(seeds: int = 10) -> None:
    drawn = [fresh_sets(FIRST_FRESH_SEED + seed) for seed in range(seeds)]

    def rows():
        for name in drawn[0]:
            problems = [Problem.model_validate(data) for sets in drawn[: FRESH_SEEDS.get(name)] for data in sets[name]]
            yield [name, *_proofs([checked(problem, TIME_LIMITS_S.get(name, 1.0)) for problem in problems])]

    print_table("Fresh problems", ["Kind", "Proven", "Mean gap", "Worst gap", "Median time"], rows())


def plot(sets: list[ProblemSet], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for each, marker in zip(
        (each for each in sets if each.name not in ("unlimited", *MILL_SETS)), "os^Dvx+*", strict=False
    ):
        runs = [[solve(problem, time_limit_s=limit_s) for problem in each.problems] for limit_s in PLOTTED_LIMITS_S]
        axes.plot(PLOTTED_LIMITS_S, [mean(map(each.excess, run)) for run in runs], marker=marker, label=each.name)
    axes.set(xscale="log", xlabel="Time limit (s)", ylabel="Mean over best known (%)")
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylim(-0.3, 30)
    axes.set_xticks(PLOTTED_LIMITS_S)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=110)
    print(f"\nQuality against time: {path}")
