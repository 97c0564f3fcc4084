"""The lines of `tubeflow demo`: about two hours of a small mill, or of a classic line with a vehicle."""

from dataclasses import dataclass, replace
from typing import Any

from agent.config import Config
from agent.replay.changes import with_policy
from agent.replay.closed_loop import run_closed_loop
from agent.scheduling import Policy
from agent.simulator import Conditions, Plant, PlantRecord, arrivals

# On a sped-up clock, a pause of the process takes many of the line's seconds.
PLANNING = {"release_ahead_s": 90, "interval_s": 120, "time_limit_s": 0.05}
TROUBLE = Conditions(noise=0.1, uptime_s=4 * 3600, repair_s=300)


@dataclass(frozen=True, slots=True)
class DemoLine:
    title: str
    rules: dict[str, Any]
    tubes: int
    bundle: int
    tubes_per_hour: float

    def plant(self, config: Config, seed: int, start_at: float, *, crew_holds: bool = False) -> Plant:
        supply = arrivals(
            config.rules, seed, start_at, tubes=self.tubes, per_hour=self.tubes_per_hour, bundle=self.bundle
        )
        return Plant(config.rules, supply, replace(TROUBLE, seed=seed, hold_oversize=crew_holds), start_at)

    def on_virtual_clock(self, config: Config, policy: Policy, seed: int, start_at: float) -> PlantRecord:
        """What a policy makes of the same arrivals, noise and breakdowns when deciding takes no time.

        The simple policies order no holds, so a crew that follows one holds every oversize piece, or none if that is
        cheaper.
        """
        habits = (False,) if policy == "best" else (True, False)
        plants = (self.plant(config, seed, start_at, crew_holds=holds) for holds in habits)
        records = (run_closed_loop(with_policy(config, policy), plant) for plant in plants)
        return min(records, key=lambda record: record.objective)


CLASSIC = DemoLine(
    "casing line",
    {
        "planning": PLANNING,
        "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 6},
        "transport": {"haul_s": 60, "return_s": 45},
        "changeovers": [{"machine": "threader", "duration_s": 240}, {"machine": "cutter", "duration_s": 60}],
    },
    tubes=24,
    bundle=8,
    tubes_per_hour=16,
)
MILL = DemoLine(
    "mill with two saws, three threaders and a tester",
    {
        "planning": PLANNING,
        "stages": [
            {"name": "cutter", "machines": [{"name": "saw-1"}, {"name": "saw-2"}]},
            {
                "name": "threader",
                "machines": [
                    {"name": "lathe-1"},
                    {"name": "lathe-2", "speed": 0.8},
                    {"name": "lathe-3", "products": ["J55", "N80"]},
                ],
            },
            {"name": "hydro", "conveyor": True, "time_s": 18, "slots": 4, "machines": [{"name": "tester"}]},
        ],
        "setup": {"lathe-1": "P110", "lathe-2": "N80", "lathe-3": "J55"},
        "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 12},
        "changeovers": [{"machine": "threader", "duration_s": 360}, {"machine": "cutter", "duration_s": 20}],
    },
    tubes=48,
    bundle=16,
    tubes_per_hour=45,
)
