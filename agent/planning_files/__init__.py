"""Planners' files: problems and cut lists in, work lists out."""

import warnings
from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path

from agent.errors import InputError
from agent.planning_files.line_rules import Setting
from agent.planning_files.problems import read_problems
from agent.scheduling import Problem

__all__ = ["read_cut_list"]


def read_cut_list(
    path: str | PathLike[str],
    *,
    config: str | PathLike[str] | None = None,
    start: str | datetime | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    setup: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read a cut list, as CSV or a workbook, in the way that `tubeflow solve` does.

    The options are that command's flags. `columns` gives headings by name, as in `{"cut_s": "Op 10"}`, and `setup`
    products by machine. The config's calendar becomes the problem's stops, for at least twice as long as the work
    takes in arrival order. A mistake raises a ValueError with its place and cause. What is left out of the list,
    such as a total or an unknown column, is told in a warning.
    """
    # The config's libraries take long to import, and `tubeflow solve` often needs none of them.
    from agent.config import load_config

    notes: list[str] = []
    rules = None if config is None else load_config(Path(config)).rules
    setting = Setting(rules, start.isoformat() if isinstance(start, datetime) else start, notes.append, setup)
    flags = {title: name for name, title in (columns or {}).items()}
    task, *others = read_problems(Path(path), setting, encoding, sheet=sheet, columns=flags)
    if others:
        raise InputError(f"{path}: holds {len(others) + 1} problems, not one")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return task.problem_with_stops()
