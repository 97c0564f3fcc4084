"""Running a search within its limits."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol

from agent.errors import InputError
from agent.scheduling.plan import POLICIES, Bounds, Policy, Progress
from agent.scheduling.stops import TOLERANCE_S

_PROGRESS_INTERVAL_S = 0.1


@dataclass(frozen=True)
class SearchLimits:
    """None means no such limit."""

    time_limit_s: float | None
    work_limit: int | None

    def __post_init__(self) -> None:
        for name, limit in ("time_limit_s", self.time_limit_s), ("work_limit", self.work_limit):
            if limit is not None and not limit >= 0:
                raise InputError(f"{name} must be 0 or more, not {limit}")


class SteppedSearch(Protocol):
    @property
    def work(self) -> int: ...
    @property
    def objective(self) -> float: ...
    @property
    def bounds(self) -> Bounds: ...
    @property
    def is_over(self) -> bool: ...
    def advance(self) -> None: ...


def clock_s() -> float:
    """The clock that time limits go by."""
    return perf_counter()


def check_policy(policy: Policy) -> None:
    if policy not in POLICIES:
        raise InputError(f"policy {policy!r} is not one of {', '.join(POLICIES)}")


def run(
    search: SteppedSearch,
    began_s: float,
    limits: SearchLimits,
    progress: Callable[[Progress], None] | None,
    answer_cost: float = 1,
) -> None:
    """Time is kept back for making the answer, which takes `answer_cost` times as long as setting up did."""
    reserve_s = answer_cost * (clock_s() - began_s)
    reported_s = -_PROGRESS_INTERVAL_S
    while not search.is_over and (limits.work_limit is None or search.work < limits.work_limit):
        elapsed_s = clock_s() - began_s
        if limits.time_limit_s is not None and elapsed_s + reserve_s >= limits.time_limit_s:
            break
        if progress and elapsed_s >= reported_s + _PROGRESS_INTERVAL_S:
            reported_s = elapsed_s
            progress(Progress(elapsed_s, search.work, search.objective, search.bounds.objective))
        search.advance()


@contextmanager
def collector_paused() -> Iterator[None]:
    """A plan is many small objects and no cycles. Collecting while it is built doubles the time for a large one."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def snapped(bound: float, value: float) -> float:
    """A bound that differs from the value only by rounding has reached it."""
    return value if abs(value - bound) <= 4 * TOLERANCE_S + 1e-11 * value else bound
