"""The table in which `replay` and `demo` put outcomes side by side."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from agent.views.report import Outcome
from agent.views.text import printable


def comparison_table(outcomes: Sequence[Outcome], heading: str) -> Table:
    """Each objective is set against the first, and the lowest stands out."""
    table = Table(heading, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.columns[0].overflow = "fold"
    first, *others = outcomes
    with_late = any(outcome.late_cost for outcome in outcomes)
    for title in ("Tubes", "Makespan (s)", "Buffer penalty", *["Late cost"] * with_late, "Objective"):
        table.add_column(title, justify="right")
    if others:
        table.add_column("Change", justify="right")
    lowest = min(outcome.objective for outcome in outcomes)
    for outcome in outcomes:
        costs = (outcome.makespan_s, outcome.buffer_penalty, *[outcome.late_cost] * with_late, outcome.objective)
        cells = [f"{outcome.tubes_finished:,}", *(f"{cost:,.1f}" for cost in costs)]
        if outcome is not first and first.objective:
            cells.append(f"{outcome.objective / first.objective - 1:+.1%}")
        style = "bold green" if others and outcome.objective == lowest else None
        table.add_row(Text(printable(outcome.label)), *cells, style=style)
    return table
