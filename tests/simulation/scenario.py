"""What a seed stands for: a line, its arrivals, and the kinds of trouble that it meets."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

from agent.config import Config
from agent.line.model.orders import MACHINES, iso
from agent.scheduling import POLICIES
from agent.simulator import Arrival, Conditions

START_AT = 1_772_431_200.0
PRODUCTS = ("A", "B", "C")
TROUBLES = (
    "noise",
    "breakdowns",
    "withdrawals",
    "picks",
    "repeats",
    "late events",
    "lost reports",
    "garbage",
    "crashes",
    "outages",
    "lost confirms",
    "slow solver",
    "failing solver",
    "clock steps",
)


@dataclass(frozen=True)
class Scenario:
    seed: int
    troubles: frozenset[str]
    config: Config
    arrivals: Iterable[Arrival]
    conditions: Conditions

    def dice(self, purpose):
        """Each kind of trouble has dice of its own, so that leaving one out changes the others little."""
        return Random(f"{self.seed} {purpose}")

    def has(self, *troubles):
        return not self.troubles.isdisjoint(troubles)

    def __str__(self):
        troubles = ", ".join(sorted(self.troubles)) or "no trouble"
        return f"seed {self.seed} ({troubles}; progress from {', '.join(self.conditions.reporting) or 'no machine'})"


def scenario_of(seed, without=()):
    """Most seeds have only a few kinds of trouble: with all at once, one would hide the faults that another shows."""
    dice = Random(f"{seed} scenario")
    share = dice.choice([0.1, 0.3, 0.3, 0.6, 1])
    troubles = frozenset(trouble for trouble in TROUBLES if dice.random() < share) - set(without)
    some = tuple(machine for machine in MACHINES if dice.random() < 0.5)
    conditions = Conditions(
        seed=seed,
        noise=dice.choice([0.05, 0.3]) * ("noise" in troubles),
        uptime_s=1500 if "breakdowns" in troubles else None,
        repair_s=dice.choice([20, 200, 500]),
        pick_share=0.3 * ("picks" in troubles),
        reporting=dice.choice([MACHINES, MACHINES, (), some]),
        repeat_s=240 if troubles & {"lost reports", "late events", "clock steps"} else None,
    )
    if "cutter" not in conditions.reporting and "picks" in troubles:
        # A pick that nobody reports is beyond any agent.
        return scenario_of(seed, (*without, "picks"))
    return Scenario(seed, troubles, Config.model_validate(_config(dice)), _arrivals(dice), conditions)


def _config(dice):
    tables = {
        "line": {"id": "line"},
        "journal": {"retention_s": dice.choice([1200, 1e6])},
        "planning": {
            "policy": dice.choice(["best", "best", *POLICIES]),
            "interval_s": dice.choice([120, 600]),
            "settle_s": dice.choice([0, 2, 20]),
            "release_ahead_s": dice.choice([0, 30, 30, 400]),
            "max_wait_s": dice.choice([0, 300, 14_400]),
            "repair_s": dice.choice([60, 600]),
            "horizon_tubes": dice.choice([2, 300, 300]),
            "work_limit": 2000,
        },
        "buffer": {"slots": dice.choice([None, None, 0, 1, 3]), "size_limit": dice.choice([None, 12, 12])},
        "changeovers": [_changeover(dice) for _ in range(dice.randrange(4))],
        "stops": [_stop(dice) for _ in range(dice.choice([0, 0, 1, 3]))],
    }
    if dice.random() < 0.4:
        tables["transport"] = {"haul_s": _duration_s(dice), "return_s": _duration_s(dice)}
    return tables


def _changeover(dice):
    ends = {end: dice.choice(PRODUCTS) for end in ("from", "to") if dice.random() < 0.3}
    return {"machine": dice.choice(MACHINES[1:]), "duration_s": 2 * _duration_s(dice), **ends}


def _stop(dice):
    start = START_AT + dice.randrange(1200)
    span = [datetime.fromtimestamp(at, UTC) for at in (start, start + dice.randint(1, 400))]
    start, end = span if dice.random() < 0.5 else [moment.time() for moment in span]
    return {"machine": dice.choice(MACHINES), "start": start, "end": end}


def _duration_s(dice):
    return dice.choices([dice.randint(10, 90), round(dice.uniform(1, 90), 3), 0], [12, 7, 1])[0]


def _arrivals(dice):
    at, arrivals = START_AT + 1, []
    for number in range(1, dice.randint(2, 7) + 1):
        pieces = [
            {"cut_s": _duration_s(dice), "thread_s": _duration_s(dice), "size": dice.randint(9, 15)}
            for _ in range(dice.randint(1, 4))
        ]
        rare = {
            "due": iso(at + dice.randrange(900)),
            "ready_s": dice.randrange(300),
            "fixed_order": True,
            "haul_s": _duration_s(dice),
        }
        event = {"type": "tube.arrived", "tube_id": f"T{number}", "pieces": pieces}
        event |= {key: value for key, value in rare.items() if dice.random() < 0.1}
        if dice.random() < 0.9:
            event["product"] = dice.choice(PRODUCTS)
        arrivals.append(Arrival(at, event))
        at += dice.choice([0, 0, 1, dice.randrange(400)])
    return arrivals
