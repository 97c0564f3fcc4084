"""The problem sets of the benchmark, and their time limits."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from agent.scheduling import Plan, Problem
from tests.support.problem_files import STORED, read_problems, read_references

NAMES = "unlimited", "buffer", "transport", "combined", "plant", "large", "mills"
FLOW_SHOP_SETS = "parallel", "conveyor", "blocking", "changeover"
MILL_SETS = "mills", *FLOW_SHOP_SETS
TIME_LIMITS_S = {"plant": 2.0, "large": 5.0} | dict.fromkeys(MILL_SETS, 2.0)


class ProblemSet(NamedTuple):
    name: str
    problems: list[Problem]
    references: dict[str, float]

    @property
    def time_limit_s(self) -> float:
        return TIME_LIMITS_S.get(self.name, 1.0)

    def excess(self, plan: Plan) -> float:
        """Percent over the best objective known."""
        return 100 * (plan.objective / self.references[plan.name] - 1)


def read_sets(extra: Path | None, only: list[str] | None) -> list[ProblemSet]:
    paths = [STORED / f"{name}.jsonl" for name in NAMES] + (sorted(extra.glob("*.jsonl")) if extra else [])
    chosen = [path for path in paths if not only or path.stem in only]
    return [ProblemSet(path.stem, read_problems(path), read_references(path.parent)) for path in chosen]


def print_table(title: str, header: list[str], rows: Iterable[list[object]]) -> None:
    """Markdown, a row at a time, as the rows are measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
