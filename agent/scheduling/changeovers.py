"""Changeover times by look-up, and the least that a set of products needs."""

from collections.abc import Iterable
from functools import cache, lru_cache

from agent.scheduling.fields import folded
from agent.scheduling.problem import Changeover

_MAX_PRODUCTS_IN_ANY_ORDER = 7
_MAX_PRODUCTS_COMPARED = 60

_Matrix = tuple[tuple[float, ...], ...]


class Changeovers:
    """One machine's rules. It agrees with `changeover_s`, in a time that doesn't grow with their number."""

    def __init__(self, rules: Iterable[Changeover], machine: str, stage: str = "") -> None:
        names = machine.casefold(), stage.casefold()
        self._rules: dict[tuple[str | None, str | None], tuple[int, float]] = {}
        for position, rule in enumerate(rules):
            if rule.machine.casefold() in names:
                self._rules.setdefault((folded(rule.from_), folded(rule.to)), (position, rule.duration_s))
        self.longest_s = max((duration_s for _, duration_s in self._rules.values()), default=0.0)

    def listed(self) -> list[tuple[str | None, str | None, float]]:
        """The rules in their order: the products before and after in folded case, and the seconds."""
        return [(before, after, duration_s) for (before, after), (_, duration_s) in self._rules.items()]

    def between_s(self, before: str | None, after: str | None) -> float:
        if before == after or not self._rules:
            return 0.0
        before, after = folded(before), folded(after)
        if before is None or after is None or before == after:
            return 0.0
        keys = (before, after), (before, None), (None, after), (None, None)
        return min([self._rules[key] for key in keys if key in self._rules], default=(0, 0.0))[1]

    def least_s(self, current: str | None, products: Iterable[str]) -> float:
        """A lower bound on the time spent changing over by a machine that runs these products and no others."""
        names = sorted({name.casefold() for name in products})
        if not self._rules or not names or len(names) > _MAX_PRODUCTS_COMPARED:
            return 0.0
        matrix = tuple(tuple([self.between_s(before, after) for after in names]) for before in (*names, current))
        return _shortest_tour_s(matrix) if len(names) <= _MAX_PRODUCTS_IN_ANY_ORDER else _cheapest_entries_s(matrix)


@lru_cache(maxsize=256)
def _shortest_tour_s(matrix: _Matrix) -> float:
    """Held and Karp's program, from the last row. A product may be run again where that makes a short cut."""
    products = range(len(matrix) - 1)
    shortest = [list(row) for row in matrix]
    for via in products:
        for row in shortest:
            for after in products:
                row[after] = min(row[after], row[via] + shortest[via][after])

    @cache
    def tour_s(current: int, left: frozenset[int]) -> float:
        return min((shortest[current][after] + tour_s(after, left - {after}) for after in left), default=0.0)

    return tour_s(len(products), frozenset(products))


def _cheapest_entries_s(matrix: _Matrix) -> float:
    """Every product is entered: one from the last row, the others from another product."""
    products = range(len(matrix) - 1)
    entries_s = [min(matrix[before][after] for before in products if before != after) for after in products]
    return sum(entries_s) + min(matrix[-1][first] - entries_s[first] for first in products)
