"""Telling a cut list's totals from its pieces.

A row is judged by its label and by its numbers. A label such as "Total" needs only numbers that could be a total. A
row without one must add up the rows above it, and its tube's cell must be empty. That is also how a list with merged
cells writes a tube's further pieces, so the list as a whole has to show that such rows are its totals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from agent.files.tables import FaultyCell, Row
from agent.planning_files.cells import Cells
from agent.planning_files.sums import Block, Figures, Sums
from agent.planning_files.total_labels import Label, total_label

_STALE_SHARE = 0.8


class _Layout(Enum):
    """What a list's rows without a tube or a label are taken for. The first layout that fits the list counts."""

    TOTAL_UNDER_EACH_TUBE = auto()
    """Sums stand under every tube, even under one with a single row."""
    TOTAL_UNDER_LONGER_TUBES = auto()
    """Sums stand under every tube of several rows, or every piece names its tube."""
    FEW_TOTALS = auto()
    """Only a sum of the whole list or of several tubes is a total."""


@dataclass
class Split:
    """A list's rows, sorted into pieces and totals."""

    pieces: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    doubtful: list[Row] = field(default_factory=list)
    """Pieces that look like totals."""


def split_totals(rows: Sequence[Row], cells: Cells) -> Split:
    """Sort a list's rows into pieces and totals."""
    labels = [_labels(row) for row in rows]
    if not any(labels) and all("tube_id" in row.cells for row in rows):
        return Split(list(rows))
    figures = [_figures(row, cells) for row in rows]
    for layout in _Layout:
        reading = _Reading(layout, rows, figures, labels)
        for index, numbers in enumerate(figures):
            reading.take(index, numbers)
        if reading.fits_the_list():
            break
    return reading.split


def _figures(row: Row, cells: Cells) -> Figures:
    numbers: list[float | None] = []
    for column in ("cut_s", "thread_s", "quantity", "size"):
        try:
            numbers.append(float(cells.read(column, row.cells[column])) if column in row.cells else None)
        except ValueError:
            numbers.append(None)
    cut_s, thread_s, quantity, size = numbers
    is_whole = (row.cells.get("cut_s", "") + row.cells.get("thread_s", "")).isdecimal()
    return Figures(cut_s, thread_s, quantity, size, not is_whole)


def _labels(row: Row) -> list[tuple[int, Label]]:
    """Each total's label in a row, with its cell's position."""
    texts = ((n, cell) for n, cell in enumerate(row.written) if cell and not cell.isdecimal())
    return [(n, label) for n, cell in texts if not isinstance(cell, FaultyCell) and (label := total_label(cell))]


def _has_no_piece(row: Row) -> bool:
    return all(column in ("tube_id", "quantity") or isinstance(cell, FaultyCell) for column, cell in row.cells.items())


class _Reading:
    """One pass down the list, on the assumption of one layout."""

    def __init__(
        self,
        layout: _Layout,
        rows: Sequence[Row],
        figures: Sequence[Figures],
        labels: Sequence[list[tuple[int, Label]]],
    ) -> None:
        self.split = Split()
        self._layout = layout
        self._rows = rows
        self._figures = figures
        self._labels = labels
        self._sums = Sums()
        self._latest: list[Figures] = []
        self._tube: str | None = None
        self._names: set[str] = set()
        self._tube_rows: list[int] = []
        self._tubes_with_total: set[int] = set()
        self._unlabelled: list[Block] = []
        self._has_unnamed_piece = False

    def take(self, index: int, numbers: Figures) -> None:
        row = self._rows[index]
        if self._is_labelled_total(index, numbers) or self._is_unlabelled_total(index, numbers):
            self.split.totals.append(row)
            self._tubes_with_total.add(len(self._tube_rows) - 1)
            return
        tube = row.cells.get("tube_id", self._tube)
        starts_tube = tube != self._tube or not self._tube_rows
        self._tube_rows += [0] * starts_tube
        self._tube_rows[-1] += 1
        # A further piece of a tube that has had its total shows that the sum was a piece too.
        self._tubes_with_total.discard(len(self._tube_rows) - 1)
        self._has_unnamed_piece |= "tube_id" not in row.cells
        self._tube = tube
        self._names.update(row.cells[name].casefold() for name in ("tube_id", "product") if name in row.cells)
        self._sums.add(numbers, starts_tube=starts_tube)
        self._latest = [*self._latest[-1:], numbers]
        self.split.pieces.append(row)

    def fits_the_list(self) -> bool:
        bare = [rows for tube, rows in enumerate(self._tube_rows) if tube not in self._tubes_with_total]
        subtotals = sum(block.tubes == 1 and block.pieces > 1 for block in self._unlabelled)
        if self._layout is _Layout.TOTAL_UNDER_EACH_TUBE:
            is_proven = not bare and len(self._tube_rows) > 1 and subtotals > 0
            return is_proven or not (self._unlabelled or self.split.doubtful)
        return not self._has_unnamed_piece or (subtotals > 1 and max(bare, default=0) < 2)

    def _is_labelled_total(self, index: int, numbers: Figures) -> bool:
        row = self._rows[index]
        tube = row.cells.get("tube_id")
        for position, label in self._labels[index]:
            cell = row.written[position]
            # A customer called Total stands in the pieces' rows too.
            if self.split.pieces and cell in self.split.pieces[-1].written[position : position + 1]:
                continue
            is_plain = not label.subject or label.subject in self._names or (label.comes_last and cell == tube)
            block = self._sums.block_of(numbers)
            if tube not in (None, cell):
                # The row names a tube, so it takes more to show that it is none of that tube's pieces.
                signs = (is_plain, tube == self._tube, block is not None and block.rows > 1)
                is_total = block is not None and sum(signs) > 1
            elif is_plain:
                is_sure = not label.may_be_a_name or label.subject in self._names or block is not None
                is_total = is_sure or self._could_be_total(index, numbers)
                self.split.doubtful += [] if is_total else [row]
            else:
                # "Total 7" may be a tube, and "total length 12 m" a remark on a piece.
                is_numbered_tube = tube is not None and label.subject.isdecimal()
                is_total = not is_numbered_tube and ((block is not None and block.rows > 1) or _has_no_piece(row))
            if is_total:
                return True
        return False

    def _could_be_total(self, index: int, numbers: Figures) -> bool:
        """A total may be out of date, but it has about the times of the two pieces next to it, or more."""
        if not (numbers.cut_s and numbers.thread_s):
            return True
        near = self._latest or self._figures[index + 1 : index + 3]
        cut_s, thread_s = sum(each.cut_s or 0 for each in near), sum(each.thread_s or 0 for each in near)
        share = _STALE_SHARE if len(near) > 1 else 1 / _STALE_SHARE
        return numbers.cut_s >= share * cut_s and numbers.thread_s >= share * thread_s

    def _is_unlabelled_total(self, index: int, numbers: Figures) -> bool:
        row = self._rows[index]
        if "tube_id" in row.cells or "piece_id" in row.cells or not (block := self._sums.block_of(numbers)):
            return False
        if numbers.cut_s is None or numbers.thread_s is None:
            # No piece lacks a time, but a piece that is refused for it must not pass for a total of one row.
            return block.pieces > 1 and (block.rows > 1 or numbers.cut_s is numbers.thread_s)
        is_last = index == len(self._rows) - 1
        if block.is_whole_list and is_last and block.pieces > 1 and (block.rows > 1 or numbers.quantity):
            return True
        if not (is_last or self._may_follow_a_total(index + 1)):
            return False
        is_total = (
            self._layout is _Layout.TOTAL_UNDER_EACH_TUBE
            or (self._layout is _Layout.TOTAL_UNDER_LONGER_TUBES and block.rows > 1)
            or (block.tubes > 1 and block.rows > 2)
        )
        if is_total:
            self._unlabelled.append(block)
        elif block.rows > 1:
            self.split.doubtful.append(row)
        return is_total

    def _may_follow_a_total(self, index: int) -> bool:
        """After a total comes a tube's name, or a total of more rows."""
        row = self._rows[index]
        return "tube_id" in row.cells or bool(self._labels[index] or self._sums.block_of(self._figures[index]))
