"""The engine and the simulated plant on one virtual clock, with instant delivery both ways."""

import json
import math

from agent.config import Config
from agent.engine import Engine, VirtualDriver
from agent.engine.steps import Effects, Step
from agent.engine.virtual import Observer
from agent.simulator import Plant, PlantRecord

STALL_S = 7 * 86_400


class StalledError(RuntimeError):
    """Tubes wait, and the agent doesn't order them."""


def run_closed_loop(
    config: Config, plant: Plant, *, until: float = math.inf, observe: Observer | None = None
) -> PlantRecord:
    """Run until the plant has finished its tubes, or until a time. The result is the plant's own record."""
    orders: list[bytes] = []
    now = worked_at = plant.floor.now

    def collect(step: Step, effects: Effects) -> None:
        orders.extend(order.body() for order in effects.orders)
        if observe:
            observe(step, effects)

    driver = VirtualDriver(Engine(config, int(now)), now, observe=collect)
    while plant.busy and now <= until:
        for event in plant.advance(now):
            driver.receive(event.message())
        driver.run_until(now)
        if orders or not plant.floor.tubes:
            worked_at = now
        plant.receive(map(json.loads, orders))
        orders.clear()
        now = max(now, min(plant.next_at, driver.wake_at or math.inf))
        if plant.floor.tubes and now - worked_at > STALL_S:
            raise StalledError(f"no order for a week, although {', '.join(plant.floor.tubes)} wait")
    return plant.record
