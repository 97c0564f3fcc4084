"""Sharing a search's work among its methods."""

from collections.abc import Iterator
from dataclasses import dataclass

Method = Iterator[int]
"""A method does a slice of work at each step and yields how much. It ends when it has nothing more to try."""

# What a step costs in Python, as work.
_WORK_PER_STEP = 2000
_SHORTEST_SLICE = 20_000
_LONGEST_SLICE = 500_000


def slice_after(work: int) -> int:
    """The work until the next checkpoint: little at first, so that short limits are kept."""
    return min(max(work // 16, _SHORTEST_SLICE), _LONGEST_SLICE)


@dataclass
class _Turn:
    method: Method
    share: float
    spent: float


class Turns:
    """The method that has had the least work for its share goes next."""

    def __init__(self) -> None:
        self._turns: list[_Turn] = []

    def __bool__(self) -> bool:
        return bool(self._turns)

    def add(self, method: Method, share: float, after: float = 0) -> None:
        """Add a method. It first runs once the others have had `after` units of work for each share."""
        self._turns.append(_Turn(method, share, after))

    def advance(self) -> int:
        """Run one slice, and return its work."""
        turn = min(self._turns, key=lambda turn: turn.spent)
        work = next(turn.method, None)
        if work is None:
            self._turns.remove(turn)
        work = (work or 0) + _WORK_PER_STEP
        turn.spent += work / turn.share
        return work
