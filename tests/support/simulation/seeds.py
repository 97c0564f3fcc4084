"""Running a seed, and boiling down one that fails."""

import traceback
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.simulation import bookkeeping_checks, delivery_checks, order_checks, plant_checks
from tests.support.simulation.scenario import Scenario, scenario_of
from tests.support.simulation.world import World

VERIFY_EVERY = 4
CHECKS = (
    delivery_checks.every_event_counts_once,
    delivery_checks.orders_arrive_in_sequence,
    order_checks.no_work_is_ordered_twice,
    order_checks.work_is_ordered_only_on_fresh_facts,
    order_checks.orders_fit_the_plant,
    order_checks.every_tube_ends,
    order_checks.no_order_for_done_work_lacks_a_flag,
    order_checks.the_line_never_stalls,
    order_checks.no_tube_is_overtaken_unfairly,
    order_checks.a_rushed_tube_goes_next,
    order_checks.a_suspended_tube_gets_no_work,
    plant_checks.each_piece_is_worked_once_at_each_stage,
    plant_checks.machines_and_racks_hold_what_they_can,
    plant_checks.the_plants_costs_follow_from_its_record,
    bookkeeping_checks.the_agent_knows_when_and_where_work_was_done,
    bookkeeping_checks.the_agent_counts_the_plants_penalty,
    bookkeeping_checks.the_agent_counts_the_plants_lateness,
    bookkeeping_checks.the_agent_counts_the_plants_changeovers,
    delivery_checks.counts_survive_restarts,
)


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
    checks = (World.run, *CHECKS, *[delivery_checks.the_export_verifies] * (seed % VERIFY_EVERY == 0))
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
