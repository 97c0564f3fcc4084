"""Why the broker can't be used, in an operator's words."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from pika import exceptions
from pika.adapters.utils.connection_workflow import AMQPConnectorException

from agent.errors import UnavailableError

BROKER_ERRORS = (exceptions.AMQPError, AMQPConnectorException, OSError)


class StoppedError(Exception):
    """The agent is stopping. It unwinds whatever a thread is waiting for."""


class NoAnswerError(UnavailableError):
    """The connection is open, but a request on it got no answer in time."""


@contextmanager
def naming_errors(node: str) -> Iterator[None]:
    try:
        yield
    except (*BROKER_ERRORS, NoAnswerError) as error:
        raise UnavailableError(f"broker {node}: {describe(error)}") from error


def describe(error: BaseException) -> str:
    chain = list(_chain(error))
    for each in reversed(chain):
        if isinstance(each, UnavailableError):
            return str(each)
        if isinstance(each, exceptions.ChannelClosedByBroker | exceptions.ConnectionClosedByBroker):
            return _describe_refusal(str(each.reply_text))
    match chain[-1]:
        case ssl.SSLCertVerificationError() as refusal:
            return f"its certificate was refused: {refusal.verify_message} (check the host in url, and ca_file)"
        case ssl.SSLError() as failure:
            detail = (failure.reason or str(failure)).lower().replace("_", " ")
            return f"TLS failed: {detail} (check that this is the TLS port, and cert_file)"
        case ValueError() as refusal:
            return f"pika can't use it: {refusal}"  # Such as a frame_max below 8192.
        case socket.gaierror():
            return "its host name is not known"
        case TimeoutError() | exceptions.AMQPHeartbeatTimeout() | AMQPConnectorException():
            return "it did not answer in time"
        case OSError(strerror=str(text)) if not isinstance(error, exceptions.IncompatibleProtocolError):
            return text.lower()
    return _describe_protocol_error(error)


def _describe_refusal(reply: str) -> str:
    if "Login was refused" in reply:
        return "it refused the login (check the user and password)"
    return reply


def _describe_protocol_error(error: BaseException) -> str:
    match error:
        case exceptions.IncompatibleProtocolError():
            return "it hung up before speaking AMQP (check the port, amqp:// or amqps://, and cert_file)"
        case exceptions.ProbableAuthenticationError():
            return "it hung up during the login (check the user and password)"
        case exceptions.AuthenticationError():
            return "it does not offer this kind of login (a login by certificate needs the EXTERNAL mechanism)"
        case exceptions.StreamLostError() | exceptions.ConnectionWrongStateError():
            return "the connection was lost"
    return str(error) or type(error).__name__


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """From an error to its first cause. pika wraps them in several ways."""
    while error is not None:
        yield error
        inner = [
            *getattr(error, "exceptions", ())[-1:],
            getattr(error, "exception", None),
            error.__cause__,
            *error.args[:1],
        ]
        error = next((each for each in inner if isinstance(each, BaseException)), None)
