"""`tubeflow solve`."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.solving.problems import read_problems
from agent.cli.solving.progress import load_kernels, note, search_progress
from agent.cli.solving.setting import Setting
from agent.cli.solving.table import number, plan_lines, quality, summary_lines
from agent.errors import InputError
from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model.rules import Rules
from agent.scheduling import POLICIES, Plan, Policy, Problem, explain, solve

DEFAULT_TIME_LIMIT_S = 1.0

Solved = Sequence[tuple[Problem, Plan]]


def command(
    file: Annotated[
        Path, typer.Argument(help="Problems as JSON or JSON Lines, or a CSV cut list; - is standard input.")
    ],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Take the line's rules and recipes from here.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the plan begins, for stops and due dates. Default: now.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each plan as one line of JSON.")] = False,
    policy: Annotated[str, typer.Option(metavar="P", help=f"One of {', '.join(POLICIES)}.")] = "best",
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds for each problem. Default: 1, or none with --work-limit.")
    ] = None,
    work_limit: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="A search budget that gives the same plan each time."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**31 - 1, help="The search's random seed.")] = 0,
    gantt: Annotated[Path | None, typer.Option(metavar="OUT", help="Draw the plans to an .svg or .html file.")] = None,
    only: Annotated[str | None, typer.Option("--problem", metavar="NAME", help="Solve only this problem.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, if not UTF-8, UTF-16 or GBK.")
    ] = None,
) -> None:
    """Plan the problems in a file, and say how good each plan is."""
    chosen_policy = _policy(policy)
    time_limit_s = _time_limit_s(time_limit, work_limit)
    draw = _gantt_writer(gantt) if gantt else None
    problems = _select(read_problems(file, Setting(_rules(config), start, note), encoding), only)
    # Algorithm 1 is optimal for the unlimited variant, which therefore needs no search.
    if chosen_policy == "best" and any(problem.variant != "unlimited" for problem in problems):
        load_kernels()
    solved = []
    for position, problem in enumerate(problems, 1):
        label = (problem.name or "solving") if len(problems) == 1 else f"{position}/{len(problems)} {problem.name}"
        with search_progress(label) as progress:
            plan = solve(
                problem,
                policy=chosen_policy,
                time_limit_s=time_limit_s,
                work_limit=work_limit,
                seed=seed,
                progress=progress,
            )
        solved.append((problem, plan))
        if as_json:
            print(json.dumps(_plan_record(problem, plan)), flush=True)
        elif len(problems) > 1 and not sys.stderr.isatty():
            note(f"{label}: {number(plan.objective)}, {quality(plan)}")
    if not as_json:
        _print(plan_lines(*solved[0]) if len(solved) == 1 else summary_lines([plan for _, plan in solved]))
    if draw:
        draw(solved)


def _policy(name: str) -> Policy:
    for policy in POLICIES:
        if policy == name.lower():
            return policy
    raise InputError(f"--policy: must be one of {', '.join(POLICIES)}, not {shown(name)}{suggestion(name, POLICIES)}")


def _time_limit_s(time_limit: float | None, work_limit: int | None) -> float | None:
    if time_limit is None:
        return DEFAULT_TIME_LIMIT_S if work_limit is None else None
    if not (math.isfinite(time_limit) and time_limit >= 0):
        raise InputError(f"--time-limit: must be 0 or more seconds, not {time_limit:g}")
    return time_limit


def _rules(config: Path | None) -> Rules | None:
    if config is None:
        return None
    # The config's and the chart's libraries take longer to import than a small problem takes to solve.
    from agent.config import load_config

    return load_config(config).rules


def _gantt_writer(out: Path) -> Callable[[Solved], object]:
    from agent.views.gantt import gantt_renderer

    render = gantt_renderer(out)
    if not out.parent.is_dir():
        raise InputError(f"--gantt {out}: the folder {out.parent} does not exist")
    return lambda solved: out.write_text(render(solved), encoding="utf-8")


def _select(problems: list[Problem], name: str | None) -> list[Problem]:
    """A problem without a name goes by its position, as in the summary."""
    if name is None:
        return problems
    names = [problem.name or str(position) for position, problem in enumerate(problems, 1)]
    if name not in names:
        raise InputError(f"--problem: the file has no problem named {shown(name)}{suggestion(name, names)}")
    return [problem for problem, its_name in zip(problems, names, strict=True) if its_name == name]


def _plan_record(problem: Problem, plan: Plan) -> dict[str, Any]:
    return {**plan.to_dict(), "explanation": asdict(explain(problem, plan))}


def _print(lines: Iterable[str]) -> None:
    # A terminal in a narrow code page shows an escape for a character it lacks.
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.writelines(f"{line}\n".encode(encoding, "backslashreplace").decode(encoding) for line in lines)
