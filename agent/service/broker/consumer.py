"""The one consumer of a line's events, and whether it has caught up with them."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from agent.errors import UnavailableError
from agent.ingest.message import MAX_BODY_BYTES
from agent.service.broker import envelope, internals
from agent.service.broker.causes import BROKER_ERRORS, describe
from agent.service.broker.connection import Connection
from agent.service.broker.internals import SpooledBody, SpoolingAssembler
from agent.service.broker.topology import read_counts
from agent.service.clock import pause
from agent.service.inbox import Delivery, Inbox

PREFETCH = 900
FRESH_FOR_S = 3
"""Facts are fresh if everything that was in the queue this long ago has been applied."""


class _Mark(NamedTuple):
    """At monotonic time `at`, the queue held nothing beyond the delivery with this tag."""

    at: float
    tag: int


class EventConsumer:
    """`keep_oversize` must put the body somewhere safe before it returns, or raise."""

    def __init__(
        self,
        connection: Connection,
        queue: str,
        inbox: Inbox,
        spool_dir: Path,
        keep_oversize: Callable[[str, SpooledBody], None],
    ) -> None:
        self.answered_at = time.monotonic()
        self.has_backlog = True
        self._connection = connection
        self._queue = queue
        self._inbox = inbox
        self._keep_oversize = keep_oversize
        self._channel = connection.channel()
        self._assembler = SpoolingAssembler(self._channel, spool_dir)
        self._handed_over = 0
        self._ended: str | None = None
        self._acknowledged = 0
        self._marks: deque[_Mark] = deque()
        self._caught_up_at = -float("inf")
        internals.read_express(self._channel, self._take_directly)

    def claim(self) -> bool:
        """Begin to consume, unless someone else does. Quorum queues ignore a request for an exclusive consumer."""
        if read_counts(self._channel, self._queue).consumers:
            return False
        self._channel.basic_qos(prefetch_count=PREFETCH)
        self._channel.add_on_cancel_callback(lambda _frame: self.end(f"queue {self._queue} was deleted"))
        self._channel.basic_consume(self._queue, self._on_delivery)
        # A busy queue answers with zeros. If two agents began at once, one that has been sent nothing gives way.
        while not (consumers := read_counts(self._channel, self._queue).consumers):
            self.check()
            pause(0.05)
        return consumers == 1 or self._assembler.received > 0

    def end(self, why: str) -> None:
        """Pass on nothing more. What was not acknowledged will come again."""
        self._ended = self._ended or why

    def check(self) -> None:
        self._connection.check()
        if self._channel.is_closed:
            self.end(describe(internals.close_reason(self._channel) or ConnectionError()))
        if self._ended:
            raise UnavailableError(f"broker {self._connection.address}: {self._ended}")

    def probe(self) -> None:
        """Ask how much is left to read."""
        asked_at = time.monotonic()
        counts = read_counts(self._channel, self._queue)
        if counts.consumers:
            self.has_backlog = counts.messages > 0
            if not self.has_backlog:
                # The count leaves out deliveries that are on their way. They arrive before a second answer does.
                read_counts(self._channel, self._queue)
                self._marks.append(_Mark(asked_at, self._assembler.received))
        self.answered_at = time.monotonic()

    def is_fresh(self) -> bool:
        """For the writer's thread, like `acknowledge`."""
        while self._marks and self._marks[0].tag <= self._acknowledged:
            self._caught_up_at = self._marks.popleft().at
        return not self.has_backlog and time.monotonic() - self._caught_up_at < FRESH_FOR_S

    def acknowledge(self, tag: int) -> None:
        self._acknowledged = tag
        with suppress(*BROKER_ERRORS):  # They will come again, marked as redelivered.
            if not self._ended and self._channel.is_open:
                self._channel.basic_ack(tag, multiple=True)

    def _take_directly(self, tag: int, redelivered: bool, routing_key: str, body: bytes) -> bool:
        """Only if no earlier message is still with pika's callback thread."""
        if self._ended or tag != self._handed_over + 1:
            return False
        if not self._inbox.offer(Delivery(routing_key, body, redelivered, tag, self)):
            return False
        self._assembler.received += 1
        self._handed_over = tag
        return True

    def _on_delivery(self, _channel: object, method: Any, properties: Any, body: bytes | SpooledBody) -> None:
        try:
            routing_key = method.routing_key
            if not method.exchange or type(routing_key) is not str:
                routing_key = envelope.header(properties.headers, envelope.ROUTING_KEY, routing_key)
            if isinstance(body, SpooledBody):
                body = self._set_aside(routing_key, body)
            delivery = Delivery(routing_key, body, method.redelivered, method.delivery_tag, self)
            while not self._ended and not self._inbox.offer(delivery):
                pause(0.01)
            self._handed_over = method.delivery_tag
        except Exception as error:
            # pika would swallow it and go on, and the next acknowledgement would cover this message too.
            self.end(describe(error))

    def _set_aside(self, routing_key: str, body: SpooledBody) -> bytes:
        """Returns just enough of the body for the engine to refuse it as too large."""
        with body.file:
            if not self._ended:
                self._keep_oversize(routing_key, body)
            body.file.seek(0)
            return body.file.read(MAX_BODY_BYTES + 1)
