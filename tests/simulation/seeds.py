"""Running a seed, and boiling down one that fails."""

import traceback
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.simulation.checks import CHECKS, the_export_verifies
from tests.simulation.scenario import Scenario, scenario_of
from tests.simulation.world import World

VERIFY_EVERY = 4


@dataclass(frozen=True)
class Failure:
    scenario: Scenario
    check: str
    detail: str

    def __str__(self):
        return f"{self.scenario}: {self.check}: {self.detail}"


def run_seed(seed, without=(), met=None, **options):
    """The first check that the seed fails, or None. `met` is a Counter for the troubles that struck."""
    scenario = scenario_of(seed, without)
    checks = (World.run, *CHECKS, *[the_export_verifies] * (seed % VERIFY_EVERY == 0))
    with TemporaryDirectory() as folder, closing(World(scenario, Path(folder), **options)) as world:
        for check in checks:
            try:
                check(world)
            except AssertionError as error:
                return Failure(scenario, check.__name__, str(error).partition("\n")[0])
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                return Failure(scenario, check.__name__, f"{error!r} at {place.filename}:{place.lineno}")
        if met is not None:
            met.update(world.met)
    return None


def needless_troubles(failure):
    """The troubles without which the seed still fails the same check."""
    needless = []
    for trouble in sorted(failure.scenario.troubles):
        again = run_seed(failure.scenario.seed, [*needless, trouble])
        if again and again.check == failure.check:
            needless.append(trouble)
    return needless
