"""The one consumer of a line's events, and whether it has caught up with them."""

import time
from collections import deque
from typing import Any, NamedTuple

import pika.channel

from agent.errors import UnavailableError
from agent.ingest.message import MAX_BODY_BYTES
from agent.service.broker import letter_headers
from agent.service.broker.causes import describe
from agent.service.broker.channel import Channel, QueueCounts, Reply
from agent.service.broker.connection import Connection
from agent.service.broker.layout import MAX_NAME_BYTES
from agent.service.broker.oversize import OversizeStore
from agent.service.clock import pause
from agent.service.inbox import Delivery, Inbox

PREFETCH = 900
FRESH_FOR_S = 3
"""Facts are fresh if everything that was in the queue this long ago has been applied."""
STUCK_AFTER_S = 8
"""After this long, a queue that has messages and delivers none, or that doesn't count us, needs a new connection."""
FLOOD_MESSAGES = 100
"""Where the queue can't be counted, this many deliveries between two probes are taken for a backlog."""


class _Mark(NamedTuple):
    """At monotonic time `at`, the queue held nothing beyond the delivery with this tag."""

    at: float
    tag: int


class EventConsumer:
    """`can_count` says whether the broker lets this user see the queue's counts."""

    def __init__(
        self, connection: Connection, queue: str, inbox: Inbox, oversize: OversizeStore, *, can_count: bool
    ) -> None:
        self.answered_at = time.monotonic()
        self.has_backlog = True
        self.can_count = can_count
        self.received = 0
        """The tag of the latest delivery."""
        self._queue = queue
        self._inbox = inbox
        self._oversize = oversize
        self._channel = Channel(connection)
        self._channel.ask("basic_qos", prefetch_count=PREFETCH)
        self._channel.run(lambda raw, _reply: raw.add_on_cancel_callback(self._on_cancelled))
        self._ended: str | None = None
        self._stepped_back = False
        self._acknowledged = self._received_at_last_probe = 0
        self._marks: deque[_Mark] = deque()
        self._caught_up_at = -float("inf")

    def counts(self) -> QueueCounts:
        return self._channel.counts(self._queue)

    def start(self) -> None:
        self._stepped_back = False
        self._channel.ask("basic_consume", queue=self._queue, on_message_callback=self._on_delivery)
        self.answered_at = time.monotonic()

    def step_back(self) -> bool:
        """Stop consuming and return True, unless something was delivered. A later delivery is not passed on."""

        def cancel(raw: pika.channel.Channel, reply: Reply) -> None:
            self._stepped_back = not self.received
            if self._stepped_back:
                raw.basic_cancel(raw.consumer_tags[0], callback=reply)
            else:
                reply(None)

        self._channel.run(cancel)
        self._channel.next_reply()
        return self._stepped_back

    def end(self, why: str) -> None:
        """Pass on nothing more. What was not acknowledged will come again."""
        self._ended = self._ended or why

    def check(self) -> None:
        connection = self._channel.connection
        connection.check()
        if self._channel.closed_by:
            self.end(describe(self._channel.closed_by))
        if self._ended:
            raise UnavailableError(f"broker {connection.address}: {self._ended}")

    def probe(self) -> None:
        """Ask how much is left to read."""
        asked_at, unacknowledged = time.monotonic(), self.received - self._acknowledged
        counts = self.counts() if self.can_count else self._guess_counts()
        # A queue that is busy or electing a leader answers with zeros.
        if counts.consumers:
            self.has_backlog = counts.messages > 0
            if not self.has_backlog:
                if self.can_count:
                    self.counts()  # The count leaves out deliveries on their way. They come before a second answer.
                self._marks.append(_Mark(asked_at, self.received))
        delivering = self.received > self._received_at_last_probe
        if delivering or (counts.consumers and (unacknowledged or not counts.messages)):
            self.answered_at = time.monotonic()
        elif asked_at - self.answered_at > STUCK_AFTER_S:
            self.end(f"queue {self._queue} delivers nothing: it may have lost its leader or its quorum")
        self._received_at_last_probe = self.received

    def is_fresh(self) -> bool:
        """For the writer's thread, like `acknowledge`."""
        while self._marks and self._marks[0].tag <= self._acknowledged:
            self._caught_up_at = self._marks.popleft().at
        return not self.has_backlog and time.monotonic() - self._caught_up_at < FRESH_FOR_S

    def acknowledge(self, tag: int) -> None:
        self._acknowledged = tag
        if not self._ended:
            self._channel.acknowledge(tag, multiple=True)

    def _guess_counts(self) -> QueueCounts:
        pause(0.1)  # Long enough for a backlog to show itself.
        self._channel.ask("basic_qos", prefetch_count=PREFETCH)
        recent = self.received - min(self._received_at_last_probe, self._acknowledged)
        return QueueCounts(messages=recent if recent >= FLOOD_MESSAGES else 0, consumers=1)

    def _on_cancelled(self, _frame: object) -> None:
        self.end(f"queue {self._queue} was deleted")

    def _on_delivery(self, _channel: object, method: Any, properties: Any, body: bytes) -> None:
        """It runs on the I/O thread. While the inbox is full it waits there, so that nothing more is read."""
        self.received = method.delivery_tag
        if self._ended or self._stepped_back:
            return
        routing_key = method.routing_key
        if not method.exchange or type(routing_key) is not str:
            original = letter_headers.header(properties.headers, letter_headers.ROUTING_KEY, routing_key)
            routing_key = letter_headers.shortened(original, MAX_NAME_BYTES)
        delivery = Delivery(routing_key, body, method.redelivered, method.delivery_tag, self)
        if len(body) > MAX_BODY_BYTES:
            delivery.letter = self._oversize.finish(routing_key, body)
        while not self._inbox.offer(delivery) and not self._ended:
            pause(0.01)
