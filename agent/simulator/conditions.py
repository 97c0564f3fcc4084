"""How the plant strays from the paper.

A random draw depends on the seed and on what it is for, never on the orders, so every policy meets the same luck.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Literal

REPAIR_SPREAD = 0.5
ESTIMATE_SPREAD = 0.3
ESTIMATED_SHARE = 0.5
PRODUCT_PACE_SPREAD = 0.04

ReportLevel = Literal["pieces", "numbers", "tubes", "states", "breakdowns", "nothing"]
"""What a machine says: tube and piece, the piece's number alone, the tube alone, its state alone, only that it is down
or repaired, or nothing at all."""
ChangeoverState = Literal["idle", "down", "changeover"]


@dataclass(frozen=True, slots=True)
class Conditions:
    """The defaults are a perfect plant that reports every piece."""

    seed: int = 0
    noise: float = 0
    """Standard deviation of a duration, as a share of it."""
    uptime_s: float | None = None
    """Mean time between a machine's breakdowns; None for no breakdowns."""
    repair_s: float = 600
    """Mean time to repair."""
    paces: tuple[float, float] = (1, 1)
    """The range of true time over recipe time. Each machine draws its own, which varies a little by product."""
    changeover_pace: float = 1
    """True time over configured time, for every changeover."""
    setup: Mapping[str, str] = field(default_factory=dict)
    """What machines are really set up for at the start, where the config doesn't say."""

    pick_share: float = 0
    """How often the operator starts another tube than the ordered one."""
    hold_oversize: bool = False
    """Whether the crew holds every oversize piece by itself, whatever the order says."""
    scrap_share: float = 0
    scrap_reported: bool = True
    rework_share: float = 0
    """Of the pieces. A piece is reworked at most once."""
    rush_share: float = 0
    suspend_share: float = 0
    """Of the tubes. Each suspended tube is resumed later."""
    notice_s: float = 20
    """How long the crew takes to report scrap or rework. Rushes and suspensions take multiples of it."""

    reports: ReportLevel = "pieces"
    reports_by_machine: Mapping[str, ReportLevel] = field(default_factory=dict)
    """Exceptions to `reports`."""
    reports_later: tuple[tuple[float, ReportLevel], ...] = ()
    """From each of these times on, in seconds from the start and in rising order, all machines report at that level."""
    reports_product: bool = False
    """Whether a status names the product that the machine is set up for."""
    changeover_state: ChangeoverState = "idle"
    """The state that a machine shows while it changes over."""
    blip_share: float = 0
    """The share of pieces during which the machine says `idle` for a moment."""
    idle_between_pieces: bool = True
    """Whether a machine says `idle` between two pieces that follow each other at once. A polled PLC doesn't."""
    repeat_s: float | None = None
    """An unchanged status is sent again after this long."""

    def random(self, *purpose: object) -> Random:
        return Random("\0".join(map(str, (self.seed, *purpose))))

    def pace(self, machine: str, product: str | None) -> float:
        """True time over recipe time, without the noise."""
        if self.paces == (1, 1):
            return 1
        by_product = self.random("pace", machine, product).uniform(1 - PRODUCT_PACE_SPREAD, 1 + PRODUCT_PACE_SPREAD)
        return self.random("pace", machine).uniform(*self.paces) * by_product

    def with_noise(self, usual_s: float, *purpose: object) -> float:
        return usual_s * _factor(self.random(*purpose), self.noise) if self.noise else usual_s

    def level(self, machine: str, elapsed_s: float) -> ReportLevel:
        """What a machine reports this long after the start."""
        changes = [level for after_s, level in self.reports_later if after_s <= elapsed_s]
        return changes[-1] if changes else self.reports_by_machine.get(machine, self.reports)


@dataclass(frozen=True, slots=True)
class SimulatedBreakdown:
    start: float
    end: float
    estimate: float | None
    """When the crew says that it will be over."""


def breakdowns(conditions: Conditions, machine: str, start_at: float) -> Iterator[SimulatedBreakdown]:
    """A machine's breakdowns, which come whether or not it is working."""
    if conditions.uptime_s is None:
        return
    random = conditions.random("breakdowns", machine)
    repaired_at = start_at
    while True:
        start = repaired_at + random.expovariate(1 / conditions.uptime_s)
        repair_s = conditions.repair_s * _factor(random, REPAIR_SPREAD)
        estimate = start + repair_s * _factor(random, ESTIMATE_SPREAD)
        repaired_at = start + repair_s
        yield SimulatedBreakdown(start, repaired_at, estimate if random.random() < ESTIMATED_SHARE else None)


def _factor(random: Random, deviation: float) -> float:
    """A log-normal factor with mean 1."""
    variance = math.log1p(deviation**2)
    return random.lognormvariate(-variance / 2, math.sqrt(variance))
