"""Work lists as .xlsx and .csv files. A user's text stays text: no cell of theirs can become a formula."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from agent.errors import InputError
from agent.files.values import printable
from agent.planning_files.work_lists import TUBE_TITLES, WORK_TITLES, Cell, WorkLists

_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# A spreadsheet that splits cells at semicolons would start a new one inside the text.
_FORMULA_INSIDE = re.compile(r";(?=[\s\"]*[=+\-@])")
_NOT_IN_A_SHEET_NAME = re.compile(r"[\[\]:*?/\\]|^'|'$")
_MAX_SHEET_NAME = 31
_MAX_SHEET_ROWS = 1_048_576


def plan_writer(out: Path) -> Callable[[WorkLists], bytes]:
    """Choose the format by the file's suffix."""
    match out.suffix.lower():
        case ".xlsx":
            return plan_xlsx
        case ".csv":
            return plan_csv
    raise InputError(f"--out {out}: the name must end in .xlsx or .csv")


def plan_csv(lists: WorkLists) -> bytes:
    """One table: the machines' lists one after another, each row with its tube's finish and due time."""
    finishes = {row.tube: (row.finish, row.due, row.late_s) for row in lists.tubes()}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*WORK_TITLES, "Tube finish", *TUBE_TITLES[-2:]])
    for rows in lists.by_machine().values():
        writer.writerows(map(_csv_cell, (*row, *finishes[row.tube])) for row in rows)
    # Without the mark, a spreadsheet reads the file in the computer's own code page.
    return text.getvalue().encode("utf-8-sig")


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ") if _is_repeated(cell) else cell.replace(tzinfo=None).isoformat(" ")
    if isinstance(cell, str):
        text = _FORMULA_INSIDE.sub(";'", printable(cell))
        return f"'{text}" if _STARTS_A_FORMULA.match(text) else text
    return "" if cell is None else f"{cell:.15g}"


def _is_repeated(moment: datetime) -> bool:
    """Whether the clock shows this time twice, as daylight saving ends. It then needs its offset."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def plan_xlsx(lists: WorkLists) -> bytes:
    """A sheet of tubes, a sheet for each machine, and a summary."""
    from xlsxwriter import Workbook

    plan, stream = lists.plan, io.BytesIO()
    summary: list[tuple[str, Cell]] = [
        ("Plan", plan.name),
        ("Time zone", str(lists.zone)),
        ("Start", lists.at(0)),
        ("Finish", lists.at(plan.makespan_s)),
        ("Makespan (s)", plan.makespan_s),
        ("Buffer penalty", plan.buffer_penalty),
        ("Late cost", plan.late_cost),
        ("Objective", plan.objective),
        ("Lower bound", plan.lower_bound),
    ]
    taken = {"tubes", "summary", "history"}
    with Workbook(stream, {"in_memory": True}) as book:
        _add_sheet(book, "Tubes", TUBE_TITLES, lists.tubes())
        for machine, rows in lists.by_machine().items():
            _add_sheet(book, _sheet_name(machine, taken), WORK_TITLES, rows)
        _add_sheet(book, "Summary", ("Figure", "Value"), summary)
    return stream.getvalue()


def _sheet_name(machine: str, taken: set[str]) -> str:
    """A name that a spreadsheet allows, and that no other sheet has. Excel keeps "History" for itself."""
    name, number = _NOT_IN_A_SHEET_NAME.sub("_", printable(machine)[:_MAX_SHEET_NAME]), 1
    stem = name[: _MAX_SHEET_NAME - 6]
    while name.lower() in taken:
        number += 1
        name = f"{stem} ({number})"
    taken.add(name.lower())
    return name


def _add_sheet(book: Any, name: str, titles: Sequence[str], rows: Sequence[Iterable[Cell]]) -> None:
    if len(rows) >= _MAX_SHEET_ROWS:
        raise InputError(f"--out: {name} has {len(rows):,} rows, more than a sheet holds; write a .csv file")
    sheet = book.add_worksheet(name)
    clock, text = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}), book.add_format({"num_format": "@"})
    sheet.write_row(0, 0, titles, book.add_format({"bold": True, "bottom": 1}))
    widths = [len(title) + 4 for title in titles]
    for line, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if isinstance(cell, datetime) and not _is_repeated(cell):
                sheet.write_datetime(line, column, cell.replace(tzinfo=None), clock)
                widths[column] = max(widths[column], 20)
            elif isinstance(cell, int | float):
                sheet.write_number(line, column, cell)
            elif cell:
                _write_text(
                    sheet, line, column, words := cell.isoformat(" ") if isinstance(cell, datetime) else cell, text
                )
                widths[column] = max(widths[column], min(len(words.encode()) + 2, 50))
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(titles) - 1)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _write_text(sheet: Any, line: int, column: int, words: str, style: Any) -> None:
    # The library copies a text of this shape into the file as markup. In runs, it escapes the text.
    if words.startswith("<r>") and words.endswith("</r>"):
        sheet.write_rich_string(line, column, words[0], words[1], words[2:], style)
    else:
        sheet.write_string(line, column, words, style)
