"""The worker's link to RabbitMQ: one thread that connects, watches, and connects again."""

import random
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import structlog

from agent.config import Config
from agent.errors import ConfigError, UnavailableError
from agent.ingest.message import GatewayRequest
from agent.service.broker.causes import StoppedError, naming_errors
from agent.service.broker.consumer import EventConsumer
from agent.service.broker.layout import Layout
from agent.service.broker.outbox import Outbox
from agent.service.broker.oversize import OversizeStore
from agent.service.broker.ownership import LineTakenError, Rival
from agent.service.broker.parameters import check_credentials
from agent.service.broker.senders import ROUTE_CHECK_S
from agent.service.broker.session import Session
from agent.service.inbox import Delivery, Inbox
from agent.service.link import STARTING, LinkState
from agent.service.outgoing import DeadLetter, OutgoingOrder

FIRST_BACKOFF_S, MAX_BACKOFF_S, MAX_TAKEN_BACKOFF_S = 0.2, 5.0, 1.0
PROBE_S, BACKLOG_PROBE_S = 0.5, 0.1
STOP_TIMEOUT_S = 3

log = structlog.get_logger()


class BrokerLink:
    """Oversize messages wait in a folder in `spool_dir`, on their way to the dead-letter queue."""

    def __init__(self, config: Config, spool_dir: Path) -> None:
        check_credentials(config.broker)
        self._settings = config.broker
        self._layout = Layout(config)
        self._inbox = Inbox()
        oversize = OversizeStore(spool_dir / f"{config.line.id}.oversize")
        self._outbox = Outbox(self._layout.order_keys, oversize, lambda: self._inbox.ring())
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)
        self._stopping = threading.Event()
        self._serving: Session | None = None
        self._failure = STARTING
        self._refusal: str | None = None
        self._taken_since: float | None = None
        self._least_epoch: int | None = None
        self._epoch: int | None = None
        self._sessions = 0
        self._node = 0

    def start(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(STOP_TIMEOUT_S)

    def state(self) -> LinkState:
        if self._refusal:
            raise UnavailableError(self._refusal)
        session, reconnects = self._serving, max(0, self._sessions - 1)
        if session is None or session.consumer is None:
            return LinkState(problem=self._failure, reconnects=reconnects)
        fresh = session.consumer.is_fresh() and not session.blocked
        return LinkState(True, fresh, session.problem, reconnects)

    def reserve_epoch(self, at_least: int) -> int | None:
        self._least_epoch = at_least
        return self._epoch

    def acknowledge(self, delivery: Delivery) -> None:
        if isinstance(delivery.consumer, EventConsumer):
            delivery.consumer.acknowledge(delivery.tag)

    def send(self, outgoing: Sequence[OutgoingOrder | DeadLetter | GatewayRequest]) -> None:
        self._outbox.add(outgoing)

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        return self._outbox.take_confirmed()

    def _run(self) -> None:
        backoff_s = FIRST_BACKOFF_S
        while not self._stopping.is_set() and not self._refusal:
            began = time.monotonic()
            try:
                self._run_session()
            except StoppedError:
                return
            except Exception as error:
                self._note_failure(error)
            steady = time.monotonic() - began > 2 * MAX_BACKOFF_S
            longest_s = MAX_BACKOFF_S if self._taken_since is None else MAX_TAKEN_BACKOFF_S
            backoff_s = FIRST_BACKOFF_S if steady else min(2 * backoff_s, longest_s)
            self._inbox.ring()
            # Jitter keeps a plant's agents from all coming back in the same instant.
            self._stopping.wait(backoff_s * random.uniform(0.5, 1))

    def _run_session(self) -> None:
        session = Session(self._settings, self._layout, self._outbox, self._node, self._check_running)
        self._node = session.reading.node + 1  # When this session fails, its node is the last to try.
        try:
            with naming_errors(session.reading.address):
                self._serve(session, session.take_line(self._inbox))
        except LineTakenError as error:
            self._note_rival(error.rival)
        except UnavailableError as error:
            self._note_failure(error)
        finally:
            self._serving = None
            self._inbox.ring()
            session.close(politely=self._stopping.is_set() or self._taken_since is not None)

    def _serve(self, session: Session, consumer: EventConsumer) -> None:
        self._taken_since = None
        self._sessions += 1
        self._serving = session
        log.info("connected", broker=session.reading.address, queue=self._layout.events_queue)
        route_check_at = time.monotonic() + ROUTE_CHECK_S
        while True:
            session.check()
            if self._least_epoch is not None and self._epoch is None:
                self._epoch = session.reserve_epoch(self._least_epoch)
            consumer.probe()
            if time.monotonic() >= route_check_at:
                session.restore_events_route()
                route_check_at = time.monotonic() + ROUTE_CHECK_S
            self._inbox.ring()
            self._stopping.wait(BACKLOG_PROBE_S if consumer.has_backlog else PROBE_S)

    def _note_rival(self, rival: Rival) -> None:
        """It may be this agent's own dead connection. An agent that has already run waits for as long as it takes."""
        self._taken_since = self._taken_since or time.monotonic()
        self._failure = str(rival)
        if not self._sessions and time.monotonic() - self._taken_since > rival.may_linger_s:
            self._refusal = (
                f"another agent is already running line {self._layout.line}: {rival.sign}. It has been there for "
                f"{rival.may_linger_s} s, longer than a dead connection lasts. Two agents would both give orders. "
                "Stop that one"
            )

    def _note_failure(self, error: Exception) -> None:
        self._taken_since = None
        self._failure = str(error)
        if not isinstance(error, UnavailableError | ConfigError):
            self._failure = f"the broker link failed: {type(error).__name__}"
            log.error("the broker link failed", exc_info=error)

    def _check_running(self) -> None:
        if self._stopping.is_set():
            raise StoppedError
