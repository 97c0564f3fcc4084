"""A link with no broker behind it, for running the real worker beside a simulated line."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from agent.ingest.message import GatewayRequest
from agent.service.inbox import Delivery, Inbox
from agent.service.link import LinkState
from agent.service.outgoing import DeadLetter, OutgoingOrder


class MemoryLink:
    """Hands each order's body to `on_order`, on the writer's thread, and confirms it at once."""

    def __init__(self, on_order: Callable[[bytes], None]) -> None:
        self._on_order = on_order
        self._inbox: Inbox | None = None
        self._waiting: deque[Delivery] = deque()
        self._lock = threading.Lock()
        self._confirmed: list[OutgoingOrder | DeadLetter] = []

    def publish(self, routing_key: str, body: bytes) -> None:
        """Send the worker a message, from any thread."""
        self._waiting.append(Delivery(routing_key, body))
        self._hand_over()

    def start(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._hand_over()

    def stop(self) -> None:
        with self._lock:
            self._inbox = None

    def state(self) -> LinkState:
        return LinkState(connected=True, fresh=not self._waiting)

    def reserve_epoch(self, at_least: int) -> int:
        return at_least

    def acknowledge(self, delivery: Delivery) -> None:
        self._hand_over()

    def send(self, outgoing: Sequence[OutgoingOrder | DeadLetter | GatewayRequest]) -> None:
        for each in outgoing:
            if isinstance(each, OutgoingOrder):
                self._on_order(each.body)
        self._confirmed.extend(each for each in outgoing if not isinstance(each, GatewayRequest))
        if self._inbox is not None:
            self._inbox.ring()

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        confirmed, self._confirmed = self._confirmed, []
        return confirmed

    def _hand_over(self) -> None:
        with self._lock:
            while self._inbox is not None and self._waiting and self._inbox.offer(self._waiting[0]):
                self._waiting.popleft()
