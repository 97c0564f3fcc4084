"""A message as a broker or a log delivered it."""

from dataclasses import dataclass


@dataclass(slots=True)
class Message:
    at: float
    """The time of receipt, in epoch seconds."""
    routing_key: str
    body: bytes
    redelivered: bool = False
    origin: str = ""
    """Where a log holds it, such as "night.jsonl:12". It has no effect on any decision."""
