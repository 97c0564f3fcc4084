"""Declares a line's exchanges, queues and bindings, or in passive mode checks that they exist."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pika.adapters.thread_safe_connection import Channel
from pika.exceptions import ChannelClosedByBroker

from agent.errors import UnavailableError
from agent.scheduling import Machine
from agent.service.broker.connection import Connection
from agent.service.broker.layout import Layout

ACCESS_REFUSED, NOT_FOUND, PRECONDITION_FAILED = 403, 404, 406

# RabbitMQ 4 drops a message after 20 deliveries unless told otherwise, and 3.10 refuses -1 for "never".
# With a limit, 3.10 also returns a message to the front of its queue, not the back.
QUEUE_ARGUMENTS: dict[str, Any] = {"x-queue-type": "quorum", "x-delivery-limit": 2**31 - 1}
EVENTS_QUEUE_ARGUMENTS = QUEUE_ARGUMENTS | {"x-single-active-consumer": True}


class TopologyError(UnavailableError):
    """The broker is there, but an exchange or queue is missing, different or forbidden."""


class QueueCounts(NamedTuple):
    messages: int
    consumers: int


class Topology:
    """Use it from one thread."""

    def __init__(self, connection: Connection, layout: Layout, *, passive: bool) -> None:
        self.differences: dict[str, str] = {}
        """Queues that someone else declared with other arguments, and that are used as they are."""
        self.dead_letter_exchange = layout.dead_letters
        self._connection = connection
        self._layout = layout
        self._passive = passive
        self._open_channel: Channel | None = None

    def ensure(self) -> None:
        layout = self._layout
        for exchange in layout.topic_exchanges:
            self.ensure_exchange(exchange)
        self.ensure_queue(layout.events_queue)
        if layout.events_exchange == layout.dispatch_exchange and not self._passive:
            # It may be left from when orders had an exchange of their own.
            with self._asking_for(f"queue {layout.events_queue}") as channel:
                channel.queue_unbind(layout.events_queue, *layout.everything_of_the_line)
        for binding in layout.event_bindings:
            self._bind(layout.events_queue, *binding)
        self.ensure_dead_letter_route()
        for machine in layout.machine_queues:
            self.ensure_order_route(machine)

    def ensure_order_route(self, machine: Machine) -> None:
        """Call it before each order: the broker returns an order only if no queue at all takes it, a tap included."""
        self.ensure_exchange(self._layout.dispatch_exchange)
        if queue := self._layout.machine_queues.get(machine):
            self.ensure_queue(queue)
            self._bind(queue, self._layout.dispatch_exchange, queue)

    def ensure_dead_letter_route(self) -> None:
        name = self._layout.dead_letters
        self.ensure_queue(name)
        if not self._passive:
            self.ensure_exchange(name, "fanout")
            self._bind(name, name, name)
        elif self.dead_letter_exchange and not self.has_exchange(name):
            self.dead_letter_exchange = (
                ""  # The default exchange reaches the queue too, for a user who may write to it.
            )

    def ensure_exchange(self, name: str, kind: str = "topic") -> None:
        with self._asking_for(f"exchange {name}") as channel:
            channel.exchange_declare(name, kind, durable=True, passive=self._passive or name.startswith("amq."))

    def has_exchange(self, name: str) -> bool:
        with self._asking_for(f"exchange {name}", tolerate=NOT_FOUND) as channel:
            channel.exchange_declare(name, passive=True)
            return True
        return False

    def counts(self, queue: str) -> QueueCounts | None:
        """None if there is no such queue."""
        with self._asking_for(f"queue {queue}", tolerate=NOT_FOUND) as channel:
            return read_counts(channel, queue)
        return None

    def ensure_queue(self, name: str) -> None:
        if self._passive or name in self.differences:
            if self.counts(name) is not None:
                return
            if self._passive:
                raise TopologyError(_missing(f"queue {name}"))
            del self.differences[name]
        arguments = EVENTS_QUEUE_ARGUMENTS if name == self._layout.events_queue else QUEUE_ARGUMENTS
        with self._asking_for(f"queue {name}") as channel:
            try:
                channel.queue_declare(name, durable=True, arguments=arguments)
            except ChannelClosedByBroker as refusal:
                if refusal.reply_code != PRECONDITION_FAILED or "inequivalent arg 'x-" not in refusal.reply_text:
                    raise
                self.differences[name] = refusal.reply_text

    def _bind(self, queue: str, exchange: str, pattern: str) -> None:
        if not self._passive:
            with self._asking_for(f"binding of {queue} to {exchange}") as channel:
                channel.queue_bind(queue, exchange, pattern)

    @contextmanager
    def _asking_for(self, what: str, tolerate: int | None = None) -> Iterator[Channel]:
        """A refusal closes the channel, so the next request opens another."""
        if self._open_channel is None or self._open_channel.is_closed:
            self._open_channel = self._connection.channel()
        try:
            yield self._open_channel
        except ChannelClosedByBroker as refusal:
            if refusal.reply_code != tolerate:
                raise TopologyError(self._explain(what, refusal)) from refusal

    def _explain(self, what: str, refusal: ChannelClosedByBroker) -> str:
        if refusal.reply_code == NOT_FOUND and self._passive:
            return _missing(what)
        if refusal.reply_code == ACCESS_REFUSED and not self._passive:
            return f'{what}: {refusal.reply_text}. Grant the permission, or set broker.topology = "passive"'
        if refusal.reply_code == PRECONDITION_FAILED:
            return f"{what} exists with other settings: {refusal.reply_text}. Delete it, and the agent declares it"
        return f"{what}: {refusal.reply_text}"


def read_counts(channel: Channel, queue: str) -> QueueCounts:
    reply = channel.queue_declare(queue, passive=True).method
    return QueueCounts(reply.message_count or 0, reply.consumer_count or 0)


def _missing(what: str) -> str:
    return f'{what} does not exist. Create it, or set broker.topology = "declare"'
