"""Learned times: how long each machine really takes, as a multiple of the recipe's time."""

from dataclasses import dataclass, field
from math import sqrt
from statistics import median
from typing import NamedTuple

MIN_SAMPLES = 3
SAMPLES_OF_MACHINE = 80
SAMPLES_OF_PRODUCT = 30
SAMPLES_OF_CHANGEOVERS = 15
PRODUCTS_KEPT = 100
# A sample this many standard deviations from the median is a jam or a lost report.
OUTLIER_DEVIATIONS = 3.5
# The median absolute deviation of a normal distribution, in standard deviations.
MEDIAN_DEVIATION = 0.6745
# Until reports show more, a machine is expected to differ from its recipes, and a product from its machine, by these.
RECIPE_ERROR, PRODUCT_DIFFERENCE = 0.015, 0.025
# Before any report, a machine's pace and the spread of its times are taken to be this uncertain.
UNKNOWN_PACE, UNKNOWN_SPREAD = 0.25, 0.1
DIGITS = 3

Sample = tuple[float, int]
"""True time over recipe time, and how many pieces it covers."""


class Estimate(NamedTuple):
    pace: float = 1
    spread: float = 0
    """The standard deviation of one piece's time, as a share of that time."""
    pieces: int = 0


@dataclass(slots=True)
class PaceSamples:
    """One machine's latest samples. This is a stored format."""

    latest: list[Sample] = field(default_factory=list)
    by_product: dict[str, list[Sample]] = field(default_factory=dict)
    changeovers: list[float] = field(default_factory=list)


class Paces:
    """Every machine's samples, and the estimates that follow from them."""

    def __init__(self, samples: dict[str, PaceSamples]) -> None:
        self.samples = samples
        self.changed: set[str] = set()
        self._estimates: dict[str, Estimate] = {}
        self._by_product: dict[str, dict[str | None, float]] = {}
        self._changeovers: dict[str, float] = {}

    def add(self, machine: str, product: str | None, ratio: float, pieces: int) -> None:
        own, sample = self._own(machine), (round(ratio, DIGITS), pieces)
        own.latest = [*own.latest[1 - SAMPLES_OF_MACHINE :], sample]
        if product is not None:
            earlier = own.by_product.pop(product.casefold(), [])
            own.by_product[product.casefold()] = [*earlier[1 - SAMPLES_OF_PRODUCT :], sample]
            if len(own.by_product) > PRODUCTS_KEPT:
                del own.by_product[next(iter(own.by_product))]
        self._estimates.pop(machine, None)
        self._by_product.pop(machine, None)

    def add_changeover(self, machine: str, ratio: float) -> None:
        own = self._own(machine)
        own.changeovers = [*own.changeovers[1 - SAMPLES_OF_CHANGEOVERS :], round(ratio, DIGITS)]
        self._changeovers.clear()

    def of_machine(self, machine: str) -> Estimate:
        if machine not in self._estimates:
            own = _estimate(self.samples[machine].latest if machine in self.samples else [])
            self._estimates[machine] = own._replace(pace=_blend(own, Estimate(), RECIPE_ERROR))
        return self._estimates[machine]

    def of_machines(self) -> dict[str, float]:
        return {machine: self.of_machine(machine).pace for machine in sorted(self.samples)}

    def moved_since(self, earlier: dict[str, float], share: float) -> bool:
        """Whether some machine's pace differs by more than a share from what `of_machines` gave earlier."""
        return any(abs(pace / earlier.get(machine, 1) - 1) > share for machine, pace in self.of_machines().items())

    def pace(self, machine: str, product: str | None) -> float:
        if machine not in self.samples:
            return 1
        known = self._by_product.setdefault(machine, {})
        if product not in known:
            samples = self.samples[machine].by_product.get(product.casefold(), []) if product else []
            known[product] = _blend(_estimate(samples), self.of_machine(machine), PRODUCT_DIFFERENCE)
        return known[product]

    def changeover_pace(self, machine: str) -> float:
        """The median, with the recipe as one more sample. A machine with few changeovers goes by the whole line's."""
        if machine not in self._changeovers:
            ratios = self.samples[machine].changeovers if machine in self.samples else []
            if len(ratios) < 2:
                ratios = [ratio for own in self.samples.values() for ratio in own.changeovers]
            self._changeovers[machine] = median([1, *ratios]) if len(ratios) >= 2 else 1
        return self._changeovers[machine]

    def doubt_s(self, machine: str, expected_s: float, pieces: int) -> float:
        """The standard deviation of the time that some pieces take, with the doubt about the pace itself."""
        return expected_s * sqrt(self.spread(machine) ** 2 / max(pieces, 1) + self.doubt_of_pace(machine) ** 2)

    def spread(self, machine: str) -> float:
        """The spread of one piece's time, or a usual one while there are too few samples to tell."""
        estimate = self.of_machine(machine)
        return estimate.spread if estimate.pieces >= 2 * MIN_SAMPLES else UNKNOWN_SPREAD

    def doubt_of_pace(self, machine: str) -> float:
        return UNKNOWN_PACE / sqrt(1 + self.of_machine(machine).pieces)

    def _own(self, machine: str) -> PaceSamples:
        self.changed.add(machine)
        return self.samples.setdefault(machine, PaceSamples())


def _estimate(samples: list[Sample]) -> Estimate:
    """The mean and spread of the samples that lie near their median."""
    if len(samples) < MIN_SAMPLES:
        return Estimate()
    middle = median([ratio for ratio, _ in samples])
    deviations = [abs(ratio - middle) * sqrt(pieces) for ratio, pieces in samples]
    limit = OUTLIER_DEVIATIONS * median(deviations) / MEDIAN_DEVIATION
    kept = [sample for sample, deviation in zip(samples, deviations, strict=True) if deviation <= limit]
    pieces = sum([count for _, count in kept])
    pace = sum([ratio * count for ratio, count in kept]) / pieces
    variance = sum([(ratio - pace) ** 2 * count for ratio, count in kept]) / max(len(kept) - 1, 1)
    return Estimate(round(pace, DIGITS), round(sqrt(variance) / pace, DIGITS), pieces)


def _blend(own: Estimate, usual: Estimate, usual_difference: float) -> float:
    """An estimate's pace, drawn toward the usual one as far as chance could explain the difference."""
    if not own.pieces:
        return usual.pace
    chance = (max(own.spread, usual.spread / 2) * own.pace) ** 2 / own.pieces
    real = max(usual_difference**2, (own.pace - usual.pace) ** 2 - 4 * chance)
    return round(usual.pace + (own.pace - usual.pace) * real / (real + chance), DIGITS)
