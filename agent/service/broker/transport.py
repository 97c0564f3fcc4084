"""pika's I/O services, extended so that the agent can filter what comes in, stream a body out, and drop the socket."""

from collections.abc import Callable
from typing import Any

from pika.adapters.select_connection import IOLoop
from pika.adapters.utils.nbio_interface import AbstractIOReference, AbstractStreamProtocol, AbstractStreamTransport
from pika.adapters.utils.selector_ioloop_adapter import SelectorIOServicesAdapter

from agent.service.broker.frames import FrameFilter


class FilteredStream(AbstractStreamProtocol):
    """Stands between the socket and pika's own protocol. Use it on the I/O thread only."""

    def __init__(self, frames: FrameFilter) -> None:
        self.transport: AbstractStreamTransport | None = None
        self._frames = frames
        self._inner: AbstractStreamProtocol
        self._dropped = False

    def around(self, inner: AbstractStreamProtocol) -> "FilteredStream":
        self._inner = inner
        return self

    def drop(self) -> None:
        """Close the socket without a handshake, which a stalled broker would never finish."""
        if self.transport is not None:
            self._dropped = True
            self.transport.abort()

    def connection_made(self, transport: AbstractStreamTransport) -> None:
        self.transport = transport
        self._inner.connection_made(transport)

    def connection_lost(self, error: BaseException | None) -> None:
        self.transport = None
        self._inner.connection_lost(error or (ConnectionAbortedError("closed by the agent") if self._dropped else None))

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def data_received(self, data: bytes) -> None:
        self._frames.feed(data, self._pass_on)

    def _pass_on(self, data: bytes) -> None:
        if data:
            self._inner.data_received(data)


class IoServices(SelectorIOServicesAdapter):
    """What `SelectConnection` takes as its `custom_ioloop`."""

    def __init__(self, stream: FilteredStream) -> None:
        super().__init__(IOLoop())
        self._stream = stream

    def create_streaming_connection(  # type: ignore[override]
        self, protocol_factory: Callable[[], AbstractStreamProtocol], on_done: Callable[[Any], None], **options: Any
    ) -> AbstractIOReference:
        made: list[AbstractStreamProtocol] = []

        def make() -> AbstractStreamProtocol:
            made.append(protocol_factory())
            return self._stream.around(made[0])

        def done(result: Any) -> None:
            # pika goes on with the protocol that it is given here, so that must be its own.
            on_done(result if isinstance(result, BaseException) else (result[0], made[0]))

        return super().create_streaming_connection(protocol_factory=make, on_done=done, **options)
