"""The plant's luck. A draw depends on the seed and on what it is for, never on the orders, so policies share it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from agent.line.model.orders import MACHINES
from agent.scheduling import Machine

REPAIR_SPREAD = 0.5
ESTIMATE_SPREAD = 0.3
ESTIMATED_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class Conditions:
    """How far the plant strays from its nominal times. The defaults are a perfect plant."""

    seed: int = 0
    noise: float = 0
    """Standard deviation of a duration, as a share of it."""
    uptime_s: float | None = None
    """Mean time between a machine's breakdowns; None for no breakdowns."""
    repair_s: float = 600
    """Mean time to repair."""
    pick_share: float = 0
    """How often the operator starts another tube than the ordered one."""
    reporting: tuple[Machine, ...] = MACHINES
    """The machines that report progress. The others report only breakdowns."""
    repeat_s: float | None = None
    """An unchanged status is sent again after this long."""

    def dice(self, *purpose: str) -> Random:
        return Random("\0".join((str(self.seed), *purpose)))

    def actual_s(self, nominal_s: float, *purpose: str) -> float:
        """How long an operation really takes."""
        return nominal_s * _factor(self.dice(*purpose), self.noise) if self.noise else nominal_s


@dataclass(frozen=True, slots=True)
class Breakdown:
    start: float
    end: float
    estimate: float | None
    """When the crew says that it will be over."""


def breakdowns(conditions: Conditions, machine: Machine, start_at: float) -> Iterator[Breakdown]:
    """A machine's breakdowns, which come whether or not it is working."""
    if conditions.uptime_s is None:
        return
    dice = conditions.dice("breakdowns", machine)
    repaired_at = start_at
    while True:
        start = repaired_at + dice.expovariate(1 / conditions.uptime_s)
        repair_s = conditions.repair_s * _factor(dice, REPAIR_SPREAD)
        estimate = start + repair_s * _factor(dice, ESTIMATE_SPREAD)
        repaired_at = start + repair_s
        yield Breakdown(start, repaired_at, estimate if dice.random() < ESTIMATED_SHARE else None)


def _factor(dice: Random, deviation: float) -> float:
    """A log-normal factor with mean 1."""
    variance = math.log1p(deviation**2)
    return dice.lognormvariate(-variance / 2, math.sqrt(variance))
