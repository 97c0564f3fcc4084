"""Playing a day with the agent and with the crew alone. Costs come from the floor's own record."""

import json
import math
import time
from dataclasses import dataclass

from agent.config import Config
from agent.engine import Lockstep
from tests.support.days.crew import Crew, PoolingCrew
from tests.support.days.days import HOUR
from tests.support.days.floor import DayFloor

STALL_S = 2 * HOUR


@dataclass
class DayResult:
    cost: float
    """Makespan + buffer penalty + lateness; infinite after a stall."""
    changeovers: int
    faults: list[str]
    forecast_error: float | None = None
    """Of the finish time that was expected after an hour, as a share of the time that was left."""
    speed: float = 0
    """The day's length over the processor time that it took."""


class AgentDispatcher:
    """The engine with the day's rules and otherwise its default config, as `tubeflow drive` runs it."""

    def __init__(self, day):
        self._lockstep = Lockstep(Config.model_validate({"line": {"id": "mill"}} | day.rules))
        self.wake_at = self.finish_at = None

    def step(self, now, events):
        reply = self._lockstep.step(now, events)
        self.wake_at, self.finish_at = reply.wake_at, reply.finish_at
        return [json.loads(order.body()) for order in reply.orders]


def play(floor, dispatcher):
    day, now, expected, began_s = floor.day, floor.now, None, time.process_time()
    while floor.busy:
        events = floor.advance(now)
        due = isinstance(dispatcher, Crew) or (dispatcher.wake_at is not None and dispatcher.wake_at <= now)
        orders = dispatcher.step(now, events) if events or due else []
        for order in orders:
            floor.take(order)
        if expected is None and now >= day.start + HOUR:
            expected = dispatcher.finish_at
        if not orders:
            now = max(now, min(floor.next_at, dispatcher.wake_at or math.inf))
        if floor.live and now - floor.moved_at > STALL_S:
            stalled = f"stalled after {floor.moved_at - day.start:.0f} s with {len(floor.live)} pieces left"
            return DayResult(math.inf, floor.changeovers, [stalled, *floor.faults])
    end = max(floor.finished_at.values())
    due_tubes = (tube for _, tube in day.arrivals if "due" in tube)
    late = sum(tube["late_weight"] * max(0, floor.finished_at[tube["tube_id"]] - tube["due"]) for tube in due_tubes)
    error = (expected - end) / (end - day.start - HOUR) if expected and _is_foreseeable(day) else None
    speed = (end - day.start) / max(time.process_time() - began_s, 1e-3)
    return DayResult(end - day.start + floor.penalty + late, floor.changeovers, floor.faults, error, speed)


def _is_foreseeable(day):
    return day.bundle >= day.tubes and not (day.rush or day.breakdowns or day.night or day.scrap or day.rework)


def crew_alone(day):
    """The best, with hindsight, of two ways to share the threaders, each holding every oversize piece or paying."""
    results = [
        play(floor := DayFloor(day), crew(floor, holds)) for crew in (Crew, PoolingCrew) for holds in (True, False)
    ]
    return min(results, key=lambda each: each.cost)


def with_agent(day):
    return play(DayFloor(day), AgentDispatcher(day))
