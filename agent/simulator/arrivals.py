"""Seeded arrivals: tubes of the config's recipes, in bundles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from random import Random
from statistics import fmean

from agent.line.model.rules import Recipe, RecipePiece, Rules
from agent.simulator.stock import Json

LOAD = 0.8
"""The default rate keeps the busiest machine this busy, which leaves time for changeovers and repairs."""


def _recipe(*pieces: tuple[float, float, float]) -> Recipe:
    return Recipe(pieces=tuple(RecipePiece(cut_s=cut, thread_s=thread, size=size) for cut, thread, size in pieces))


BUILT_IN_RECIPES = {
    "P110": _recipe((40, 62, 11.8), (75, 50, 13.5), (35, 80, 9)),
    "N80": _recipe((85, 48, 12.6), (55, 66, 10), (38, 72, 9.5)),
    "J55": _recipe((32, 70, 8.5), (64, 58, 12.9), (48, 84, 11), (70, 46, 13.2)),
}


@dataclass(frozen=True, slots=True)
class Arrival:
    at: float
    event: Json
    """A `tube.arrived` event that lists its pieces."""


def arrivals(
    rules: Rules,
    seed: int,
    start_at: float,
    *,
    tubes: int | None = None,
    per_hour: float | None = None,
    bundle: int = 6,
    speed: float = 1,
    prefix: str = "T",
) -> Iterator[Arrival]:
    """Endless arrivals, or `tubes` of them. `speed` shortens the gaps between bundles and every duration."""
    recipes = rules.recipes or BUILT_IN_RECIPES
    products = sorted(recipes)
    gap_s = bundle * (3600 / per_hour if per_hour else _tube_s(rules, recipes) / LOAD) / speed
    dice = Random(f"{seed} arrivals")
    at = start_at
    for number in islice(count(1), tubes):
        product = dice.choice(products)
        yield Arrival(at, _event(f"{prefix}{number}", product, recipes[product], rules, speed))
        if number % bundle == 0:
            at += gap_s * dice.uniform(0.5, 1.5)


def _tube_s(rules: Rules, recipes: dict[str, Recipe]) -> float:
    """The time that the busiest machine needs for an average tube."""
    cut_s = fmean(sum(piece.cut_s for piece in recipe.pieces) for recipe in recipes.values())
    thread_s = fmean(sum(piece.thread_s for piece in recipe.pieces) for recipe in recipes.values())
    return max(cut_s, thread_s, sum(_trip_s(rules)), 1)


def _trip_s(rules: Rules) -> tuple[float, float]:
    trip = rules.transport
    if trip is None:
        return 0, 0
    return trip.haul_s, trip.haul_s if trip.return_s is None else trip.return_s


def _event(tube_id: str, product: str, recipe: Recipe, rules: Rules, speed: float) -> Json:
    pieces = [
        {
            "cut_s": piece.cut_s / speed,
            "thread_s": piece.thread_s / speed,
            "size": piece.cut_s if piece.size is None else piece.size,
        }
        for piece in recipe.pieces
    ]
    event: Json = {"type": "tube.arrived", "tube_id": tube_id, "product": product, "pieces": pieces}
    if recipe.fixed_order:
        event["fixed_order"] = True
    if rules.transport:
        haul_s, return_s = _trip_s(rules)
        event |= {"haul_s": haul_s / speed, "return_s": return_s / speed}
    return event
