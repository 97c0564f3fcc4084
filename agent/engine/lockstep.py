"""The engine in lockstep with someone else's simulation: no broker, no journal, and no clock but the caller's."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from agent.config import Config
from agent.engine.engine import Engine
from agent.engine.steps import Effects, Step
from agent.engine.virtual import VirtualDriver
from agent.errors import InputError
from agent.files.times import YEAR_2000
from agent.ingest.message import Message
from agent.line.model.orders import Order
from agent.line.model.view import LineView

YEAR_2200 = 7_258_118_400
# The engine wakes for each scheduled re-plan on the way, so one call covers only so much time with work on the line.
MAX_STEP_S = 366 * 86_400


@dataclass(frozen=True, slots=True)
class Reply:
    """What one call of `Lockstep.step` led to. Times are epoch seconds."""

    orders: tuple[Order, ...]
    """As on the broker. They count as confirmed at once."""
    wake_at: float | None
    """The engine wants a call at this time, even if nothing happens."""
    finish_at: float | None
    """When the last known piece is expected to be done."""
    rejections: tuple[str, ...] = ()
    """Why each rejected event was rejected. The other events were applied."""


class Lockstep:
    """A line that moves only when it is called. The same calls always give the same replies."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._driver: VirtualDriver | None = None
        self._at = 0.0
        self._orders: list[Order] = []
        self._rejections: list[str] = []

    def step(self, at: float, events: Iterable[Mapping[str, Any]] = ()) -> Reply:
        """Run up to `at`, in epoch seconds, and then take the events. Raises InputError if time would run backward."""
        self._check_time(at)
        if self._driver is None:
            self._driver = VirtualDriver(Engine(self._config, int(at)), at, self._observe)
        driver, routing_key = self._driver, f"{self._config.line.id}.event"
        for body in [json.dumps(event).encode() for event in events]:
            driver.receive(Message(at, routing_key, body))
        driver.run_until(at)
        self._at = at
        reply = Reply(tuple(self._orders), driver.wake_at, driver.engine.finish_at, tuple(self._rejections))
        self._orders, self._rejections = [], []
        return reply

    def view(self) -> LineView:
        """The line as of the latest call: its plan, machines, tubes and totals."""
        if self._driver is None:
            raise InputError("the line has no time yet: call step first")
        return self._driver.engine.view(self._at)

    def _check_time(self, at: float) -> None:
        if isinstance(at, bool) or not isinstance(at, int | float) or not YEAR_2000 <= at <= YEAR_2200:
            raise InputError(f"at: must be a time in epoch seconds from the year 2000 on, not {str(at)[:40]}")
        if self._driver and at < self._at and not math.isclose(at, self._at, rel_tol=0, abs_tol=1e-6):
            raise InputError(f"at: {at} is before the last call's {self._at}")
        if self._driver and self._driver.engine.busy and at > self._at + MAX_STEP_S:
            raise InputError(f"at: {at} is over a year after the last call's {self._at}")

    def _observe(self, _step: Step, effects: Effects) -> None:
        self._orders += effects.orders
        self._rejections += [refusal.rejection.reason for refusal in effects.refusals]
