"""A real engine beside a simulated plant on which everything happens."""

import json
import math

from agent.config import load_config
from agent.engine import Engine, VirtualDriver
from agent.simulator import Conditions, Plant, arrivals
from tests.support.processes import ROOT
from tests.support.shift import T0

ROUGH = {"noise": 0.08, "uptime_s": 7200, "repair_s": 300, "paces": (1.25, 1.35), "changeover_state": "changeover"}
EXCEPTIONS = {"scrap_share": 0.05, "rework_share": 0.05, "rush_share": 0.1, "suspend_share": 0.1}


def rough_day(config_name, tubes, every_s, seed=1, **conditions):
    """Yield the line's view every so often, and last of all when the plant has finished."""
    config = load_config(ROOT / "config" / config_name)
    config = config.model_copy(update={"planning": config.planning.model_copy(update={"work_limit": 50_000})})
    supply = arrivals(config.rules, seed, T0, tubes=tubes, bundle=12)
    plant = Plant(config.rules, supply, Conditions(seed=seed, **ROUGH | EXCEPTIONS | conditions), T0)
    orders, now, shown_at = [], T0, T0
    driver = VirtualDriver(Engine(config, 1), T0, lambda step, effects: orders.extend(effects.orders))
    while plant.busy:
        for event in plant.advance(now):
            driver.receive(event.message())
        driver.run_until(now)
        plant.receive([json.loads(order.body()) for order in orders])
        orders.clear()
        if now >= shown_at or not plant.busy:
            shown_at += every_s
            yield driver.engine.view(now)
        now = max(now, min(plant.next_at, driver.wake_at or math.inf))
        assert now < T0 + 86_400 or not plant.busy, "the line stalled"
