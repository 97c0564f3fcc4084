"""Publishing that returns only when the broker has taken responsibility."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any, NamedTuple

import pika.channel
from pika import frame, spec
from pika.exceptions import ChannelClosedByBroker

from agent.errors import UnavailableError
from agent.service.broker.causes import NoAnswerError, describe
from agent.service.broker.channel import Channel, Reply
from agent.service.broker.connection import Connection
from agent.service.broker.frames import FRAME_OVERHEAD

CONFIRM_TIMEOUT_S = 120
BURST_BYTES = 2**18


class UndeliveredError(UnavailableError):
    """The broker is there, but did not take a message. `taken` has the places of those that it did take."""

    def __init__(self, why: str, taken: frozenset[int] = frozenset(), code: int | None = None) -> None:
        super().__init__(why)
        self.code = code
        self.taken = taken


class UnroutableError(UndeliveredError):
    """No queue is bound for the message."""


class FileBody(NamedTuple):
    """The rest of an open file, as a body that is too large to hold in memory. Publish it on its own."""

    file: IO[bytes]
    size: int


class Publication(NamedTuple):
    exchange: str
    routing_key: str
    body: bytes | FileBody
    message_id: str | None = None
    content_type: str | None = None
    headers: dict[str, Any] | None = None
    must_arrive: bool = True
    """Whether it is persistent, and whether it is an error that no queue takes it."""


class Publisher:
    """Use it from one thread at a time."""

    def __init__(self, connection: Connection) -> None:
        self.timeout_s: float = CONFIRM_TIMEOUT_S
        self._connection = connection
        self._channel: Channel | None = None
        self._last_tag = 0

    def publish(self, publications: Sequence[Publication]) -> None:
        """If it raises, a message that is not among the error's `taken` may or may not have arrived."""
        try:
            channel = self._open_channel()
            for each in publications:
                _send(channel, each)
            self._await_confirms(channel, len(publications))
        except BaseException as error:
            # Up to RabbitMQ 3.12.4, a channel remembers a quorum queue's dead leader, and refuses messages for ever.
            if self._channel is not None:
                self._channel.close()
            if isinstance(error, NoAnswerError):
                raise UndeliveredError(f"the broker did not confirm it: {error}") from None
            if isinstance(error, ChannelClosedByBroker):
                raise UndeliveredError(describe(error), code=error.reply_code) from error
            raise

    def _open_channel(self) -> Channel:
        if self._channel is None or self._channel.closed_by:
            self._channel, self._last_tag = Channel(self._connection, self.timeout_s), 0
            self._channel.run(_turn_on_confirms)
            self._channel.next_reply()
        self._channel.timeout_s = self.timeout_s
        return self._channel

    def _await_confirms(self, channel: Channel, count: int) -> None:
        first_tag, self._last_tag = self._last_tag + 1, self._last_tag + count
        unanswered, refused = set(range(count)), set[int]()
        while unanswered:
            answer = channel.next_reply().method
            if isinstance(answer, spec.Basic.Return):  # Its confirm follows, and is no success.
                exchange = answer.exchange or "the default exchange"
                raise UnroutableError(f"no queue is bound to {exchange!s} for {answer.routing_key!s}")
            last = answer.delivery_tag - first_tag
            answered = {place for place in unanswered if place == last or (answer.multiple and place < last)}
            unanswered -= answered
            if isinstance(answer, spec.Basic.Nack):
                refused |= answered
        if refused:
            why = "the broker refused it: its queue may be full, or have lost its quorum"
            raise UndeliveredError(why, frozenset(range(count)) - refused)


def _turn_on_confirms(channel: pika.channel.Channel, reply: Reply) -> None:
    channel.add_on_return_callback(lambda _channel, method, *_: reply(frame.Method(channel.channel_number, method)))
    channel.confirm_delivery(reply, callback=reply)


def _send(channel: Channel, publication: Publication) -> None:
    exchange, key, body, message_id, content_type, headers, must_arrive = publication
    properties = spec.BasicProperties(
        delivery_mode=2 if must_arrive else 1, message_id=message_id, content_type=content_type, headers=headers
    )
    if isinstance(body, FileBody):
        _stream(channel, spec.Basic.Publish(exchange=exchange, routing_key=key, mandatory=True), properties, body)
    else:
        channel.run(lambda raw, _reply: raw.basic_publish(exchange, key, body, properties, mandatory=must_arrive))


def _stream(channel: Channel, method: spec.Basic.Publish, properties: spec.BasicProperties, body: FileBody) -> None:
    """pika publishes only a body that it has whole, so this writes the frames itself, as fast as the socket drains."""
    connection = channel.connection
    fragment_bytes = connection.frame_max - FRAME_OVERHEAD

    def write(raw: pika.channel.Channel, reply: Reply, frames: Callable[[int], list[frame.Frame]], last: bool) -> None:
        transport = connection.stream.transport
        if transport is None or not raw.is_open:
            return
        if transport.get_write_buffer_size() > BURST_BYTES:
            connection.pika.ioloop.call_later(0.002, partial(write, raw, reply, frames, last))
            return
        transport.write(b"".join(each.marshal() for each in frames(raw.channel_number)))
        if not last:  # The reply to the last is the broker's confirm.
            reply(None)

    def opening(number: int) -> list[frame.Frame]:
        return [frame.Method(number, method), frame.Header(number, body.size, properties)]

    def pieces_of(burst: bytes, number: int) -> list[frame.Frame]:
        return [frame.Body(number, burst[at : at + fragment_bytes]) for at in range(0, len(burst), fragment_bytes)]

    channel.run(partial(write, frames=opening, last=False))
    for start in range(0, body.size, BURST_BYTES):
        channel.next_reply()
        frames = partial(pieces_of, body.file.read(BURST_BYTES))
        channel.run(partial(write, frames=frames, last=start + BURST_BYTES >= body.size))
