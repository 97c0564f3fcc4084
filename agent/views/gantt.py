"""`solve --gantt`: plans as a picture, or as a page that also explains them."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from agent.errors import InputError
from agent.scheduling import Plan, Problem, explain
from agent.views.chart import FULL_WIDTH, Chart, whole_chart
from agent.views.render import asset, render, render_document
from agent.views.timeline import plan_timeline

Solved = Sequence[tuple[Problem, Plan]]


def gantt_renderer(out: Path, start: datetime | None = None) -> Callable[[Solved], str]:
    """Choose the format by the file's suffix."""
    match out.suffix.lower():
        case ".svg":
            return partial(gantt_svg, start=start)
        case ".html" | ".htm":
            return partial(gantt_page, start=start)
        case _:
            raise InputError(f"--gantt {out}: the name must end in .svg or .html")


def gantt_svg(solved: Solved, start: datetime | None = None) -> str:
    """One picture, with the plans one below the other."""
    sections = [(plan, _chart(problem, plan)) for problem, plan in solved]
    return render("gantt.svg", sections=sections, width=FULL_WIDTH, style=asset("chart.css"))


def gantt_page(solved: Solved, start: datetime | None = None) -> str:
    """One self-contained page, with the plans one below the other."""
    sections = [(plan, _chart(problem, plan), explain(problem, plan)) for problem, plan in solved]
    return render_document("gantt.html", sections=sections)


def _chart(problem: Problem, plan: Plan) -> Chart:
    return whole_chart(plan_timeline(problem, plan), 0, plan.makespan_s)
