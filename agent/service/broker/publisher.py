"""Publishing that returns only when the broker has taken responsibility."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pika
from pika import spec
from pika.adapters.thread_safe_connection import Channel

from agent.errors import UnavailableError
from agent.service.broker import internals
from agent.service.broker.causes import describe
from agent.service.broker.connection import Connection
from agent.service.broker.internals import SpooledBody
from agent.service.clock import pause

POLL_S = 0.1


class UndeliveredError(UnavailableError):
    """The broker is there, but did not take a message."""


class Publication(NamedTuple):
    exchange: str
    routing_key: str
    body: bytes | SpooledBody
    message_id: str | None = None
    content_type: str | None = None
    headers: dict[str, Any] | None = None


class Publisher:
    """Use it from one thread at a time. While it waits it calls `check`, which may raise to give up."""

    def __init__(self, connection: Connection, check: Callable[[], None], timeout_s: float = 120) -> None:
        self._timeout_s = timeout_s
        self._connection = connection
        self._check = check
        self._channel: Channel | None = None
        self._abandoned = False
        self._last_tag = 0
        self._unconfirmed: set[int] = set()
        self._refusal: str | None = None
        self._changed = threading.Condition()

    def publish(self, publications: Sequence[Publication]) -> None:
        """Persistent and mandatory. If it raises, any of the messages may or may not have arrived."""
        channel = self._open_channel()
        with self._changed:
            self._refusal = None
            self._unconfirmed = set(range(self._last_tag + 1, self._last_tag + len(publications) + 1))
            self._last_tag += len(publications)
        for each in publications:
            properties = pika.BasicProperties(
                delivery_mode=2, message_id=each.message_id, content_type=each.content_type, headers=each.headers
            )
            if isinstance(each.body, SpooledBody):
                internals.publish_spooled(channel, each.exchange, each.routing_key, each.body, properties)
            else:
                channel.basic_publish(each.exchange, each.routing_key, each.body, properties, mandatory=True)
        self._await_confirms(channel)
        if self._refusal:
            raise UndeliveredError(self._refusal)

    def _open_channel(self) -> Channel:
        while self._connection.blocked:
            self._check()
            pause(POLL_S)
        if self._channel is not None and self._abandoned:
            self._channel.abort(timeout=1)  # Or its late answer would be taken for the next message's.
        if self._channel is None or self._channel.is_closed or self._abandoned:
            self._abandoned = False
            self._channel = self._connection.channel()
            self._last_tag = 0
            # One thread runs both callbacks, in the order of the wire, so a return is seen before its confirm.
            self._channel.add_on_return_callback(self._on_return)
            self._channel.confirm_delivery(lambda frame, channel=self._channel: self._on_confirm(channel, frame.method))
        return self._channel

    def _await_confirms(self, channel: Channel) -> None:
        deadline = time.monotonic() + self._timeout_s
        with self._changed:
            while not self._changed.wait_for(lambda: not self._unconfirmed, POLL_S):
                self._check()
                self._connection.check()
                if channel.is_closed:
                    raise UndeliveredError(describe(internals.close_reason(channel) or ConnectionError()))
                if self._connection.blocked:
                    # An alarm may last for hours. Reconnecting would only leave another copy behind each time.
                    deadline = time.monotonic() + self._timeout_s
                if time.monotonic() > deadline:
                    self._abandoned = True
                    raise UndeliveredError("the broker did not confirm it: its queue may be down, or without a quorum")

    def _on_return(self, _channel: Channel, method: Any, _properties: object, _body: bytes) -> None:
        self._refusal = f"no queue is bound to {method.exchange or 'the default exchange'} for {method.routing_key}"

    def _on_confirm(self, channel: Channel, method: Any) -> None:
        with self._changed:
            if channel is not self._channel:
                return
            if isinstance(method, spec.Basic.Nack):
                self._refusal = "the broker refused it: its queue may be full, or have lost its quorum"
            if method.multiple:
                self._unconfirmed = {tag for tag in self._unconfirmed if tag > method.delivery_tag}
            else:
                self._unconfirmed.discard(method.delivery_tag)
            if not self._unconfirmed:
                self._changed.notify()
