"""A sequence says what comes in which order, and leaves the times to the timing rule."""

from typing import NamedTuple


class Step(NamedTuple):
    """One tube of a sequence. A held piece's cut ends just as the threader takes it."""

    tube_id: str
    piece_ids: tuple[str, ...]
    holds: tuple[bool, ...]


class MillStep(NamedTuple):
    """One tube of a mill's sequence. `machines[i]` names piece i's machine at every stage.

    A held piece stays on the machine before the threaders until its threader takes it.
    """

    tube_id: str
    piece_ids: tuple[str, ...]
    holds: tuple[bool, ...]
    machines: tuple[tuple[str, ...], ...]


class MillSequence(NamedTuple):
    """An order of work for a live mill, and how good it is. Its figures mean the same as a `Plan`'s."""

    steps: tuple[MillStep, ...]
    objective: float
    makespan_s: float
    lower_bound: float
    makespan_bound_s: float
    work: int
    solve_s: float
