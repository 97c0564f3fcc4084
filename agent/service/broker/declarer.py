"""Declares a line's exchanges, queues and bindings, or in passive mode checks that they exist."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pika.exceptions import ChannelClosedByBroker

from agent.errors import UnavailableError
from agent.service.broker.causes import NoAnswerError
from agent.service.broker.channel import ANSWER_TIMEOUT_S, Channel, QueueCounts
from agent.service.broker.connection import Connection
from agent.service.broker.layout import Layout

ACCESS_REFUSED, NOT_FOUND, RESOURCE_LOCKED, PRECONDITION_FAILED = 403, 404, 405, 406

# RabbitMQ 4 drops a message after 20 deliveries unless told otherwise, and 3.10 refuses -1 for "never".
# With a limit, 3.10 also returns a message to the front of its queue, not the back.
QUEUE_ARGUMENTS: dict[str, Any] = {"x-queue-type": "quorum", "x-delivery-limit": 2**31 - 1}
EVENTS_QUEUE_ARGUMENTS = QUEUE_ARGUMENTS | {"x-single-active-consumer": True}


class DeclareError(UnavailableError):
    """The broker is there, but an exchange or queue is missing, different, forbidden or not answering."""

    def __init__(self, why: str, code: int | None = None) -> None:
        super().__init__(why)
        self.code = code


class Declarer:
    """Use it from one thread."""

    def __init__(self, connection: Connection, layout: Layout) -> None:
        self.timeout_s: float = ANSWER_TIMEOUT_S
        self.differences: dict[str, str] = {}
        """Queues that someone else declared with other arguments, and that are used as they are."""
        self.hidden: set[str] = set()
        """What this user may not look up. From RabbitMQ 4.2.6 that takes a permission. It is taken to exist."""
        self._connection = connection
        self._layout = layout
        self._without_exchange: set[str] = set()
        self._open_channel: Channel | None = None

    def ensure_events_route(self) -> None:
        layout = self._layout
        for exchange in layout.topic_exchanges:
            self.ensure_exchange(exchange)
        self.ensure_queue(layout.events_queue)
        if layout.events_exchange == layout.dispatch_exchange:
            # It may be left from when orders had an exchange of their own.
            self.unbind(layout.events_queue, *layout.everything_of_the_line)
        for binding in layout.event_bindings:
            self.bind(layout.events_queue, *binding)

    def ensure_fanout_route(self, name: str) -> str:
        """A queue behind an exchange of the same name. Returns the exchange to publish to."""
        self.ensure_queue(name)
        if self._layout.passive:
            # The default exchange reaches the queue too, for a user who may write to it.
            if name not in self._without_exchange and self.has_exchange(name):
                return name
            self._without_exchange.add(name)
            return ""
        self.ensure_exchange(name, "fanout")
        self.bind(name, name, name)
        return name

    def ensure_exchange(self, name: str, kind: str = "topic") -> None:
        if not self._layout.passive and not name.startswith("amq."):
            with self._asking_for(f"exchange {name}") as channel:
                channel.ask("exchange_declare", exchange=name, exchange_type=kind, durable=True)
        elif not self.has_exchange(name):
            raise DeclareError(missing(f"exchange {name}"), NOT_FOUND)

    def has_exchange(self, name: str) -> bool:
        what = f"exchange {name}"
        return self._look_up(what, "exchange_declare", exchange=name) is not None or what in self.hidden

    def counts(self, queue: str) -> QueueCounts | None:
        """None if there is no such queue, or it is hidden."""
        answer = self._look_up(f"queue {queue}", "queue_declare", queue=queue)
        return None if answer is None else QueueCounts(answer.message_count or 0, answer.consumer_count or 0)

    def is_hidden(self, queue: str) -> bool:
        return f"queue {queue}" in self.hidden

    def ensure_queue(self, name: str) -> None:
        if self._layout.passive or name in self.differences:
            if self.counts(name) is not None or self.is_hidden(name):
                return
            if self._layout.passive:
                raise DeclareError(missing(f"queue {name}"), NOT_FOUND)
            del self.differences[name]
        arguments = EVENTS_QUEUE_ARGUMENTS if name == self._layout.events_queue else QUEUE_ARGUMENTS
        with self._asking_for(f"queue {name}") as channel:
            try:
                channel.ask("queue_declare", queue=name, durable=True, arguments=arguments)
            except ChannelClosedByBroker as refusal:
                if refusal.reply_code != PRECONDITION_FAILED or "inequivalent arg 'x-" not in refusal.reply_text:
                    raise
                self.differences[name] = refusal.reply_text

    def declare_exclusive(self, name: str) -> str:
        """A queue that only this connection may use, and that goes when it does. An empty name gets a new one."""
        with self._asking_for(f"queue {name}") as channel:
            classic = {"x-queue-type": "classic"}  # The virtual host's default may be a type that can't be exclusive.
            return str(channel.ask("queue_declare", queue=name, exclusive=True, arguments=classic).queue)

    def bind(self, queue: str, exchange: str, pattern: str) -> None:
        self._change_binding("queue_bind", queue, exchange, pattern)

    def unbind(self, queue: str, exchange: str, pattern: str) -> None:
        self._change_binding("queue_unbind", queue, exchange, pattern)

    def _change_binding(self, method: str, queue: str, exchange: str, pattern: str) -> None:
        if not self._layout.passive:
            with self._asking_for(f"binding of {queue} to {exchange}") as channel:
                channel.ask(method, queue=queue, exchange=exchange, routing_key=pattern)

    def _look_up(self, what: str, method: str, **name: str) -> Any:
        if what in self.hidden:
            return None  # Each refusal would be an error in the broker's log.
        try:
            with self._asking_for(what) as channel:
                return channel.ask(method, **name, passive=True)
        except DeclareError as error:
            if error.code == ACCESS_REFUSED:
                self.hidden.add(what)
            elif error.code != NOT_FOUND:
                raise
        return None

    @contextmanager
    def _asking_for(self, what: str) -> Iterator[Channel]:
        """A refusal closes the channel, so the next request opens another."""
        try:
            if self._open_channel is None or self._open_channel.closed_by:
                self._open_channel = Channel(self._connection, self.timeout_s)
            self._open_channel.timeout_s = self.timeout_s
            yield self._open_channel
        except ChannelClosedByBroker as refusal:
            raise DeclareError(_explain(what, refusal), refusal.reply_code) from refusal
        except NoAnswerError as error:
            raise DeclareError(f"{what}: {error}") from None


def _explain(what: str, refusal: ChannelClosedByBroker) -> str:
    if refusal.reply_code == ACCESS_REFUSED:
        return f'{what}: {refusal.reply_text}. Grant the permission, or set broker.topology = "passive"'
    if refusal.reply_code == PRECONDITION_FAILED:
        return f"{what} exists with other settings: {refusal.reply_text}. Delete it, and the agent declares it"
    return f"{what}: {refusal.reply_text}"


def missing(what: str) -> str:
    return f'{what} does not exist. Create it, or set broker.topology = "declare"'
