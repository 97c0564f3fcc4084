"""Whether a row of a cut list adds up rows above it."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

_DAY_S = 86_400
_ROUNDING = 0.01


class Figures(NamedTuple):
    """A row's numbers. None stands for a cell that is empty or can't be read."""

    cut_s: float | None
    thread_s: float | None
    quantity: float | None
    size: float | None
    is_rounded: bool
    """The times are shown with decimals or in another unit, so their sum may be off in its last digit."""


class Block(NamedTuple):
    """The rows that a total adds up."""

    rows: int
    pieces: float
    tubes: int
    is_whole_list: bool


class _Running(NamedTuple):
    """Sums from the top of the list, as the cells stand and multiplied by each row's quantity."""

    rows: int = 0
    pieces: float = 0
    cut_s: float = 0
    thread_s: float = 0
    size: float = 0
    all_cut_s: float = 0
    all_thread_s: float = 0
    all_size: float = 0


class Sums:
    """Running sums of a list's pieces. A total may cover any run of whole tubes that ends just above it."""

    def __init__(self) -> None:
        self._now = _Running()
        self._starts = [self._now]

    def add(self, row: Figures, *, starts_tube: bool) -> None:
        now = self._now
        if starts_tube and now.rows:
            self._starts.append(now)
        cut_s, thread_s, size, count = row.cut_s or 0, row.thread_s or 0, row.size or 0, row.quantity or 1
        self._now = _Running(
            now.rows + 1,
            now.pieces + count,
            now.cut_s + cut_s,
            now.thread_s + thread_s,
            now.size + size,
            now.all_cut_s + count * cut_s,
            now.all_thread_s + count * thread_s,
            now.all_size + count * size,
        )

    def block_of(self, row: Figures) -> Block | None:
        """The rows that this one adds up, with or without their quantities, or None if it is no such sum."""
        now = self._now
        if not now.rows or (row.cut_s is None and row.thread_s is None and row.quantity is None):
            return None
        for index in self._likely_starts(row):
            start = self._starts[index]
            if _adds_up(row, start, now):
                return Block(now.rows - start.rows, now.pieces - start.pieces, len(self._starts) - index, index == 0)
        return None

    def _likely_starts(self, row: Figures) -> Iterator[int]:
        yield 0
        last = len(self._starts) - 1
        yield last
        now, tube = self._now, self._starts[last]
        if row.cut_s is None or row.cut_s <= now.cut_s - tube.cut_s:
            return
        plain = bisect_left(self._starts, now.cut_s - row.cut_s, key=lambda start: start.cut_s)
        multiplied = bisect_left(self._starts, now.all_cut_s - row.cut_s, key=lambda start: start.all_cut_s)
        yield from (index for index in {plain - 1, plain, multiplied - 1, multiplied} if 0 < index < last)


def _adds_up(row: Figures, start: _Running, now: _Running) -> bool:
    def fits(written: float | None, total: float) -> bool:
        if written is None:
            return True
        # A sum formatted as a time of day starts again from 0 after 24 hours.
        slack = _ROUNDING * min(total, 6000) if row.is_rounded else 1e-4
        return abs(written - total) <= slack or (row.is_rounded and abs(written - total % _DAY_S) <= 1)

    if not (
        (fits(row.cut_s, now.cut_s - start.cut_s) and fits(row.thread_s, now.thread_s - start.thread_s))
        or (
            fits(row.cut_s, now.all_cut_s - start.all_cut_s)
            and fits(row.thread_s, now.all_thread_s - start.all_thread_s)
        )
    ):
        return False
    rows, size = now.rows - start.rows, now.size - start.size
    sizes = (size, now.all_size - start.all_size, size / rows)
    is_size_summed = row.size is None or any(abs(row.size - each) <= _ROUNDING * each for each in sizes)
    return is_size_summed and row.quantity in (None, now.pieces - start.pieces)
