"""A plan as a Gantt chart."""

from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

from agent.errors import InputError
from agent.scheduling import Plan, Problem
from agent.views.gantt import gantt_page, gantt_svg


@dataclass(frozen=True, repr=False)
class GanttChart:
    """A plan's chart, with a row for each machine. A notebook shows it as a picture."""

    problem: Problem
    plan: Plan
    start: datetime | None = None

    def svg(self) -> str:
        """The chart as an SVG picture."""
        return gantt_svg([(self.problem, self.plan)], self.start)

    def html(self) -> str:
        """A self-contained page with the chart and the plan's explanation."""
        return gantt_page([(self.problem, self.plan)], self.start)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the picture to a `.svg` file, or the page to a `.html` file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".svg", ".html", ".htm"):
            raise InputError(f"{path}: the name must end in .svg or .html")
        Path(path).write_text(self.svg() if suffix == ".svg" else self.html(), encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<Gantt chart of {len(self.plan.tubes):,} tubes over {self.plan.makespan_s:,g} s>"


def gantt(problem: Problem, plan: Plan, *, start: datetime | None = None) -> GanttChart:
    """Chart a plan. The axis is in seconds from 0, or in clock times if `start` says when second 0 is."""
    return GanttChart(problem, plan, start)
