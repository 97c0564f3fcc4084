"""Problem sets on disk: `NAME.jsonl` files beside a `reference.csv` of the best objectives known."""

import csv
from pathlib import Path

from agent.scheduling import Problem

STORED = Path(__file__).parents[2] / "bench" / "problems"


def read_problems(path: Path) -> list[Problem]:
    return [Problem.model_validate_json(row) for row in path.read_text().splitlines() if row.strip()]


def read_references(folder: Path) -> dict[str, float]:
    with (folder / "reference.csv").open() as file:
        return {row["name"]: float(row["best_known"]) for row in csv.DictReader(file)}
