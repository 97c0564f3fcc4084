"""The state of a line that is in mid-work when a plan begins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite

from agent.errors import InputError
from agent.scheduling.problem import Problem
from agent.scheduling.stages import CUTTER, THREADER, setup_product


@dataclass(frozen=True)
class Start:
    """A classic line in mid-work, in seconds from 0. A product of None is taken from the problem's `setup`.

    `thread_starts_s` holds the ascending thread starts of the last pieces before this problem, for the slots rule.
    The first `pinned` tubes keep their place; their holds and, without `fixed_order`, their piece order stay free.
    """

    vehicle_free_s: float = 0.0
    cutter_free_s: float = 0.0
    threader_free_s: float = 0.0
    cutter_product: str | None = None
    threader_product: str | None = None
    thread_starts_s: tuple[float, ...] = ()
    pinned: int = 0

    def __post_init__(self) -> None:
        for name in "vehicle_free_s", "cutter_free_s", "threader_free_s":
            _check_times(name, [getattr(self, name)])
        _check_times("thread_starts_s", self.thread_starts_s)
        _check_pinned(self.pinned)


@dataclass(frozen=True)
class MillStart:
    """A mill in mid-work, in seconds from 0.

    Machines go by name, `vehicle` included. One that is left out is free at 0, with the product of the problem's
    `setup`. `rack_leaves_s[stage]` holds the times at which pieces of earlier work leave the rack before that stage.
    The first `pinned` tubes keep their place; their machines, holds and piece order stay free.
    """

    machine_free_s: Mapping[str, float] = field(default_factory=dict)
    machine_product: Mapping[str, str | None] = field(default_factory=dict)
    rack_leaves_s: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    pinned: int = 0

    def __post_init__(self) -> None:
        for name, free_s in self.machine_free_s.items():
            _check_times(f"machine_free_s[{name!r}]", [free_s])
        for name, leaves_s in self.rack_leaves_s.items():
            _check_times(f"rack_leaves_s[{name!r}]", leaves_s)
        _check_pinned(self.pinned)


def mill_start(start: Start | MillStart | None) -> MillStart:
    if isinstance(start, Start):
        raise InputError("a problem with stages takes a MillStart, not a Start")
    return start or MillStart()


def classic_start(start: Start | MillStart | None, problem: Problem) -> Start:
    """A classic line's start, with the products of the problem's `setup` where it names none."""
    if isinstance(start, MillStart):
        raise InputError("a problem without stages takes a Start, not a MillStart")
    start = start or Start()
    return replace(
        start,
        cutter_product=start.cutter_product or setup_product(problem.setup, CUTTER, CUTTER),
        threader_product=start.threader_product or setup_product(problem.setup, THREADER, THREADER),
    )


def _check_times(name: str, times_s: Iterable[float]) -> None:
    for time_s in times_s:
        if not isfinite(time_s):
            raise InputError(f"{name} must be a finite number of seconds, not {time_s}")


def _check_pinned(pinned: int) -> None:
    if not pinned >= 0:
        raise InputError(f"pinned must be 0 or more, not {pinned}")
