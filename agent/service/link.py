"""What the worker needs from a broker, or from a stand-in for one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from agent.ingest.message import GatewayRequest
from agent.service.inbox import Delivery, Inbox
from agent.service.outgoing import DeadLetter, OutgoingOrder

STARTING = "not connected to the broker yet"


@dataclass(frozen=True, slots=True)
class LinkState:
    connected: bool = False
    """Connected, and consuming the line's events."""
    fresh: bool = False
    """Connected, not blocked, and with no backlog left to read."""
    problem: str | None = None
    """What keeps events from coming in or orders from going out."""
    reconnects: int = 0


class PlantLink(Protocol):
    """The writer calls these, and none of them blocks but `stop`. The link rings the inbox when it has news."""

    def start(self, inbox: Inbox) -> None: ...

    def stop(self) -> None: ...

    def state(self) -> LinkState:
        """Raises UnavailableError if this agent must not run."""

    def reserve_epoch(self, at_least: int) -> int | None:
        """An epoch that no other agent of the line has used. It is None until this agent owns the line: ask again."""

    def acknowledge(self, delivery: Delivery) -> None:
        """This delivery, and all before it, are in the journal."""

    def send(self, outgoing: Sequence[OutgoingOrder | DeadLetter | GatewayRequest]) -> None:
        """Keep trying until each order and dead letter is confirmed, and keep each machine's orders in sequence."""

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        """What has been confirmed since the last call."""
