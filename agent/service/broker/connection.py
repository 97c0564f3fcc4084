"""A connection to one node of the broker.

It is pika's `SelectConnection` on a thread of its own. pika's thread-safe `Connection` can't drop a stalled socket or
say why a channel closed, and it hands each delivery to yet another thread, which costs a third of the intake.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import pika

from agent.config.service import BrokerSettings
from agent.errors import UnavailableError
from agent.service.broker.causes import BROKER_ERRORS, NoAnswerError, describe, naming_errors
from agent.service.broker.frames import BodyStore, FrameFilter
from agent.service.broker.parameters import CONNECT_TIMEOUT_S, connection_parameters
from agent.service.broker.transport import FilteredStream, IoServices

CLOSE_TIMEOUT_S = 1
POLL_S = 0.1


class Connection:
    """Any thread may use it. `pika` and `stream` belong to the I/O thread: reach them through `soon`.

    Oversize bodies go to `store`. A thread that waits for the broker calls `while_waiting`, which may raise to give up.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        node: int,
        name: str,
        *,
        store: BodyStore | None = None,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        parameters = connection_parameters(settings, node, name)
        self.node = node
        self.address = f"{parameters.host}:{parameters.port}"
        self.blocked: str | None = None
        """Why the broker has stopped reading what this connection publishes."""
        self.while_waiting = while_waiting
        self._lost: BaseException | None = None
        self._ending = threading.Lock()
        self._frames = FrameFilter(store)
        self.stream = FilteredStream(self._frames)
        self._io = IoServices(self.stream)
        opened: SimpleQueue[Any] = SimpleQueue()

        def ended(_connection: object, reason: BaseException) -> None:
            self._end(reason)
            opened.put(reason)

        self.pika = pika.SelectConnection(parameters, opened.put, ended, ended, custom_ioloop=self._io)
        self.pika.add_on_connection_blocked_callback(self._on_blocked)
        self.pika.add_on_connection_unblocked_callback(self._on_unblocked)
        self._thread = threading.Thread(target=self._run, name="broker-io", daemon=True)
        self._thread.start()
        try:
            with naming_errors(self.address):
                self.wait(opened, CONNECT_TIMEOUT_S + 5)
        except BaseException:
            self.close(politely=False)
            raise
        self.frame_max: int = self.pika.params.frame_max
        self.broker_version = str((self.pika.server_properties or {}).get("version", ""))

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    def soon(self, action: Callable[[], object]) -> None:
        """Run an action on the I/O thread, unless the connection is lost."""
        with self._ending:
            if self._lost is None:
                self._io.add_callback_threadsafe(action)

    def wait(self, replies: SimpleQueue[Any], timeout_s: float) -> Any:
        """The next reply, raised if it is an error. Time under an alarm or behind a large body isn't counted."""
        since = time.monotonic()
        while True:
            with suppress(Empty):
                reply = replies.get(timeout=POLL_S)
                break
            self.check()
            self.while_waiting()
            # An alarm may last for hours. Trying again would only leave another copy behind each time.
            since = time.monotonic() if self.blocked else max(since, self._frames.busy_at)
            if time.monotonic() - since > timeout_s:
                raise NoAnswerError(f"no answer in {timeout_s:.0f} s: a queue may be down, or without a quorum")
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def check(self) -> None:
        if self._lost is not None:
            raise UnavailableError(f"broker {self.address}: {describe(self._lost)}")

    def close(self, *, politely: bool = True) -> None:
        """A polite close first sends what is pending, acknowledgements included."""
        if politely and not self.blocked:
            self.soon(self._begin_closing)
            self._thread.join(CLOSE_TIMEOUT_S)
        self.soon(self.stream.drop)
        self._thread.join(CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        try:
            self._io.run()
        except Exception as error:
            # The socket must not stay open: the broker would go on counting it as the line's agent.
            self._end(error)
            self.stream.drop()
            with suppress(Exception):
                self._io.call_later(POLL_S, self._io.stop)
                self._io.run()
        finally:
            self._io.close()

    def _end(self, reason: BaseException) -> None:
        with self._ending:
            self._lost = self._lost or reason
        self._io.stop()

    def _begin_closing(self) -> None:
        with suppress(*BROKER_ERRORS):
            self.pika.close()

    def _on_blocked(self, _connection: object, frame: Any) -> None:
        self.blocked = str(frame.method.reason)

    def _on_unblocked(self, _connection: object, _frame: object) -> None:
        self.blocked = None


def connect_any(settings: BrokerSettings, name: str, first: int = 0, **options: Any) -> Connection:
    """Try each node once, beginning with the one at index `first`."""
    failures = []
    count = len(settings.nodes)
    for node in range(first, first + count):
        try:
            return Connection(settings, node % count, name, **options)
        except UnavailableError as error:
            failures.append(str(error))
    raise UnavailableError("; ".join(sorted(failures)))
