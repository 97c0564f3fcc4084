"""The line of `tubeflow demo`: two hours of a casing line with a vehicle, a small buffer and some bad luck."""

from typing import Any

from agent.config import Config
from agent.replay.changes import with_policy
from agent.replay.closed_loop import run_closed_loop
from agent.scheduling import Policy
from agent.simulator import Conditions, Plant, PlantRecord, arrivals

TUBES = 24
BUNDLE = 8
TUBES_PER_HOUR = 16

RULES: dict[str, Any] = {
    # On a sped-up clock, a pause of the process takes many of the line's seconds.
    "planning": {"release_ahead_s": 90, "interval_s": 120, "time_limit_s": 0.05},
    "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 6},
    "transport": {"haul_s": 60, "return_s": 45},
    "changeovers": [{"machine": "threader", "duration_s": 240}, {"machine": "cutter", "duration_s": 60}],
}


def demo_plant(config: Config, seed: int, start_at: float) -> Plant:
    supply = arrivals(config.rules, seed, start_at, tubes=TUBES, per_hour=TUBES_PER_HOUR, bundle=BUNDLE)
    return Plant(config.rules, supply, Conditions(seed, noise=0.1, uptime_s=4 * 3600, repair_s=300), start_at)


def on_virtual_clock(config: Config, policy: Policy, seed: int, start_at: float) -> PlantRecord:
    """What a policy makes of the same arrivals, noise and breakdowns when deciding takes no time."""
    return run_closed_loop(with_policy(config, policy), demo_plant(config, seed, start_at))
