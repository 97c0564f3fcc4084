"""What waits in the journal until the broker has confirmed it."""

from typing import NamedTuple


class OutgoingOrder(NamedTuple):
    order_id: str
    machine: str
    routing_key: str
    body: bytes
    issued_at: float


class DeadLetter(NamedTuple):
    """A refused message, byte for byte."""

    received_at: float
    routing_key: str
    body: bytes
    cause: str
    reason: str
    events: str = ""
    """The refused events as a JSON array, if they could be read."""
    partly_applied: bool = False
    """Other events of the message were taken."""
    number: int = 0
    """Its place in the outbox, once it is stored."""
