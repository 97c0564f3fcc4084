"""Reading the dead-letter queue, and sending its messages round again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

from agent.errors import UnavailableError
from agent.service.broker import envelope
from agent.service.broker.causes import naming_errors
from agent.service.broker.client import Client
from agent.service.broker.publisher import Publication


@dataclass(frozen=True, slots=True)
class RefusedMessage:
    received_at: str
    routing_key: str
    cause: str
    reason: str
    body: bytes
    events: str
    partly_applied: bool
    remove: Callable[[], None]

    @property
    def id(self) -> str:
        """From its content, as its place in the queue may change between two commands."""
        digest = sha256(f"{self.received_at} {self.routing_key} ".encode())
        digest.update(self.body)
        return digest.hexdigest()[:8]


def browse(client: Client) -> Iterator[RefusedMessage]:
    """Each message that is in the queue now. It stays there unless it is removed before the walk ends."""
    queue = client.layout.dead_letters
    with naming_errors(client.address):
        counts = client.topology.counts(queue)
    if counts is None:
        raise UnavailableError(f"queue {queue} does not exist. `tubeflow run` creates it")
    with client.channel() as channel:
        left = math.inf
        while left > 0:
            method, properties, body = channel.basic_get(queue, timeout=60)
            if method is None or properties is None:
                return
            # A resubmitted message may be refused again and join the end of the queue, so the walk is counted.
            left = min(left - 1, method.message_count or 0)
            header = partial(envelope.header, properties.headers)
            yield RefusedMessage(
                received_at=header(envelope.RECEIVED_AT),
                routing_key=header(envelope.ROUTING_KEY, method.routing_key or ""),
                cause=header(envelope.CAUSE, "unknown"),
                reason=header(envelope.REASON, "something other than the agent put it here"),
                body=body or b"",
                events=header(envelope.EVENTS),
                partly_applied=bool((properties.headers or {}).get(envelope.PARTLY_APPLIED)),
                remove=partial(channel.basic_ack, method.delivery_tag or 0),
            )


def resubmit(client: Client, message: RefusedMessage) -> str | None:
    """Send the refused events round again. If that would be unsafe, leave the message and return why.

    An old tag message would set the remembered tags back, and a partly applied one would repeat its other events.
    Either could order a tube twice, so of those only the refused events go.
    """
    routing_key, body = message.routing_key, message.body
    from_tags = client.layout.carries_tags(routing_key)
    if from_tags or message.partly_applied:
        if not message.events:
            why = "tag values mean something only when they are current" if from_tags else "part of it was applied"
            return f"{why}. Publish the missing event yourself, then discard it"
        routing_key, body = f"{client.layout.line}.resubmitted", message.events.encode()
    # Through the exchange, other lines that share a source would get it again.
    client.send(Publication("", client.layout.events_queue, body, headers={envelope.ROUTING_KEY: routing_key}))
    message.remove()
    return None
