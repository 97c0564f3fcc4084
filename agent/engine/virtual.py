"""Driving an engine on a virtual clock: searches take no time, and the broker confirms at once."""

import math
from collections.abc import Callable

from agent.engine.engine import Engine
from agent.engine.steps import Confirmed, Effects, Link, LogEnded, Planned, Replan, Step, Tick
from agent.ingest.message import Message

Observer = Callable[[Step, Effects], None]


class VirtualDriver:
    def __init__(self, engine: Engine, start_at: float, observe: Observer | None = None) -> None:
        self.engine = engine
        self._observe = observe
        self._interval_s = engine.config.planning.interval_s
        self._start_at = start_at
        self._replans = 0
        self._batch_open = True
        self._apply(engine.started(start_at))
        self._apply(Link(start_at, fresh=True))

    @property
    def wake_at(self) -> float | None:
        """The next time at which `run_until` has anything to do."""
        if self._batch_open:
            return self.engine.now
        at = min(self.engine.wake_at or math.inf, self._replan_at if self.engine.busy else math.inf)
        return at if at < math.inf else None

    def receive(self, message: Message) -> None:
        """Run up to the message's time and apply it. Messages of one instant are one batch, as a backlog is."""
        while (at := self.wake_at) is not None and at < round(message.at, 6):
            self._tick(at)
        if not self.engine.busy:
            self._skip_replans(message.at)
        self._apply(message)
        self._batch_open = True

    def run_until(self, until: float) -> None:
        """Do all that is due up to and including `until`."""
        while (at := self.wake_at) is not None and at <= round(until, 6):
            self._tick(at)

    def finish(self) -> None:
        """Run on without events until every tube is done."""
        self._apply(LogEnded(self.engine.now))
        self._batch_open = True
        self.run_until(math.inf)

    @property
    def _replan_at(self) -> float:
        return round(self._start_at + (self._replans + 1) * self._interval_s, 6)

    def _skip_replans(self, at: float) -> None:
        self._replans = max(self._replans, int((at - self._start_at) // self._interval_s))

    def _tick(self, at: float) -> None:
        if at >= self._replan_at:
            self._replans += 1
            self._skip_replans(at)
            self._apply(Replan(at))
        self._batch_open = False
        self._apply(Tick(at))

    def _apply(self, step: Step) -> None:
        effects = self.engine.apply(step)
        if self._observe:
            self._observe(step, effects)
        now = self.engine.now
        if effects.orders:
            self._apply(Confirmed(now, tuple(order.order_id for order in effects.orders)))
        if effects.request:
            self._apply(Planned(now, effects.request.solve()))
