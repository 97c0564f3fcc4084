"""`tubeflow solve`."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.solving.outputs import Outputs
from agent.cli.solving.progress import load_kernels, note, search_progress
from agent.cli.solving.table import number, plan_lines, quality, summary_lines
from agent.errors import InputError
from agent.files.column_flags import parse_column_flags
from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model.rules import Rules
from agent.planning_files.calendar_problem import PlanningTask
from agent.planning_files.line_rules import Setting, parse_setup_flags
from agent.planning_files.problems import read_problems
from agent.scheduling import POLICIES, Plan, Policy, Problem, explain, solve

DEFAULT_TIME_LIMIT_S = 1.0


def command(
    file: Annotated[
        Path,
        typer.Argument(help="Problems as JSON or JSON Lines, or a cut list as CSV or a workbook; - is standard input."),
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
    out: Annotated[
        list[Path] | None,
        typer.Option("--out", "-o", metavar="OUT", help="Write the work lists to an .xlsx or .csv file."),
    ] = None,
    setup: Annotated[
        list[str] | None, typer.Option(metavar="MACHINE=PRODUCT", help="What a machine is set up for at the start.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="Name a cut list's column that has its own heading."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="A workbook's sheet. Default: the first with a cut list.")
    ] = None,
    only: Annotated[str | None, typer.Option("--problem", metavar="NAME", help="Solve only this problem.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, if not UTF-8, UTF-16 or GBK.")
    ] = None,
) -> None:
    """Plan the problems in a file, and say how good each plan is."""
    chosen_policy = _policy(policy)
    time_limit_s = _time_limit_s(time_limit, work_limit)
    setting = Setting(_rules(config), start, note, parse_setup_flags(setup or ()))
    outputs = Outputs(gantt, out or (), file, setting)
    tasks = _select(read_problems(file, setting, encoding, sheet=sheet, columns=parse_column_flags(column or ())), only)
    outputs.check_count(len(tasks))
    # Algorithm 1 is optimal for the unlimited variant, which therefore needs no search.
    searched = (task.problem for task in tasks if task.calendar or task.problem.variant != "unlimited")
    for mill in {bool(problem.stages) for problem in searched if chosen_policy == "best" or problem.stages}:
        load_kernels(mill=mill)
    search = partial(solve, policy=chosen_policy, time_limit_s=time_limit_s, work_limit=work_limit, seed=seed)
    solved = []
    for position, task in enumerate(tasks, 1):
        label = (task.problem.name or "solving") if len(tasks) == 1 else f"{position}/{len(tasks)} {task.problem.name}"
        with search_progress(label) as progress:
            problem, plan = task.plan(partial(search, progress=progress))
        solved.append((problem, plan))
        if as_json:
            print(json.dumps(_plan_record(problem, plan)), flush=True)
        elif len(tasks) > 1 and not sys.stderr.isatty():
            note(f"{label}: {number(plan.objective)}, {quality(plan)}")
    # The files come first, since a reader such as `head` may close the output.
    outputs.write(solved)
    if not as_json:
        _print(plan_lines(*solved[0]) if len(solved) == 1 else summary_lines([plan for _, plan in solved]))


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
    # The config's libraries take longer to import than a small problem takes to solve.
    from agent.config import load_config

    return load_config(config).rules


def _select(tasks: list[PlanningTask], name: str | None) -> list[PlanningTask]:
    """A problem without a name goes by its position, as in the summary."""
    if name is None:
        return tasks
    names = [task.problem.name or str(position) for position, task in enumerate(tasks, 1)]
    if name not in names:
        raise InputError(f"--problem: the file has no problem named {shown(name)}{suggestion(name, names)}")
    return [task for task, its_name in zip(tasks, names, strict=True) if its_name == name]


def _plan_record(problem: Problem, plan: Plan) -> dict[str, Any]:
    return {**plan.to_dict(), "explanation": asdict(explain(problem, plan))}


def _print(lines: Iterable[str]) -> None:
    # A terminal in a narrow code page shows an escape for a character it lacks.
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.writelines(f"{line}\n".encode(encoding, "backslashreplace").decode(encoding) for line in lines)
