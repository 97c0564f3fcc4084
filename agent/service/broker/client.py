"""A simple connection for commands other than the worker. It does not reconnect."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Self

from agent.config import Config
from agent.errors import UnavailableError
from agent.service.broker import letter_headers
from agent.service.broker.causes import naming_errors
from agent.service.broker.channel import Channel
from agent.service.broker.connection import connect_any
from agent.service.broker.declarer import Declarer
from agent.service.broker.layout import Binding, Layout
from agent.service.broker.order_route import OrderRoute
from agent.service.broker.publisher import Publication, Publisher

PREFETCH = 100
PATIENCE_S = 60

OnMessage = Callable[[str, bytes], None]


class Client:
    """Every method raises UnavailableError with the cause. Callbacks run on one background thread, and may publish."""

    def __init__(self, config: Config) -> None:
        self.layout = Layout(config)
        self._connection = connect_any(config.broker, f"tubeflow {config.line.id} client")
        self._connection.while_waiting = self._check_unblocked
        self.address = self._connection.address
        self.declarer = Declarer(self._connection, self.layout)
        self._publisher = Publisher(self._connection)
        self._publishing = threading.Lock()
        self._callbacks = ThreadPoolExecutor(1, "broker-callbacks")
        self._consuming: list[Channel] = []
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A callback that is under way ends first, so that its message is acknowledged.
        self._callbacks.shutdown(cancel_futures=True)
        self._connection.close()

    def declare(self) -> None:
        """Set up the line's exchanges and queues, or in passive mode check them."""
        with naming_errors(self.address):
            self.declarer.ensure_events_route()
            self.declarer.ensure_fanout_route(self.layout.dead_letters)
            for machine in self.layout.machine_queues:
                OrderRoute(self.declarer, self.layout, machine).ensure()

    def delete_line(self) -> None:
        """Delete the line's own queues and exchanges, with all that is in them."""
        layout = self.layout
        with self.channel() as channel:
            for queue in (layout.events_queue, layout.dead_letters, layout.epoch, *layout.machine_queues.values()):
                channel.ask("queue_delete", queue=queue)
            for exchange in (layout.dead_letters, layout.epoch):
                channel.ask("exchange_delete", exchange=exchange)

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

        def deliver(method: Any, body: bytes) -> None:
            if self._failure is None:
                try:
                    on_message(letter_headers.text(method.routing_key), body)
                    channel.acknowledge(method.delivery_tag)
                except Exception as error:
                    self._failure = error

        def hand_over(_channel: object, method: Any, _properties: object, body: bytes) -> None:
            with suppress(RuntimeError):  # The client is closing, and the broker will take the message back.
                self._callbacks.submit(deliver, method, body)

        def cancelled(_frame: object) -> None:
            self._failure = UnavailableError(f"broker {self.address}: queue {queue} was deleted")

        with naming_errors(self.address):
            channel = Channel(self._connection, PATIENCE_S)
            channel.ask("basic_qos", prefetch_count=PREFETCH)
            channel.run(lambda raw, _reply: raw.add_on_cancel_callback(cancelled))
            channel.ask("basic_consume", queue=queue, on_message_callback=hand_over)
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
                self.declarer.ensure_exchange(exchange)
            queue = self.declarer.declare_exclusive("")
            for exchange, pattern in bindings:
                channel.ask("queue_bind", queue=queue, exchange=exchange, routing_key=pattern)
        self.consume(queue, on_message)

    @contextmanager
    def channel(self) -> Iterator[Channel]:
        with naming_errors(self.address), Channel(self._connection, PATIENCE_S) as channel:
            yield channel

    def check(self) -> None:
        """Raise if the connection, a consumer or a callback has failed."""
        self._connection.check()
        if self._failure is not None:
            raise self._failure
        if any(channel.closed_by for channel in self._consuming):
            raise UnavailableError(f"broker {self.address}: it closed a consumer's channel")

    def _check_unblocked(self) -> None:
        if reason := self._connection.blocked:
            raise UnavailableError(f"broker {self.address} has an alarm and takes no messages: {reason}")
