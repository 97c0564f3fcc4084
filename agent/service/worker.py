"""The one thread that owns the engine and the journal."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

import structlog

from agent.config import Config
from agent.engine import ClockStepped, Confirmed, Effects, Link, Planned, Replan, Step, Tick
from agent.line.model.view import LineView
from agent.scheduling import kernels_ready
from agent.service.clock import Clock, WallClock, pause
from agent.service.durable_engine import DurableEngine, EngineFailedError
from agent.service.held_messages import HeldMessages
from agent.service.inbox import Inbox
from agent.service.journal import Batch, Journal, JournalUnwritableError
from agent.service.latest_view import LatestView
from agent.service.line_log import LineLog
from agent.service.link import STARTING, PlantLink
from agent.service.schedule import ReplanSchedule
from agent.service.search import Searcher, load_kernels
from agent.service.sending import Sending
from agent.views.service_status import ServiceStatus

LONGEST_WAIT_S = 0.25
TICK_DEFERRAL_S = 0.25
JOURNAL_RETRY_S = 1
STALL_S = 30
LAST_CONFIRMS_S = 1

log = structlog.get_logger()


class Worker:
    """Each turn applies what has come in, commits it with its orders, and only then acknowledges and sends.

    `observe` is called on the writer's thread with each step and its effects, once they are committed.
    """

    def __init__(
        self,
        config: Config,
        journal: Journal,
        link: PlantLink,
        clock: Clock | None = None,
        observe: Callable[[Step, Effects], None] | None = None,
    ) -> None:
        self._journal = journal
        self._link = link
        self._clock = clock or WallClock()
        self._observe = observe
        self._inbox = Inbox()
        self._durable = DurableEngine(config, journal)
        self._sending = Sending(journal, link)
        self._searcher = Searcher(config.planning.time_limit_s, self._inbox.ring, mill=bool(config.stages))
        self._schedule = ReplanSchedule(config.planning.interval_s / self._clock.speed, self._inbox.ring)
        self._line_log = LineLog()
        self._latest = LatestView(self._durable.engine, self._clock.now())
        self._status = ServiceStatus(problem=STARTING, replan_interval_s=config.planning.interval_s)
        self._stopping = False
        self._turned = self._ticked = time.monotonic()
        self._fresh = False
        self._tick_needed = False
        # What a failed commit must not lose.
        self._messages = HeldMessages(self._inbox)
        self._clock_step_s = 0.0

    def run(self) -> None:
        """Work until `stop`. Raises UnavailableError if the journal is damaged or another agent has the line."""
        load_kernels(wait_s=0, mill=self._searcher.mill)
        if not self._journal.is_backup:
            self._sending.resume()
        if self._durable.needs_epoch:
            self._link.reserve_epoch(self._journal.least_new_epoch())  # So that it is the first thing the link does.
        with ExitStack() as stack:
            self._link.start(self._inbox)
            stack.callback(self._link.stop)
            self._schedule.start()
            stack.callback(self._schedule.stop)
            while not self._stopping:
                self._turn()
            self._await_last_confirms()

    def stop(self) -> None:
        """Takes no lock, so a signal handler may call it."""
        self._stopping = True

    def latest(self) -> tuple[LineView, ServiceStatus]:
        """From any thread, like `view_age_s` and `stall`."""
        status = self._status
        if stall := self.stall():
            status = replace(status, ready=False, problem=stall)
        return self._latest.view, status

    def view_age_s(self) -> float:
        return self._latest.age_s

    def stall(self) -> str | None:
        idle_s = time.monotonic() - self._turned
        return f"the worker's loop has not turned for {idle_s:.0f} s" if idle_s > STALL_S else None

    def _turn(self) -> None:
        self._turned = time.monotonic()
        try:
            busy = self._work()
        except EngineFailedError as error:
            if not self._messages.blame(error):
                raise
        except JournalUnwritableError as error:
            self._report(f"{error}. Events wait in the broker until it can be written")
            pause(JOURNAL_RETRY_S)
        else:
            self._report(None)
            self._inbox.wait(0 if busy else self._idle_s(), for_deliveries=not self._durable.needs_epoch)

    def _work(self) -> bool:
        if self._durable.needs_epoch and not self._take_epoch():
            return False
        self._sending.collect()
        steps = self._gather_steps()
        if steps or self._sending.confirmed_letters:
            self._commit(steps)
            if not self._durable.engine.searching and self._journal.snapshot_due(self._durable.engine.now):
                self._journal.snapshot(self._durable.engine.now)
        self._sending.send_dead_letters()
        return bool(steps)

    def _take_epoch(self) -> bool:
        """A new or restored journal gets its epoch only once this agent owns the line, so no rival has the same."""
        if (epoch := self._link.reserve_epoch(self._journal.least_new_epoch())) is not None:
            self._durable.take_epoch(epoch)
            log.info("began a new epoch", epoch=epoch)
        return epoch is not None

    def _gather_steps(self) -> list[Step]:
        self._clock_step_s += self._clock.take_step()
        at = self._clock.now()
        steps: list[Step] = [ClockStepped(at, self._clock_step_s)] if self._clock_step_s else []
        if not self._durable.has_started:
            self._searcher.abandon()
            self._fresh = False
            steps += self._durable.starting_steps(at)
        if self._sending.confirmed_orders:
            steps.append(Confirmed(at, tuple(self._sending.confirmed_orders)))
        messages = self._messages.next_steps(at)
        # While a failure is traced to a message, a faulty plan must not get an innocent message rejected.
        if not self._messages.one_at_a_time and (solution := self._searcher.take_solution()):
            steps.append(Planned(at, solution))
        steps += messages
        if (fresh := self._link.state().fresh) != self._fresh:
            self._fresh = fresh
            steps.append(Link(at, fresh))
        if self._schedule.take_due():
            steps.append(Replan(at))
        self._tick_needed |= bool(steps)
        if self._take_tick(at):
            steps.append(Tick(at))
        return steps

    def _take_tick(self, at: float) -> bool:
        """Orders wait a moment for messages that are already here, but a steady stream can't starve them."""
        wake_at = self._durable.engine.wake_at
        if not self._tick_needed and (wake_at is None or wake_at > at):
            return False
        ticked_lately = time.monotonic() - self._ticked < TICK_DEFERRAL_S / self._clock.speed
        if len(self._inbox) and ticked_lately and not self._messages.one_at_a_time:
            return False
        self._tick_needed, self._ticked = False, time.monotonic()
        return True

    def _commit(self, steps: list[Step]) -> None:
        batch = Batch(confirmed_dead_letters=self._sending.confirmed_letters)
        self._messages.add_dead_letters(batch, self._clock.now())
        outcomes = self._durable.record(steps, batch)
        if deliveries := self._messages.release():
            self._link.acknowledge(deliveries[-1])
        if self._clock_step_s:
            self._schedule.restart()
        self._clock_step_s = 0
        self._sending.follow(batch)
        self._latest.outdate()
        for step, effects in outcomes:
            if effects.request is not None:
                self._searcher.submit(effects.request)
            if effects.requests:
                self._link.send(effects.requests)
            self._line_log.log_step(step, effects)
            if self._observe is not None:
                self._observe(step, effects)

    def _report(self, journal_problem: str | None) -> None:
        link = self._link.state()
        problem = journal_problem or link.problem or (None if self._durable.has_started else STARTING)
        self._line_log.log_problem(problem)
        refreshed = self._latest.refresh(self._durable.engine, self._clock.now())
        search_ready = kernels_ready(mill=self._searcher.mill)
        if search_ready and not self._status.search_ready and self._latest.view.plan.fallback:
            self._schedule.trigger()
        self._status = ServiceStatus(
            connected=link.connected,
            ready=problem is None,
            problem=problem,
            outbox_depth=self._sending.unconfirmed_orders,
            outbox_oldest_at=self._sending.oldest_issued_at,
            reconnects=link.reconnects,
            journal_bytes=self._journal.size_bytes() if refreshed else self._status.journal_bytes,
            search_ready=search_ready,
            feed=self._latest.feed,
            replan_interval_s=self._status.replan_interval_s,
        )

    def _idle_s(self) -> float:
        wake_at = self._durable.engine.wake_at
        if wake_at is None or self._durable.needs_epoch:
            return LONGEST_WAIT_S
        return min(LONGEST_WAIT_S, max(0, wake_at - self._clock.now()) / self._clock.speed)

    def _await_last_confirms(self) -> None:
        """So that a clean stop leaves nothing for the next start to resend."""
        deadline = time.monotonic() + LAST_CONFIRMS_S
        sending = self._sending
        sending.collect()
        while len(sending.confirmed_orders) < sending.unconfirmed_orders and time.monotonic() < deadline:
            pause(0.02)
            sending.collect()
        if self._durable.has_started and (sending.confirmed_orders or sending.confirmed_letters):
            steps = [Confirmed(self._clock.now(), tuple(sending.confirmed_orders))]
            with suppress(JournalUnwritableError):
                self._durable.record(steps, Batch(confirmed_dead_letters=sending.confirmed_letters))
        self._latest.refresh(self._durable.engine, self._clock.now(), force=True)
