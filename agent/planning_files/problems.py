"""The problems in a file, whatever its format."""

from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from agent.errors import InputError
from agent.files.csv_table import CsvTable, split_lines
from agent.files.headings import ColumnFlags
from agent.files.opening import open_text_or_workbook
from agent.files.text import display_name, joined_text
from agent.files.values import PADDING, shown
from agent.planning_files.calendar_problem import PlanningTask
from agent.planning_files.columns import Columns
from agent.planning_files.cut_list import CutList
from agent.planning_files.json_problems import json_drafts
from agent.planning_files.line_rules import Setting
from agent.planning_files.unchecked_problem import Draft
from agent.scheduling.search_limits import collector_paused

if TYPE_CHECKING:
    from agent.files.workbook import Workbook

MAX_FILE_CHARS = 128 << 20

_HEAD_CHARS = 1 << 16
_NO_HEADER = "no row names the columns tube_id, cut_s and thread_s"


@collector_paused()
def read_problems(
    path: Path,
    setting: Setting,
    encoding: str | None = None,
    *,
    sheet: str | None = None,
    columns: ColumnFlags | None = None,
) -> list[PlanningTask]:
    """Read and check every problem, so that a mistake shows before any time is spent on solving."""
    name, opened = display_name(path), open_text_or_workbook(path, encoding)
    if not isinstance(opened, Iterator):
        return [setting.complete(_sheet_draft(opened, name, sheet, columns or {}, setting))]
    text = joined_text(opened, name, MAX_FILE_CHARS)
    if sheet is not None:
        raise InputError(f"--sheet: {name} is not a workbook")
    tasks = [setting.complete(draft) for draft in _text_drafts(text, name, columns or {}, setting)]
    if not tasks:
        raise InputError(f"{name}: the file holds no problem")
    return tasks


def _text_drafts(text: str, name: str, flags: ColumnFlags, setting: Setting) -> Iterator[Draft]:
    head = text[:_HEAD_CHARS].lstrip(PADDING)
    if head and not head.startswith("{"):
        columns = Columns(setting.further_stages, flags, setting.note)
        table = CsvTable(name, text[:_HEAD_CHARS], split_lines([text], name))
        if header := columns.find_header(table):
            return iter([CutList(table, header, columns, setting).draft(PurePath(name).stem)])
        if not head.startswith("[") and "\n{" not in head:
            raise columns.no_header_error(table) or InputError(f"{name}: not a JSON problem, and {_NO_HEADER}")
    if flags and head:
        raise InputError(f"--column: {name} is not a cut list")
    return json_drafts(text, name)


def _sheet_draft(workbook: "Workbook", name: str, sheet: str | None, flags: ColumnFlags, setting: Setting) -> Draft:
    """The sheet that was asked for, or else the first that holds a cut list."""
    columns = Columns(setting.further_stages, flags, setting.note)
    error = None
    for position, table in enumerate(workbook.sheets(sheet)):
        if header := columns.find_header(table):
            if sheet is None and (later := workbook.visible[position + 1 :]):
                others = ", ".join(map(shown, later[:10]))
                setting.note(
                    f"{name}: reading sheet {shown(workbook.visible[position])}; --sheet picks one of {others}"
                )
            return CutList(table, header, columns, setting).draft(PurePath(name).stem)
        error = error or columns.no_header_error(table)
    raise error or InputError(f"{name}: {_NO_HEADER}")
