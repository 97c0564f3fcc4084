"""The threads that empty the outbox. Each has its own channels, so one that is stuck holds up no other."""

import threading
import time
from abc import ABC, abstractmethod

import structlog

from agent.errors import UnavailableError
from agent.service.broker.causes import BROKER_ERRORS, StoppedError, describe
from agent.service.broker.connection import Connection
from agent.service.broker.declarer import Declarer
from agent.service.broker.layout import Layout
from agent.service.broker.letter_headers import headers_of
from agent.service.broker.order_route import OrderRoute
from agent.service.broker.outbox import Outbox
from agent.service.broker.publisher import Publication, Publisher, UndeliveredError
from agent.service.link import STARTING

ROUTE_CHECK_S = 5
"""The broker tells no one that an exchange, queue or binding has gone, so each is declared again this often."""
FIRST_RETRY_S, RETRY_S = 0.2, 1
TIMEOUTS_S = (5, 5, 10, 15)
"""How long the first and later tries wait for the broker: briefly, to get past a dead leader, then for a slow disk."""

log = structlog.get_logger()


class Sender(ABC):
    longest_retry_s: float = RETRY_S

    def __init__(self, connection: Connection, layout: Layout, outbox: Outbox, bell: threading.Event) -> None:
        self.problem: str | None = STARTING
        self._connection = connection
        self._layout = layout
        self._outbox = outbox
        self._declarer = Declarer(connection, layout)
        self._publisher = Publisher(connection)
        self._bell = bell
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="broker-sender", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Call it once the connection is closed. A later session's sender may then take over what is pending."""
        self._stopping.set()
        self._bell.set()
        self._thread.join()

    @abstractmethod
    def _waiting(self) -> str | None:
        """What there is to send, as the beginning of a sentence, or None."""

    @abstractmethod
    def _send(self) -> None: ...

    def _check_route(self) -> str | None:
        """Returns a problem that doesn't keep anything from being sent."""
        return None

    def _run(self) -> None:
        failures, check_at, warning = 0, 0.0, None
        known_differences = 0
        while not self._stopping.is_set():
            self._bell.clear()
            self._declarer.timeout_s = self._publisher.timeout_s = TIMEOUTS_S[min(failures, len(TIMEOUTS_S) - 1)]
            waiting = self._waiting()
            try:
                if waiting:
                    self._send()
                if time.monotonic() >= check_at:
                    waiting = None
                    warning, check_at = self._check_route(), time.monotonic() + ROUTE_CHECK_S
            except Exception as error:
                if self._connection.is_lost or isinstance(error, StoppedError):
                    return
                self._note_failure(waiting, error)
                self._stopping.wait(min(FIRST_RETRY_S * 2 ** min(failures, 10), self.longest_retry_s))
                failures += 1
                continue
            if len(self._declarer.differences) > known_differences:
                log_differences(self._declarer)
            known_differences = len(self._declarer.differences)
            failures, self.problem = 0, warning
            if not self._waiting() and not self._stopping.is_set():
                self._bell.wait(max(0, check_at - time.monotonic()))

    def _note_failure(self, waiting: str | None, error: Exception) -> None:
        cause = describe(error)
        problem = f"{waiting} waiting: {cause}" if waiting else cause
        if problem != self.problem and not isinstance(error, (UnavailableError, *BROKER_ERRORS)):
            log.error("a sender failed", exc_info=error)
        self.problem = problem


def log_differences(declarer: Declarer) -> None:
    for queue, difference in declarer.differences.items():
        log.warning("using a queue that was declared with other arguments", queue=queue, difference=difference)


class OrderSender(Sender):
    """One order at a time: were two under way, the broker could refuse the first and take the second."""

    def __init__(self, connection: Connection, layout: Layout, outbox: Outbox, machine: str) -> None:
        super().__init__(connection, layout, outbox, outbox.orders[machine].bell)
        self._orders = outbox.orders[machine].waiting
        self._route = OrderRoute(self._declarer, layout, machine)

    def _waiting(self) -> str | None:
        return f"order {self._orders[0].order_id} is" if self._orders else None

    def _send(self) -> None:
        self._route.deliver(self._orders[0], self._publisher)
        self._outbox.confirm(self._orders[0])

    def _check_route(self) -> str | None:
        self._route.ensure()
        return self._route.warning()


class DeadLetterSender(Sender):
    def __init__(self, connection: Connection, layout: Layout, outbox: Outbox) -> None:
        super().__init__(connection, layout, outbox, outbox.dead_letters.bell)

    def _waiting(self) -> str | None:
        return "dead letters are" if self._outbox.dead_letters.waiting else None

    def _send(self) -> None:
        letters, queue = list(self._outbox.dead_letters.waiting.copy()), self._layout.dead_letters
        exchange, frame_max = self._declarer.ensure_fanout_route(queue), self._connection.frame_max
        try:
            self._publisher.publish(
                [Publication(exchange, queue, each.body, headers=headers_of(each, frame_max)) for each in letters]
            )
        except UndeliveredError as error:
            for place in error.taken:
                self._outbox.confirm(letters[place])
            raise
        for letter in letters:
            self._outbox.confirm(letter)

    def _check_route(self) -> None:
        self._declarer.ensure_fanout_route(self._layout.dead_letters)


class OversizeSender(Sender):
    longest_retry_s = 30  # Each try sends the whole body.

    def __init__(self, connection: Connection, layout: Layout, outbox: Outbox) -> None:
        super().__init__(connection, layout, outbox, outbox.oversize.bell)

    def _waiting(self) -> str | None:
        return "an oversize dead letter is" if self._outbox.oversize.has_messages else None

    def _send(self) -> None:
        queue = self._layout.dead_letters
        exchange = self._declarer.ensure_fanout_route(queue)
        with self._outbox.oversize.oldest() as (letter, body):
            headers = headers_of(letter, self._connection.frame_max)
            self._publisher.publish([Publication(exchange, queue, body, headers=headers)])


class RequestSender(Sender):
    """A request to a gateway is tried once. The decoder asks again if it still needs to."""

    def __init__(self, connection: Connection, layout: Layout, outbox: Outbox) -> None:
        super().__init__(connection, layout, outbox, outbox.requests.bell)

    def _waiting(self) -> str | None:
        return "a request to a gateway is" if self._outbox.requests.waiting else None

    def _send(self) -> None:
        request = self._outbox.requests.waiting.popleft()
        exchange = request.exchange or self._layout.events_exchange
        try:
            self._publisher.publish([Publication(exchange, request.routing_key, request.body, must_arrive=False)])
        except UndeliveredError as error:
            log.warning("a request to a gateway was not sent", routing_key=request.routing_key, problem=str(error))
