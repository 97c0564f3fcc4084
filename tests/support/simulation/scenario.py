"""What a seed stands for: a line, its arrivals, and the kinds of trouble that it meets."""

from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from agent.config import Config
from agent.simulator import Arrival, Conditions
from tests.support.simulation.lines import PRODUCTS, random_arrivals, random_config

PLANT_TROUBLES = (
    "noise",
    "paces",
    "breakdowns",
    "withdrawals",
    "picks",
    "scrap",
    "unreported scrap",
    "rework",
    "rushes",
    "suspensions",
    "unknown setup",
)
REPORTING_TROUBLES = (
    "sparse reports",
    "changing reports",
    "blips",
    "changeovers as down",
    "repeats",
    "late events",
    "lost reports",
    "garbage",
)
SERVICE_TROUBLES = ("crashes", "outages", "lost confirms", "slow solver", "failing solver", "clock steps")
TROUBLES = (*PLANT_TROUBLES, *REPORTING_TROUBLES, *SERVICE_TROUBLES)
SPARSE_LEVELS = ("numbers", "tubes", "states", "breakdowns")


@dataclass(frozen=True)
class Scenario:
    seed: int
    troubles: frozenset[str]
    config: Config
    arrivals: Iterable[Arrival]
    conditions: Conditions

    def random(self, purpose):
        """Each kind of trouble draws its own numbers, so that leaving one out changes the others little."""
        return Random(f"{self.seed} {purpose}")

    def has(self, *troubles):
        return not self.troubles.isdisjoint(troubles)

    def __str__(self):
        line = "mill" if self.config.stages else "classic line"
        return f"seed {self.seed} ({line}; {', '.join(sorted(self.troubles)) or 'no trouble'})"


def scenario_of(seed, without=()):
    """Most seeds have only a few kinds of trouble: with all at once, one would hide the faults that another shows."""
    random = Random(f"{seed} troubles")
    share = random.choice([0.05, 0.1, 0.2, 0.2, 0.4, 0.8])
    troubles = {trouble for trouble in TROUBLES if random.random() < share}
    if random.random() < 0.3:
        troubles.add("sparse reports")
    troubles -= set(without)
    config = Config.model_validate(random_config(Random(f"{seed} line")))
    conditions = _conditions(seed, troubles, config.rules)
    arrivals = random_arrivals(Random(f"{seed} arrivals"), config.rules)
    troubles -= {"picks"} if not conditions.pick_share else set()
    troubles -= {"unknown setup"} if not conditions.setup else set()
    return Scenario(seed, frozenset(troubles), config, arrivals, conditions)


def _conditions(seed, troubles, rules):
    random, machines = Random(f"{seed} conditions"), rules.topology.machines

    def under(trouble, value, otherwise=0):
        return value if trouble in troubles else otherwise

    one_level = dict.fromkeys(machines, random.choice([*SPARSE_LEVELS, "breakdowns", "nothing"]))
    mixed_levels = {name: random.choice(["pieces", "pieces", *SPARSE_LEVELS]) for name in machines}
    levels = under("sparse reports", random.choice([one_level, mixed_levels]), {})
    changes = [
        (at, random.choice(["pieces", "numbers", "tubes", "states", "nothing"]))
        for at in sorted(random.sample(range(900), 2))
    ]
    later = under("changing reports", tuple(changes[: random.randint(1, 2)]), ())
    all_levels = {"pieces", *levels.values(), *(level for _, level in later)}
    setup = {name: random.choice(PRODUCTS) for name, machine in machines.items() if machine.kind != "haul"}
    # No agent can follow a pick whose tube nobody names, or a setup that nobody reports.
    names_tubes, names_products = all_levels <= {"pieces", "tubes"}, all_levels.isdisjoint({"breakdowns", "nothing"})
    return Conditions(
        seed=seed,
        noise=under("noise", random.choice([0.05, 0.3])),
        uptime_s=under("breakdowns", 750 * len(machines), None),
        repair_s=random.choice([20, 200, 500]),
        paces=under("paces", random.choice([(0.6, 0.9), (1.1, 1.5), (0.7, 1.3)]), (1, 1)),
        changeover_pace=under("paces", random.choice([0.7, 1, 1.3]), 1),
        setup=under("unknown setup", setup, {}) if names_products else {},
        pick_share=under("picks", 0.3) * names_tubes,
        scrap_share=under("scrap", 0.15) or under("unreported scrap", 0.15),
        scrap_reported="unreported scrap" not in troubles,
        rework_share=under("rework", 0.15),
        rush_share=under("rushes", 0.3),
        suspend_share=under("suspensions", 0.3),
        notice_s=random.choice([2, 20]),
        reports_by_machine=levels,
        reports_later=later,
        reports_product=random.random() < 0.2 or "unknown setup" in troubles,
        changeover_state=under("changeovers as down", "down", random.choice(["idle", "idle", "changeover"])),
        blip_share=under("blips", 0.3),
        idle_between_pieces=random.random() < 0.5,
        repeat_s=240 if troubles & {"lost reports", "late events", "clock steps"} else None,
    )
