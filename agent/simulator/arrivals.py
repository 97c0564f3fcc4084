"""Seeded arrivals: tubes of the config's recipes, in bundles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, cycle, islice
from random import Random

from agent.errors import ConfigError
from agent.line.model.rules import Recipe, RecipePiece, Rules
from agent.line.model.topology import CUTTER, THREADER
from agent.simulator.tubes import Json, stage_times_s

LOAD = 0.8
"""The default rate keeps the busiest stage this busy, which leaves time for changeovers and repairs."""
FURTHER_STAGE_S = 15
"""The time of a built-in recipe's piece at a further stage that has no `time_s`."""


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
    recipes = rules.recipes or _built_in_recipes(rules)
    products = sorted(recipes)
    gap_s = bundle * (3600 / per_hour if per_hour else _tube_s(rules, recipes) / LOAD) / speed
    random = Random(f"{seed} arrivals")
    at = start_at
    for number in islice(count(1), tubes):
        product = random.choice(products)
        yield Arrival(at, _event(f"{prefix}{number}", product, recipes[product], rules, speed))
        if number % bundle == 0:
            at += gap_s * random.uniform(0.5, 1.5)


def _tube_s(rules: Rules, recipes: dict[str, Recipe]) -> float:
    """The time that the busiest stage needs for an average tube."""
    pieces = [stage_times_s(piece.model_dump(), rules) for recipe in recipes.values() for piece in recipe.pieces]
    speeds = [sum(machine.speed for machine in machines) for machines in rules.topology.at_stage]
    loads_s = [sum(times_s[stage] for times_s in pieces) / speed / len(recipes) for stage, speed in enumerate(speeds)]
    return max(*loads_s, sum(_trip_s(rules)), 1)


def _built_in_recipes(rules: Rules) -> dict[str, Recipe]:
    """The built-in recipes, under the names of products that every stage can make."""
    named = (name for stage in rules.stages for machine in stage.machines for name in machine.products or ())
    for names in (BUILT_IN_RECIPES, dict.fromkeys(named)):
        stages = rules.topology.at_stage
        if made := [name for name in names if all(any(each.makes(name) for each in stage) for stage in stages)]:
            return dict(zip(made, cycle(BUILT_IN_RECIPES.values())))
    raise ConfigError("no product can pass every stage, so there is no tube to simulate")


def _trip_s(rules: Rules) -> tuple[float, float]:
    trip = rules.transport
    if trip is None:
        return 0, 0
    return trip.haul_s, trip.haul_s if trip.return_s is None else trip.return_s


def _piece(piece: RecipePiece, rules: Rules, speed: float) -> Json:
    recipe_s = zip(rules.topology.stage_names, stage_times_s(piece.model_dump(), rules), strict=True)
    times_s = {name: (time_s or FURTHER_STAGE_S * (not rules.recipes)) / speed for name, time_s in recipe_s}
    size = piece.cut_s if piece.size is None else piece.size
    fields = {"cut_s": times_s.pop(CUTTER), "thread_s": times_s.pop(THREADER), "size": size}
    return fields | {"times_s": times_s} if times_s else fields


def _event(tube_id: str, product: str, recipe: Recipe, rules: Rules, speed: float) -> Json:
    pieces = [_piece(piece, rules, speed) for piece in recipe.pieces]
    event: Json = {"type": "tube.arrived", "tube_id": tube_id, "product": product, "pieces": pieces}
    if recipe.fixed_order:
        event["fixed_order"] = True
    if rules.transport:
        haul_s, return_s = _trip_s(rules)
        event |= {"haul_s": haul_s / speed, "return_s": return_s / speed}
    return event
