"""A problem from a CSV cut list: one piece a row."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import PurePath
from typing import Any

from agent.cli.solving.cells import Cells, file_decimal_mark
from agent.cli.solving.draft import Draft
from agent.cli.solving.setting import Setting
from agent.errors import InputError
from agent.files.headings import METRES, SECONDS, TUBE_HEADINGS, check_units, without_vague_doubles
from agent.files.tables import (
    Header,
    Row,
    candidate_headers,
    check_header,
    column_key,
    column_names,
    find_header,
    read_rows,
    split_lines,
)
from agent.files.values import parse_number, printable, shown
from agent.files.wording import Location
from agent.scheduling import MAX_PIECES_PER_TUBE, MAX_TUBES

_COLUMNS = column_names(
    {
        **TUBE_HEADINGS,
        "quantity": "qty,count,pcs,数量,件数",
        "ready_s": "",
        "ready": "ready at,ready time,release time",
        "due_s": "",
        "late_weight": "",
        "fixed_order": "",
    }
)
_PIECE_FIELDS = ("piece_id", "cut_s", "thread_s", "size")
_TEXT_COLUMNS = ("tube_id", "piece_id", "product", "fixed_order")
_FIELD_OF = {"ready": "ready_s", "due": "due_s"}
_TOTAL_LABELS = (
    *("total", "totals", "grandtotal", "subtotal", "sum", "average", "mean"),
    *("summe", "gesamt", "ergebnis", "gesamtergebnis", "合计", "总计", "小计", "汇总", "平均", "平均值"),
)
_UNIT_LABELS = ("", *SECONDS, *METRES)
_MISSPELT_RATIO = 0.8
MAX_PIECES = 2_000_000


@dataclass
class _Tube:
    fields: dict[str, Any]
    line: int
    field_lines: dict[str, int] = field(default_factory=dict)
    piece_lines: list[int] = field(default_factory=list)


def cut_list_header(text: str, name: str) -> Header | None:
    header = find_header(split_lines([text[: 1 << 16]], name), _COLUMNS, _is_enough)
    return header and without_vague_doubles(header)


def _is_enough(names: Collection[str | None]) -> bool:
    return "tube_id" in names and ("product" in names or ("cut_s" in names and "thread_s" in names))


def no_header_error(text: str, name: str) -> InputError:
    """Say which columns the likeliest header lacks."""
    headers = candidate_headers(split_lines([text[: 1 << 16]], name), _COLUMNS)
    best = max(headers, key=lambda header: len(header.names) - header.names.count(None))
    if not any(best.names):
        return InputError(f"{name}: not a JSON problem, and no row names the columns tube_id, cut_s and thread_s")
    check_units(best, name)
    missing = " or ".join(column for column in ("tube_id", "cut_s", "thread_s") if column not in best.names)
    return InputError(f"{name}:{best.line}: no column is named {missing}; found {shown(', '.join(best.titles), 200)}")


class CutList:
    def __init__(self, name: str, header: Header, setting: Setting) -> None:
        self._name = name
        self._header = header
        self._setting = setting
        self._tubes: dict[str, _Tube] = {}
        self._pieces = 0

    def draft(self, text: str) -> Draft:
        self._check_columns()
        rows = self._without_footer(list(read_rows(split_lines([text], self._name), self._header)))
        if not rows:
            raise InputError(f"{self._name}:{self._header.line}: no row follows the header")
        numbers = (cell for row in rows for column, cell in row.cells.items() if column not in _TEXT_COLUMNS)
        cells = Cells(file_decimal_mark(numbers, self._header.separator), self._setting)
        tube_id = None
        for row in rows:
            # A merged cell is saved in its first row only.
            tube_id = row.cells.get("tube_id", tube_id)
            if row.fault or tube_id is None:
                raise InputError(f"{self._name}:{row.line}: {row.fault or 'tube_id: is missing'}")
            try:
                self._add(tube_id, row, cells)
            except ValueError as error:
                raise InputError(f"{self._name}:{row.line}: tube {shown(tube_id)}: {error}") from None
        data = {"name": PurePath(self._name).stem, "tubes": [tube.fields for tube in self._tubes.values()]}
        return Draft(data, self._name, self._line_of)

    def _check_columns(self) -> None:
        """A column that is only nearly known is a mistake, since leaving it out would change the plan."""
        header = self._header
        check_units(header, self._name)
        check_header(header._replace(names=[name and _FIELD_OF.get(name, name) for name in header.names]), self._name)
        unknown = [title for title, name in zip(header.titles, header.names, strict=True) if title and not name]
        absent = [key for key, name in _COLUMNS.items() if name not in header.names]
        for title in unknown:
            if near := get_close_matches(column_key(title)[:60], absent, n=1, cutoff=_MISSPELT_RATIO):
                hint = f"did you mean {_COLUMNS[near[0]]!r}? If not, remove it"
                raise InputError(f"{self._name}:{header.line}: unknown column {shown(title)}; {hint}")
        if unknown:
            self._setting.note(f"{self._name}: columns not used: {printable(', '.join(unknown))[:200]}")

    def _without_footer(self, rows: list[Row]) -> list[Row]:
        """Leave out totals and closing remarks, and say so."""
        kept = [row for row in rows if row.fault or not (_is_units(row) or _is_labelled_total(row))]
        while kept and not kept[-1].fault and (_is_remark(kept[-1], self._header) or _is_sum(kept[-1], kept[:-1])):
            kept.pop()
        kept_lines = {row.line for row in kept}
        if skipped := [str(row.line) for row in rows if row.line not in kept_lines]:
            self._setting.note(f"{self._name}: lines left out as totals or remarks: {', '.join(skipped)[:200]}")
        return kept

    def _add(self, tube_id: str, row: Row, cells: Cells) -> None:
        tube = self._tubes.setdefault(tube_id, _Tube({"tube_id": tube_id}, row.line))
        if len(self._tubes) > MAX_TUBES:
            raise ValueError(f"the list has more than the limit of {MAX_TUBES:,} tubes")
        values = {}
        for column, text in row.cells.items():
            try:
                values[_FIELD_OF.get(column, column)] = cells.read(column, text)
            except ValueError as error:
                raise ValueError(f"{column}: {error}") from None
        if "product" in values:
            values["product"] = self._setting.spelling(str(values["product"]))
        piece = {name: values.pop(name) for name in _PIECE_FIELDS if name in values}
        quantity = values.pop("quantity", 1)
        for name, value in values.items():
            if tube.fields.setdefault(name, value) != value:
                earlier = f"{shown(tube.fields[name])} on line {tube.field_lines[name]}"
                raise ValueError(f"{name}: is {shown(value)} here, but {earlier}")
            tube.field_lines.setdefault(name, row.line)
        by_recipe = not piece and row.line == tube.line and "product" in values
        if not by_recipe:
            self._add_pieces(tube, piece, quantity, row.line)
        elif quantity != 1:
            raise ValueError("quantity: repeats a piece, but this row is a whole tube; give each tube its own row")

    def _add_pieces(self, tube: _Tube, piece: dict[str, Any], quantity: Any, line: int) -> None:
        if quantity not in range(1, MAX_PIECES_PER_TUBE + 1):
            raise ValueError(f"quantity: must be a whole number from 1 to {MAX_PIECES_PER_TUBE}, not {quantity:g}")
        self._pieces += int(quantity)
        if self._pieces > MAX_PIECES:
            raise ValueError(f"the list has more than the limit of {MAX_PIECES:,} pieces")
        for copy in range(1, int(quantity) + 1):
            numbered = {"piece_id": f"{piece['piece_id']}-{copy}"} if quantity != 1 and "piece_id" in piece else {}
            tube.fields.setdefault("pieces", []).append({**piece, **numbered})
            tube.piece_lines.append(line)

    def _line_of(self, location: Location) -> int:
        match location:
            case ("tubes", int(position), *rest):
                tube = list(self._tubes.values())[position]
                if len(rest) > 1 and isinstance(rest[1], int) and tube.piece_lines:
                    return tube.piece_lines[rest[1]]
                return tube.field_lines.get(str(rest[0]), tube.line) if rest else tube.line
        return self._header.line


def _is_units(row: Row) -> bool:
    """A row such as "-, s, s, m", the headings in a second language, or one with nothing in any known column."""
    keys = {column: column_key(cell) for column, cell in row.cells.items()}
    return all(key in _UNIT_LABELS or _COLUMNS.get(key) == column for column, key in keys.items())


def _is_labelled_total(row: Row) -> bool:
    """A spreadsheet labels its subtotals as in "T1 Total"."""
    last_words = (row.cells.get(column, "").rstrip(" :").rpartition(" ")[2] for column in _TEXT_COLUMNS)
    return any(column_key(word) in _TOTAL_LABELS for word in last_words)


def _is_remark(row: Row, header: Header) -> bool:
    """A sentence in the first column, such as who printed the list."""
    return list(row.cells) == header.names[:1] and " " in next(iter(row.cells.values()))


def _is_sum(row: Row, above: list[Row]) -> bool:
    if len(above) < 2 or any(column in row.cells for column in _TEXT_COLUMNS):
        return False
    try:
        totals = [
            (parse_number(row.cells[column], "."), sum(parse_number(other.cells[column], ".") for other in above))
            for column in ("cut_s", "thread_s")
        ]
    except (KeyError, ValueError):
        return False
    return all(math.isclose(written, summed) for written, summed in totals)
