"""A channel whose requests wait for their answers."""

from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple, Self

import pika.channel
from pika import spec

from agent.service.broker.causes import BROKER_ERRORS
from agent.service.broker.connection import Connection

ANSWER_TIMEOUT_S = 10

Reply = Callable[[Any], None]


class QueueCounts(NamedTuple):
    messages: int
    consumers: int


class Fetched(NamedTuple):
    method: spec.Basic.GetOk
    properties: spec.BasicProperties
    body: bytes


class Channel:
    """One thread at a time may wait on it. After any error it is closed, so that no late answer is taken for another's.

    When it closes, the broker takes back whatever was delivered on it and not acknowledged.
    """

    def __init__(self, connection: Connection, timeout_s: float = ANSWER_TIMEOUT_S) -> None:
        self.connection = connection
        self.timeout_s = timeout_s
        self.closed_by: BaseException | None = None
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self._pika: pika.channel.Channel | None = None
        self._soon(self._open)
        self.next_reply()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, action: Callable[[pika.channel.Channel, Reply], object]) -> None:
        """Run an action on the I/O thread. What it passes to its second argument, or raises, goes to `next_reply`."""
        self._soon(lambda: action(self._pika, self._replies.put))  # type: ignore[arg-type]

    def next_reply(self) -> Any:
        try:
            return self.connection.wait(self._replies, self.timeout_s)
        except BaseException as error:
            self.close(error)
            raise

    def ask(self, method: str, **arguments: Any) -> Any:
        """Call one of pika's channel methods that take a `callback`, and return the broker's answer."""
        self.run(lambda channel, reply: getattr(channel, method)(**arguments, callback=reply))
        return self.next_reply().method

    def counts(self, queue: str) -> QueueCounts:
        answer = self.ask("queue_declare", queue=queue, passive=True)
        return QueueCounts(answer.message_count or 0, answer.consumer_count or 0)

    def fetch(self, queue: str) -> Fetched | None:
        """The queue's first message, still to be acknowledged, or None if it is empty."""
        self.run(lambda channel, reply: channel.basic_get(queue, lambda _channel, *message: reply(Fetched(*message))))
        fetched: Fetched | None = self.next_reply()
        return fetched

    def acknowledge(self, tag: int, *, multiple: bool = False) -> None:
        """From any thread. On a closed channel it does nothing, and the messages will come again."""
        self.run(lambda channel, _reply: channel.basic_ack(tag, multiple) if channel.is_open else None)

    def close(self, why: BaseException | None = None) -> None:
        """It doesn't wait, as a channel that is stuck in the broker would never answer."""
        self.closed_by = self.closed_by or why or ConnectionAbortedError("the channel was closed")
        self.connection.soon(self._close)

    def _soon(self, action: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                action()
            except Exception as error:
                self._replies.put(self.closed_by or error)

        self.connection.soon(guarded)

    def _open(self) -> None:
        self._pika = self.connection.pika.channel(on_open_callback=self._replies.put)
        self._pika.add_on_close_callback(self._on_closed)
        self._pika.add_callback(lambda _frame: self._replies.put(None), [spec.Basic.GetEmpty], one_shot=False)

    def _close(self) -> None:
        with suppress(*BROKER_ERRORS):
            if self._pika is not None:
                self._pika.close()

    def _on_closed(self, _channel: object, reason: BaseException) -> None:
        self.closed_by = self.closed_by or reason
        self._replies.put(reason)
