"""The address, login and certificates of each node of the broker."""

import ssl
from contextlib import suppress
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit

import pika
from pika.credentials import ExternalCredentials

from agent.config.service import BrokerSettings
from agent.errors import ConfigError

CONNECT_TIMEOUT_S = 10


def check_credentials(settings: BrokerSettings) -> None:
    """Raise ConfigError if a password or certificate file can't be used."""
    for node in range(len(settings.nodes)):
        connection_parameters(settings, node, "")


def connection_parameters(settings: BrokerSettings, node: int, name: str) -> pika.ConnectionParameters:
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
