"""Reading the dead-letter queue, and sending its messages round again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

from agent.errors import UnavailableError
from agent.service.broker import letter_headers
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
        counts = client.declarer.counts(queue)
    if counts is None and not client.declarer.is_hidden(queue):
        raise UnavailableError(f"queue {queue} does not exist. `tubeflow run` creates it")
    with client.channel() as channel:
        left = math.inf
        while left > 0:
            if (fetched := channel.fetch(queue)) is None:
                return
            method, properties, body = fetched
            # A resubmitted message may be refused again and join the end of the queue, so the walk is counted.
            left = min(left - 1, method.message_count or 0)
            header = partial(letter_headers.header, properties.headers)
            yield RefusedMessage(
                received_at=header(letter_headers.RECEIVED_AT),
                routing_key=header(letter_headers.ROUTING_KEY, method.routing_key or ""),
                cause=header(letter_headers.CAUSE, "unknown"),
                reason=header(letter_headers.REASON, "something other than the agent put it here"),
                body=body,
                events=header(letter_headers.EVENTS),
                partly_applied=bool((properties.headers or {}).get(letter_headers.PARTLY_APPLIED)),
                remove=partial(channel.acknowledge, method.delivery_tag or 0),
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
    client.send(Publication("", client.layout.events_queue, body, headers={letter_headers.ROUTING_KEY: routing_key}))
    message.remove()
    return None
