"""A simple connection for commands other than the worker. It does not reconnect."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from pika.adapters.thread_safe_connection import Channel

from agent.config import Config
from agent.errors import UnavailableError
from agent.service.broker import envelope
from agent.service.broker.causes import naming_errors
from agent.service.broker.connection import connect_any
from agent.service.broker.layout import Binding, Layout
from agent.service.broker.publisher import Publication, Publisher
from agent.service.broker.topology import Topology

PREFETCH = 100

OnMessage = Callable[[str, bytes], None]


class Client:
    """Every method raises UnavailableError with the cause. Callbacks run on a background thread."""

    def __init__(self, config: Config) -> None:
        self.layout = Layout(config)
        self._connection = connect_any(config.broker, f"tubeflow {config.line.id} client")
        self.address = self._connection.address
        self.topology = Topology(self._connection, self.layout, passive=config.broker.topology == "passive")
        self._publisher = Publisher(self._connection, self._check_unblocked)
        self._publishing = threading.Lock()
        self._consuming: list[Channel] = []
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def declare(self) -> None:
        """Set up the line's whole topology, or in passive mode check it."""
        with naming_errors(self.address):
            self.topology.ensure()

    def publish(self, routing_key: str, body: bytes, exchange: str | None = None) -> None:
        """Publish as a gateway would, and wait for the confirm."""
        self.send(
            Publication(self.layout.exchange_for(routing_key) if exchange is None else exchange, routing_key, body)
        )

    def send(self, *publications: Publication) -> None:
        with self._publishing, naming_errors(self.address):
            self._publisher.publish(publications)

    def consume(self, queue: str, on_message: OnMessage) -> None:
        """A message is acknowledged when the callback returns. If it raises, `check` raises the same."""

        def deliver(channel: Channel, method: Any, _properties: object, body: bytes) -> None:
            if self._failure is None:
                try:
                    on_message(envelope.text(method.routing_key), body)
                    channel.basic_ack(method.delivery_tag)
                except Exception as error:
                    self._failure = error

        def cancelled(_frame: object) -> None:
            self._failure = UnavailableError(f"broker {self.address}: queue {queue} was deleted")

        with naming_errors(self.address):
            channel = self._connection.channel()
            channel.basic_qos(prefetch_count=PREFETCH)
            channel.add_on_cancel_callback(cancelled)
            channel.basic_consume(queue, deliver)
        self._consuming.append(channel)

    def consume_orders(self, on_order: Callable[[bytes], None]) -> None:
        """Take the orders of every machine, as its gateway would."""
        for queue in self.layout.machine_queues.values():
            self.consume(queue, lambda _key, body: on_order(body))
        if not self.layout.machine_queues:
            bindings = [Binding(self.layout.dispatch_exchange, key) for key in self.layout.order_keys.values()]
            self.tap(bindings, lambda _key, body: on_order(body))

    def tap(self, bindings: list[Binding], on_message: OnMessage) -> None:
        """Receive copies through a queue of our own, which goes when the connection does."""
        with self.channel() as channel:
            for exchange in {binding.exchange for binding in bindings}:
                self.topology.ensure_exchange(exchange)
            queue = str(channel.queue_declare("", exclusive=True).method.queue)
            for binding in bindings:
                channel.queue_bind(queue, *binding)
        self.consume(queue, on_message)

    @contextmanager
    def channel(self) -> Iterator[Channel]:
        """When it closes, the broker takes back whatever was fetched on it and not acknowledged."""
        with naming_errors(self.address):
            channel = self._connection.channel()
            try:
                yield channel
            finally:
                channel.abort()

    def check(self) -> None:
        """Raise if the connection, a consumer or a callback has failed."""
        self._connection.check()
        if self._failure is not None:
            raise self._failure
        if any(channel.is_closed for channel in self._consuming):
            raise UnavailableError(f"broker {self.address}: it closed a consumer's channel")

    def _check_unblocked(self) -> None:
        if reason := self._connection.blocked:
            raise UnavailableError(f"broker {self.address} has an alarm and takes no messages: {reason}")
