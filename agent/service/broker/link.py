"""The worker's link to RabbitMQ: one thread that connects, watches, sends, and connects again."""

import random
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import structlog

from agent.config import Config
from agent.errors import ConfigError, UnavailableError
from agent.service.broker.causes import naming_errors
from agent.service.broker.connection import check_credentials
from agent.service.broker.consumer import EventConsumer
from agent.service.broker.layout import Layout
from agent.service.broker.outbox import Outbox
from agent.service.broker.session import Session
from agent.service.inbox import Delivery, Inbox
from agent.service.link import STARTING, LinkState
from agent.service.outgoing import DeadLetter, OutgoingOrder

FIRST_BACKOFF_S, MAX_BACKOFF_S = 0.2, 5.0
FAILOVER_PAUSE_S = 4
"""A cluster that has just lost a node is still electing leaders. Orders sent into that may never be confirmed."""
PROBE_S, BACKLOG_PROBE_S = 0.5, 0.1
TAKEN_RETRY_S = 1
TOPOLOGY_CHECK_S = 5
STOP_TIMEOUT_S = 3

log = structlog.get_logger()


class _StoppedError(Exception):
    """Unwinds whatever the link's thread is waiting for."""


class BrokerLink:
    """`spool_dir` holds an oversize message on its way to the dead-letter queue."""

    def __init__(self, config: Config, spool_dir: Path) -> None:
        check_credentials(config.broker)
        self._settings = config.broker
        self._layout = Layout(config)
        self._spool_dir = spool_dir
        self._outbox = Outbox()
        self._inbox = Inbox()
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)
        self._stopping = threading.Event()
        self._has_mail = threading.Event()
        self._serving: Session | None = None
        self._failure = STARTING
        self._refusal: str | None = None
        self._taken_since: float | None = None
        self._sessions = 0
        self._node = 0

    def start(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._has_mail.set()
        self._thread.join(STOP_TIMEOUT_S)

    def state(self) -> LinkState:
        if self._refusal:
            raise UnavailableError(self._refusal)
        session, reconnects = self._serving, max(0, self._sessions - 1)
        if session is None or session.consumer is None:
            return LinkState(problem=self._failure, reconnects=reconnects)
        fresh = session.consumer.is_fresh() and not session.blocked
        return LinkState(True, fresh, self._outbox.problem or session.problem, reconnects)

    def acknowledge(self, delivery: Delivery) -> None:
        if isinstance(delivery.consumer, EventConsumer):
            delivery.consumer.acknowledge(delivery.tag)

    def send(self, outgoing: Sequence[OutgoingOrder | DeadLetter]) -> None:
        self._outbox.add(outgoing)
        self._has_mail.set()

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        return self._outbox.take_confirmed()

    def _run(self) -> None:
        backoff_s = FIRST_BACKOFF_S
        while not self._stopping.is_set() and not self._refusal:
            began, sessions = time.monotonic(), self._sessions
            try:
                self._run_session()
            except _StoppedError:
                return
            except Exception as error:
                self._note_failure(error)
            steady = time.monotonic() - began > 2 * MAX_BACKOFF_S
            backoff_s = FIRST_BACKOFF_S if steady else min(2 * backoff_s, MAX_BACKOFF_S)
            if self._taken_since is not None and not self._sessions:
                backoff_s = TAKEN_RETRY_S
            self._inbox.ring()
            if self._sessions > sessions and len(self._settings.nodes) > 1:
                self._stopping.wait(FAILOVER_PAUSE_S)
            # Jitter keeps a plant's agents from all coming back in the same instant.
            self._stopping.wait(backoff_s * random.uniform(0.5, 1))

    def _run_session(self) -> None:
        session = Session(self._settings, self._layout, self._inbox, self._spool_dir, self._node, self._check_running)
        self._node = session.reading.node + 1  # When this session fails, its node is the last to try.
        try:
            with naming_errors(session.reading.address):
                if session.claim():
                    self._serve(session)
                else:
                    self._note_other_consumer()
        except UnavailableError as error:
            self._note_failure(error)
        finally:
            self._serving = None
            self._inbox.ring()
            session.close(politely=self._stopping.is_set() or self._taken_since is not None)

    def _serve(self, session: Session) -> None:
        assert session.consumer is not None
        self._taken_since = None
        self._sessions += 1
        self._serving = session
        log.info("connected", broker=session.reading.address, queue=self._layout.events_queue)
        probe_at = time.monotonic()
        topology_at = probe_at + TOPOLOGY_CHECK_S
        while True:
            self._has_mail.clear()
            session.check()
            session.send(self._outbox)
            if time.monotonic() >= probe_at:
                session.consumer.probe()
                probe_at = time.monotonic() + (BACKLOG_PROBE_S if session.consumer.has_backlog else PROBE_S)
            if time.monotonic() >= topology_at:
                session.restore_topology()
                topology_at = time.monotonic() + TOPOLOGY_CHECK_S
            self._inbox.ring()
            if not self._outbox.is_due:
                self._has_mail.wait(max(0, probe_at - time.monotonic()))

    def _note_other_consumer(self) -> None:
        """It may be this agent's own dead connection, which the broker drops after at most three heartbeats."""
        queue = self._layout.events_queue
        patience_s = 3 * self._settings.heartbeat_s + 5
        self._taken_since = self._taken_since or time.monotonic()
        self._failure = f"queue {queue} has another consumer: a second agent, or a dead connection that will time out"
        if not self._sessions and time.monotonic() - self._taken_since > patience_s:
            self._refusal = (
                f"another agent is already running line {self._layout.line}: queue {queue} has had a consumer for "
                f"{patience_s} s, longer than a dead connection lasts. Two agents would both give orders. Stop that one"
            )

    def _note_failure(self, error: Exception) -> None:
        self._taken_since = None
        self._failure = str(error)
        if not isinstance(error, UnavailableError | ConfigError):
            self._failure = f"the broker link failed: {type(error).__name__}"
            log.error("the broker link failed", exc_info=error)

    def _check_running(self) -> None:
        if self._stopping.is_set():
            raise _StoppedError
