"""The few things that pika 1.5 has no public way to do. Nothing else in the agent touches its private names."""
# ruff: noqa: SLF001

import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pika
from pika import frame, spec
from pika.adapters.thread_safe_connection import Channel
from pika.channel import ContentFrameAssembler

from agent.errors import UnavailableError
from agent.ingest.message import MAX_BODY_BYTES
from agent.service.broker.express import ExpressReader, Take

FRAME_BYTES = 4088
"""The body of the smallest frame that AMQP allows, so it suits any broker."""
BURST_BYTES = 64 * FRAME_BYTES
STALL_S = 30


@dataclass(frozen=True, slots=True)
class SpooledBody:
    """A body that is too large to hold in memory."""

    file: IO[bytes]
    size: int


class SpoolingAssembler(ContentFrameAssembler):
    """Puts a channel's oversize bodies in a temporary file as they arrive, and counts messages as they are read."""

    def __init__(self, channel: Channel, spool_dir: Path) -> None:
        super().__init__()
        self.received = 0
        self._spool_dir = spool_dir
        self._spool: IO[bytes] | None = None
        channel._channel._content_assembler = self

    def _handle_body_frame(self, body_frame: frame.Body) -> Any:
        assert self._header_frame is not None
        size = self._header_frame.body_size
        if size <= MAX_BODY_BYTES:
            return super()._handle_body_frame(body_frame)
        try:
            if self._spool is None:
                self._spool = tempfile.TemporaryFile(dir=self._spool_dir)  # noqa: SIM115
            self._spool.write(body_frame.fragment)
        except OSError as error:
            raise UnavailableError(f"an oversize message can't be put in {self._spool_dir}: {error.strerror}") from None
        if self._spool.tell() < size:
            return None
        body, self._spool = SpooledBody(self._spool, size), None
        method, header, _ = self._finish()
        return method, header, body

    def _finish(self) -> Any:
        assert self._header_frame is not None
        # pika discards a message whose headers are nested too deeply. Its body may be a good event.
        self._header_frame.decode_error = None
        self.received += 1
        return super()._finish()


def read_express(channel: Channel, take: Take) -> None:
    """Offer a channel's deliveries to `take` first. It runs on the I/O thread, and must not block."""
    connection = channel._wrapper._connection
    reader = ExpressReader(channel.channel_number, take, connection._on_data_available)

    def on_data(data: bytes) -> None:
        connection.bytes_received += len(data)  # This is how pika's heartbeat check knows that the broker is alive.
        reader.feed(data)

    def install() -> None:
        part_of_a_frame = bytes(connection._frame_buffer)
        connection._frame_buffer.clear()
        connection._proto_data_received = on_data  # type: ignore[method-assign]
        reader.feed(part_of_a_frame)

    channel._wrapper.add_callback_threadsafe(install)


def publish_spooled(
    channel: Channel, exchange: str, routing_key: str, body: SpooledBody, properties: pika.BasicProperties
) -> None:
    """Like a mandatory `basic_publish`, but holding only a little of the body at a time."""
    number = channel.channel_number
    method = spec.Basic.Publish(exchange=exchange, routing_key=routing_key, mandatory=True)
    _send_frames(channel, [frame.Method(number, method), frame.Header(number, body.size, properties)])
    body.file.seek(0)
    while burst := body.file.read(BURST_BYTES):
        starts = range(0, len(burst), FRAME_BYTES)
        _send_frames(channel, [frame.Body(number, burst[start : start + FRAME_BYTES]) for start in starts])


def _send_frames(channel: Channel, frames: list[frame.Frame]) -> None:
    """Returns once the frames are in the socket's buffer, which they enter only when it is nearly empty."""
    connection = channel._wrapper._connection
    done = threading.Event()

    def send() -> None:
        if channel.is_open and connection._get_write_buffer_size() > BURST_BYTES:
            connection.ioloop.call_later(0.002, send)
            return
        if channel.is_open:
            for each in frames:
                connection._send_frame(each)
        frames.clear()  # This closure refers to itself, so only the garbage collector would free them.
        done.set()

    channel._wrapper.add_callback_threadsafe(send)
    if not done.wait(STALL_S):
        raise TimeoutError("the broker stopped reading")


def close_reason(channel: Channel) -> BaseException | None:
    return channel._channel._closing_reason or channel._wrapper._closed_reason


def cut(connection: pika.Connection) -> None:
    """Drop the socket without a handshake. pika's own forced close leaves it open, with our consumer on it."""

    def terminate() -> None:
        if not connection._connection.is_closed:
            connection._connection._terminate_stream(ConnectionAbortedError("closed by the agent"))

    connection._schedule_unchecked(terminate)


def release(connection: pika.Connection, timeout_s: float) -> None:
    """Free a closed connection's file descriptors, which pika leaves to the garbage collector."""
    connection._ioloop_thread.join(timeout_s)
    if not connection._ioloop_thread.is_alive():
        connection._connection.ioloop.close()
