"""`solve --gantt`: plans as a picture, or as a page that also explains them."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from agent.errors import InputError
from agent.line.model.topology import Topology
from agent.scheduling import Plan, Problem, explain
from agent.views.chart import Chart
from agent.views.plan_timeline import plan_timeline
from agent.views.render import asset, render, render_document
from agent.views.text import LocalTime
from agent.views.whole_chart import FULL_WIDTH, whole_chart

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
    """One picture, with the plans one below the other. With `start`, the axis shows clock times in its zone."""
    sections = [(plan, _chart(problem, plan, _clock(start))) for problem, plan in solved]
    return render("gantt.svg", sections=sections, width=FULL_WIDTH, style=asset("chart.css"))


def gantt_page(solved: Solved, start: datetime | None = None) -> str:
    """One self-contained page, with the plans one below the other. `start` is as for `gantt_svg`."""
    clock = _clock(start)
    sections = [(plan, _chart(problem, plan, clock), explain(problem, plan)) for problem, plan in solved]
    return render_document("gantt.html", sections=sections, clock=clock)


def _clock(start: datetime | None) -> LocalTime | None:
    if start is None:
        return None
    zone = start.tzinfo or UTC
    return LocalTime(zone, start.replace(tzinfo=zone).timestamp())


def _chart(problem: Problem, plan: Plan, clock: LocalTime | None) -> Chart:
    zero_at = clock.today_at if clock else 0
    topology = Topology(problem.stages, problem.buffer.slots)
    return whole_chart(plan_timeline(problem, plan, zero_at), topology, zero_at, zero_at + plan.makespan_s, clock)
