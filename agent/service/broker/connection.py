"""A connection to one node of the broker."""

import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import pika
from pika.adapters.thread_safe_connection import DEFAULT_WORK_QUEUE_MAXSIZE, Channel
from pika.credentials import ExternalCredentials

from agent.config.service import BrokerSettings
from agent.errors import ConfigError, UnavailableError
from agent.service.broker import internals
from agent.service.broker.causes import describe, naming_errors

CONNECT_TIMEOUT_S = 10
CLOSE_TIMEOUT_S = 1


class Connection:
    """`work_queue` is how many messages pika may hold for a channel's callback before it stops reading."""

    def __init__(
        self, settings: BrokerSettings, node: int, name: str, work_queue: int = DEFAULT_WORK_QUEUE_MAXSIZE
    ) -> None:
        parameters = _parameters(settings, node, name)
        self.node = node
        self.address = f"{parameters.host}:{parameters.port}"
        self.blocked: str | None = None
        """Why the broker has stopped reading what this connection publishes."""
        self._lost: BaseException | None = None
        failed: list[Any] = []
        try:
            with naming_errors(self.address):
                self._pika = pika.Connection(
                    parameters,
                    on_open_error_callback=lambda raw, _error: failed.append(raw),
                    on_close_callback=self._on_closed,
                    timeout=CONNECT_TIMEOUT_S + 5,
                    work_queue_maxsize=work_queue,
                )
                self._pika.add_on_connection_blocked_callback(self._on_blocked)
                self._pika.add_on_connection_unblocked_callback(self._on_unblocked)
        finally:
            for raw in failed:
                raw.ioloop.close()

    def channel(self) -> Channel:
        return self._pika.channel()

    def check(self) -> None:
        if self._pika.is_closed:
            cause = describe(self._lost) if self._lost else "the connection was lost"
            raise UnavailableError(f"broker {self.address}: {cause}")

    def close(self, *, politely: bool = True) -> None:
        """A polite close first sends what is pending, acknowledgements included."""
        if politely and not self.blocked:
            self._pika.abort(CLOSE_TIMEOUT_S)
        internals.cut(self._pika)
        internals.release(self._pika, CLOSE_TIMEOUT_S)

    def _on_closed(self, _raw: object, reason: BaseException) -> None:
        self._lost = reason

    def _on_blocked(self, _connection: object, frame: Any) -> None:
        self.blocked = str(frame.method.reason)

    def _on_unblocked(self, _connection: object, _frame: object) -> None:
        self.blocked = None


def connect_any(settings: BrokerSettings, name: str, first: int = 0, **options: int) -> Connection:
    """Try each node once, beginning with the one at index `first`."""
    failures = []
    count = len(settings.nodes)
    for node in range(first, first + count):
        try:
            return Connection(settings, node % count, name, **options)
        except UnavailableError as error:
            failures.append(str(error))
    raise UnavailableError("; ".join(sorted(failures)))


def check_credentials(settings: BrokerSettings) -> None:
    """Raise ConfigError if a password or certificate file can't be used."""
    for node in range(len(settings.nodes)):
        _parameters(settings, node, "")


def _parameters(settings: BrokerSettings, node: int, name: str) -> pika.ConnectionParameters:
    url = urlsplit(settings.nodes[node].get_secret_value())
    secure = url.scheme == "amqps"
    host = url.hostname or ""
    return pika.ConnectionParameters(
        host=host,
        port=url.port or (5671 if secure else 5672),
        virtual_host=unquote(url.path[1:]) or "/",
        credentials=_credentials(settings, url),
        ssl_options=pika.SSLOptions(_tls_context(settings), host) if secure else None,
        heartbeat=settings.heartbeat_s,
        socket_timeout=CONNECT_TIMEOUT_S / 2,
        stack_timeout=CONNECT_TIMEOUT_S,
        client_properties={"connection_name": name},
        # Below this, an oversize message would close the connection, come again, and stop the line for good.
        max_inbound_message_body_size=pika.ConnectionParameters.MAX_INBOUND_MESSAGE_BODY_SIZE_LIMIT,
    )


def _credentials(settings: BrokerSettings, url: SplitResult) -> pika.PlainCredentials | ExternalCredentials:
    if url.username is None and settings.cert_file is not None:
        return ExternalCredentials()
    if settings.password is not None:
        password = settings.password.get_secret_value()
    elif settings.password_file is not None:
        password = _read_password(settings.password_file)
    else:
        password = "guest" if url.password is None else unquote(url.password)
    return pika.PlainCredentials(unquote(url.username or "guest"), password)


def _read_password(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"broker.password_file: {path}: {error.strerror}") from None
    with suppress(UnicodeDecodeError):
        utf_16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if utf_16 else "utf-8-sig").rstrip("\r\n")
    raise ConfigError(f"broker.password_file: {path} is not UTF-8 text")


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise ConfigError(f"broker.ca_file: {settings.ca_file}: {_file_cause(error)}") from None
    if settings.cert_file is not None:
        try:
            # The empty passphrase makes an encrypted key an error, not a prompt that nobody sees.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = " and ".join(str(file) for file in (settings.cert_file, settings.key_file) if file)
            raise ConfigError(f"broker.cert_file, key_file: {files}: {_file_cause(error)}") from None
    return context


def _file_cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return "expected PEM certificates, and for a client its own unencrypted key"
    return str(error.strerror)
