"""Which columns a cut list has, and what is wrong with its header."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from difflib import get_close_matches

from agent.errors import InputError
from agent.files.column_flags import check_column_flags
from agent.files.headers import (
    check_header,
    find_header,
    is_part_of_header,
    likeliest_header,
    missing_columns_error,
    without_tube_length,
)
from agent.files.heading_words import QUANTITY_HEADINGS, TUBE_HEADINGS
from agent.files.headings import IGNORE, STAGE_MARK, ColumnFlags, Headings, column_key, stage_headings
from agent.files.tables import Header, Row, Table
from agent.files.values import shown

MAX_COLUMNS = 500
FIELD_OF = {"ready": "ready_s", "due": "due_s"}
"""The field of a tube that a column of dates and times fills."""

_COLUMNS = {
    **TUBE_HEADINGS,
    "quantity": QUANTITY_HEADINGS,
    "ready_s": "",
    "ready": "ready at,ready time,release time,bereit ab,verfügbar ab,就绪时间",
    "due_s": "",
    "late_weight": "",
    "fixed_order": "",
}
_REQUIRED = ("tube_id", "cut_s", "thread_s")
_MISSPELT_RATIO = 0.8
_SAMPLE_ROWS = 1000
_COUNTS = re.compile(r"qty|quantit|pcs|pieces|anzahl|menge|stück(?!liste)|stueck|stk|[支件根个]数|数量", re.IGNORECASE)
_COUNTS_SOMETHING_ELSE = re.compile(
    r"scrap|reject|stock|hand|done|good|ship|deliver|produced|complete|bundle|box|pallet|/ ?h|per h|"
    r"ausschuss|lager|bestand|fertig|liefer|bund|废|库存|完成|合格|已|捆",
    re.IGNORECASE,
)


class Columns:
    """The headings of cut lists for one line."""

    def __init__(self, stages: Iterable[str], flags: ColumnFlags, note: Callable[[str], None]) -> None:
        self._headings = Headings(stage_headings(stages) | _COLUMNS, flags)
        self._flags = flags
        self._note = note
        check_column_flags(flags, [self._headings])

    def find_header(self, table: Table) -> Header | None:
        return find_header(table, self._headings, _is_enough)

    def no_header_error(self, table: Table) -> InputError | None:
        """Say which columns the likeliest header lacks, or None if the file is no table."""
        if (header := likeliest_header(table, self._headings)) is None:
            return None
        return missing_columns_error(table.name, header, [name for name in _REQUIRED if name not in header.names])

    def is_part_of_header(self, row: Row) -> bool:
        """Whether a row repeats the header, as on each printed page, or is empty in all known columns."""
        is_piece = row.fault or row.cells.get("cut_s", "")[:1].isdigit()
        return not is_piece and is_part_of_header(row.cells, self._headings)

    def without_lone_time(self, header: Header, rows: Sequence[Row], name: str) -> Header:
        """A list gives both times, or neither and goes by recipes. In that one, "Thread" is the thread's type."""
        given = [column for column in _REQUIRED[1:] if column in header.names]
        if len(given) == 1:
            if _holds_numbers(rows, header.names.index(given[0])):
                raise missing_columns_error(name, header, [each for each in _REQUIRED if each not in header.names])
            header = header._replace(names=[None if each in given else each for each in header.names])
        return without_tube_length(header)

    def check(self, header: Header, rows: Sequence[Row], name: str, size_unit: str | None) -> None:
        """Refuse a column that is only nearly known, since leaving it out would change the plan. Note the others."""
        place = f"{name}:{header.line}"
        if sum(map(bool, header.titles)) > MAX_COLUMNS:
            raise InputError(f"{place}: the list has more than the limit of {MAX_COLUMNS} columns")
        keys = [column_key(title) or title for title in header.titles]
        for title, column in self._flags.items():
            if (column_key(title) or title) not in keys:
                raise missing_columns_error(name, header, [column], called=shown(title))
        check_header(
            header._replace(names=[each and FIELD_OF.get(each, each) for each in header.names]), name, size_unit
        )
        unused = [n for n, title in enumerate(header.titles) if title and not header.names[n]]
        for position in (n for n in unused if not self._headings.match(header.titles[n])):
            if meant := self._likely_column(header, rows, position):
                title, meant = header.titles[position], meant.removeprefix(STAGE_MARK)
                flags = f"--column {shown(f'{meant}={title}')}; if not, --column {shown(f'{IGNORE}={title}')}"
                raise InputError(f"{place}: unknown column {shown(title)}; did you mean {meant!r}? If so, add {flags}")
        if unused:
            self._note(f"{name}: columns not used: {', '.join(header.titles[n] for n in unused)[:200]}")

    def _likely_column(self, header: Header, rows: Sequence[Row], position: int) -> str | None:
        """The missing column that an unknown heading probably means."""
        title = header.titles[position]
        if "quantity" not in header.names and _COUNTS.search(title):
            return "quantity" if _is_quantity(title, rows, position) else None
        present = set(header.names)
        absent = {key: name for key, name in self._headings.by_key.items() if name not in present}
        key, has_numbers = column_key(title)[:60], _holds_numbers(rows[:_SAMPLE_ROWS], position)
        # "Length (yd)" is a known heading with an unknown unit.
        if has_numbers and (stem := column_key(re.split(r"[(\[\uff08]", title)[0])) in absent:
            return absent[stem]
        near = get_close_matches(key, list(absent), n=1, cutoff=_MISSPELT_RATIO)
        # Among so many headings, a word such as "Production" is near one by chance. A slip keeps about the length.
        return absent[near[0]] if near and (has_numbers or abs(len(key) - len(near[0])) < 2) else None


def _is_enough(names: Collection[str | None]) -> bool:
    return "tube_id" in names and ("product" in names or ("cut_s" in names and "thread_s" in names))


def _holds_numbers(rows: Sequence[Row], position: int) -> bool:
    return any("".join(row.written[position : position + 1])[:1].isdigit() for row in rows)


def _is_quantity(title: str, rows: Sequence[Row], position: int) -> bool:
    """Whether a column that counts pieces would change the plan if it were the quantity."""
    cells = {"".join(row.written[position : position + 1]) for row in rows}
    return not _COUNTS_SOMETHING_ELSE.search(title) and any(cell[:1].isdigit() and cell != "1" for cell in cells)
