"""Algorithm 1 of Guan, Tang and Song (Control and Decision 24(1), 2009), with the head corrected."""

from collections.abc import Iterable
from typing import NamedTuple

from agent.scheduling.problem import Piece, Tube


class Profile(NamedTuple):
    """A tube as one job. The threader can run it without a break from `head_s` after its first cut starts."""

    tube: Tube
    pieces: tuple[Piece, ...]
    cut_s: float
    thread_s: float
    head_s: float
    tail_s: float


def johnson_key(first_s: float, second_s: float) -> tuple[bool, float]:
    """Johnson's rule: jobs that gain on the second machine by rising first time, then the rest by falling second."""
    return (False, first_s) if first_s <= second_s else (True, -second_s)


def johnson_order(pieces: Iterable[Piece]) -> tuple[Piece, ...]:
    """Pieces in the order that finishes them soonest when the buffer has no limit."""
    return tuple(sorted(pieces, key=lambda piece: johnson_key(piece.cut_s, piece.thread_s)))


def profile(tube: Tube) -> Profile:
    """Reduce a tube to its head and tail. The head is a maximum over every piece, not just the first and last."""
    pieces = tube.pieces if tube.fixed_order else johnson_order(tube.pieces)
    cut_s = thread_s = head_s = 0.0
    for piece in pieces:
        cut_s += piece.cut_s
        if cut_s - thread_s > head_s:
            head_s = cut_s - thread_s
        thread_s += piece.thread_s
    return Profile(tube, pieces, cut_s, thread_s, head_s, head_s + thread_s - cut_s)


def algorithm_1(profiles: list[Profile], pinned: int) -> list[Profile]:
    """The pinned tubes, then the others by Johnson's rule on their heads and tails."""
    return profiles[:pinned] + sorted(profiles[pinned:], key=lambda job: johnson_key(job.head_s, job.tail_s))
