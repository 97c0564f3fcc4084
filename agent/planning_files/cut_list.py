"""A problem from a cut list: one piece a row."""

from dataclasses import dataclass, field
from typing import Any

from agent.errors import InputError
from agent.files.headings import STAGE_MARK
from agent.files.tables import FaultyCell, Header, Row, Table, read_rows
from agent.files.values import shown
from agent.files.wording import Location
from agent.planning_files.cells import Cells
from agent.planning_files.columns import FIELD_OF, Columns
from agent.planning_files.line_rules import Setting
from agent.planning_files.totals import split_totals
from agent.planning_files.unchecked_problem import Draft
from agent.scheduling import MAX_PIECES_PER_TUBE, MAX_TUBES

MAX_PIECES = 2_000_000

_PIECE_FIELDS = ("piece_id", "cut_s", "thread_s", "size")


@dataclass
class _Tube:
    fields: dict[str, Any]
    line: int
    field_lines: dict[str, int] = field(default_factory=dict)
    piece_lines: list[int] = field(default_factory=list)


class CutList:
    """Reads one table as a problem."""

    def __init__(self, table: Table, header: Header, columns: Columns, setting: Setting) -> None:
        self._table = table
        self._name = table.name
        self._header = header
        self._columns = columns
        self._setting = setting
        self._tubes: dict[str, _Tube] = {}
        self._pieces = 0

    def draft(self, title: str) -> Draft:
        rows = list(read_rows(self._table, self._header, unfilled=["tube_id"]))
        header = self._columns.without_lone_time(self._header, rows, self._name)
        for column in set(self._header.names) - {None, *header.names}:
            for row in rows:
                row.cells.pop(str(column), None)
        self._header = header
        self._columns.check(self._header, rows, self._name, self._setting.size_unit)
        cells = Cells(self._header, rows, self._setting)
        tube_id = None
        for row in self._piece_rows(rows, cells):
            # A merged cell is saved in its first row only.
            tube_id = row.cells.get("tube_id", tube_id)
            if row.fault or tube_id is None:
                raise InputError(f"{self._name}:{row.line}: {row.fault or 'tube_id: is missing'}")
            try:
                self._add(str(tube_id), row, cells)
            except ValueError as error:
                raise InputError(f"{self._name}:{row.line}: tube {shown(tube_id)}: {error}") from None
        if not self._tubes:
            raise InputError(f"{self._name}:{self._header.line}: no row follows the header")
        return Draft(
            {"name": title, "tubes": [tube.fields for tube in self._tubes.values()]}, self._name, self._line_of
        )

    def _piece_rows(self, rows: list[Row], cells: Cells) -> list[Row]:
        """Leave out totals and closing remarks, and say so."""
        # A total's formula may have no saved value, but a torn row may hide the pieces after it.
        for row in rows:
            if row.fault and not any(isinstance(cell, FaultyCell) for cell in row.cells.values()):
                raise InputError(f"{self._name}:{row.line}: {row.fault}")
        kept = [row for row in rows if not self._columns.is_part_of_header(row)]
        while kept and _is_remark(kept[-1], self._header):
            kept.pop()
        split = split_totals(kept, cells)
        lines = {row.line for row in split.pieces}
        self._note_lines("left out as totals or remarks", [row for row in rows if row.line not in lines])
        self._note_lines("planned as pieces, though they look like totals", split.doubtful)
        return split.pieces

    def _note_lines(self, what: str, rows: list[Row]) -> None:
        if rows:
            more = f" and {len(rows) - 30:,} more" if len(rows) > 30 else ""
            self._setting.note(f"{self._name}: lines {what}: {', '.join(str(row.line) for row in rows[:30])}{more}")

    def _add(self, tube_id: str, row: Row, cells: Cells) -> None:
        if (tube := self._tubes.get(tube_id)) is None:
            tube = self._tubes[tube_id] = _Tube({"tube_id": tube_id}, row.line)
            if len(self._tubes) > MAX_TUBES:
                raise ValueError(f"the list has more than the limit of {MAX_TUBES:,} tubes")
        piece: dict[str, Any] = {}
        quantity: Any = 1
        for column, text in row.cells.items():
            try:
                value = cells.read(column, text)
            except ValueError as error:
                raise ValueError(f"{column.removeprefix(STAGE_MARK)}: {error}") from None
            if column in _PIECE_FIELDS:
                piece[column] = value
            elif column == "quantity":
                quantity = value
            elif column.startswith(STAGE_MARK):
                piece.setdefault("times_s", {})[column.removeprefix(STAGE_MARK)] = value
            elif column != "tube_id":
                _set_field(tube, FIELD_OF.get(column, column), value, row.line)
        by_recipe = not piece and row.line == tube.line and "product" in row.cells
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


def _set_field(tube: _Tube, name: str, value: Any, line: int) -> None:
    if tube.fields.setdefault(name, value) != value:
        earlier = f"{shown(tube.fields[name])} on line {tube.field_lines[name]}"
        raise ValueError(f"{name}: is {shown(value)} here, but {earlier}")
    tube.field_lines.setdefault(name, line)


def _is_remark(row: Row, header: Header) -> bool:
    """A sentence in the first column, such as who printed the list."""
    if row.fault or list(row.cells) != header.names[:1]:
        return False
    return any(sign in next(iter(row.cells.values())) for sign in " :\N{FULLWIDTH COLON}")
