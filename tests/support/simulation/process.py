"""The agent's process: the real engine and the real journal, in the worker's order of commit, acknowledge, send."""

import math

from agent.engine import ClockStepped, Confirmed, Engine, Link, Planned, Replan, Tick
from agent.ingest.message import Message
from agent.service.journal import Batch, Journal

RESEND_S = 15


class CrashError(Exception):
    """The process is gone, with all that it hadn't committed."""


class Process:
    """`world` gives the time, the broker and the luck. Its clock is the true one; the agent's may be off."""

    def __init__(self, world):
        self.world = world
        config = world.scenario.config
        self.journal = Journal(world.folder / "line.db", "line", config.journal, epoch=int(world.now), sync=False)
        self.engine = Engine(config, self.journal.epoch, self.journal.state())
        self._interval_s = config.planning.interval_s
        self._replan_at = world.now + self._interval_s
        self._steps = [self.engine.started(world.agent_now)]
        self._fresh = False
        self._request = None
        self._solved_at = math.inf
        self._send_at = world.now
        self._confirms = []
        self._confirmed_letters = []

    @property
    def next_at(self):
        world = self.world
        if self._steps or self._confirms or self._fresh != world.connected or (world.connected and world.broker.ready):
            return world.now
        wake_at = (self.engine.wake_at or math.inf) - world.clock_offset_s
        return min(wake_at, self._replan_at, self._solved_at, self._send_at if world.connected else math.inf)

    def step_clock(self, by_s):
        self._steps.append(ClockStepped(self.world.agent_now, by_s))

    def turn(self):
        world = self.world
        batch = Batch(confirmed_dead_letters=self._confirmed_letters)
        self._confirmed_letters = []
        outcomes = [(step, self.engine.apply(step)) for step in self._gather_steps()]
        for step, effects in outcomes:
            batch.add(step, effects)
            if effects.request:
                self._request, self._solved_at = effects.request, world.now + world.search_s()
        batch.changes = self.engine.take_changes()
        self.commit_and_acknowledge(batch, outcomes)
        if batch.orders or batch.dead_letters:
            self._send_at = world.now
        if world.connected and self._send_at <= world.now:
            self._send()
        if not self.engine.searching and self.journal.snapshot_due(self.engine.now):
            self.journal.snapshot(self.engine.now)

    def _gather_steps(self):
        world, at = self.world, self.world.agent_now
        steps, self._steps = self._steps, []
        if self._confirms:
            steps.append(Confirmed(at, tuple(self._confirms)))
            self._confirms = []
        if self._solved_at <= world.now:
            steps.append(Planned(at, world.solve(self._request)))
            self._solved_at = math.inf
        if world.connected:
            deliveries = world.broker.deliver(world.batch_size())
            steps += [Message(at, each.routing_key, each.body, each.redelivered) for each in deliveries]
        fresh = world.connected and not world.broker.ready
        if fresh != self._fresh:
            self._fresh = fresh
            steps.append(Link(at, fresh))
        if self._replan_at <= world.now:
            self._replan_at = world.now + self._interval_s
            steps.append(Replan(at))
        return [*steps, Tick(at)]

    def commit_and_acknowledge(self, batch, outcomes):
        world = self.world
        world.may_crash("before the commit", batch)
        self.journal.commit(batch)
        world.note_committed(outcomes)
        world.may_crash("between commit and acknowledgement", batch)
        world.broker.acknowledge()

    def _send(self):
        world = self.world
        self._send_at = math.inf
        confirmed = True
        for order in self.journal.unconfirmed_orders():
            world.may_crash("before a publish")
            world.publish_order(order.body)
            world.may_crash("between publish and confirm")
            # Confirms come in order, so the loss of one is the loss of those after it.
            if confirmed := confirmed and not world.loses_confirm():
                self._confirms.append(order.order_id)
            else:
                self._send_at = world.now + RESEND_S
        for letter in self.journal.dead_letters(100):
            world.broker.dead_letters.append(letter)
            self._confirmed_letters.append(letter.number)
