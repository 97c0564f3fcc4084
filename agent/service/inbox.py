"""How other threads hand work to the writer."""

import threading
from collections import deque
from dataclasses import dataclass

from agent.service.outgoing import DeadLetter

MAX_DELIVERIES = 2000
MAX_BYTES = 4 * 2**20


@dataclass(slots=True)
class Delivery:
    """A message that the link holds until it is acknowledged."""

    routing_key: str
    body: bytes
    redelivered: bool = False
    tag: int = 0
    consumer: object = None
    """A tag means something only to the consumer that it came from."""
    letter: DeadLetter | None = None
    """A dead letter to store with it, beside any that the engine's verdict makes."""
    failure: str | None = None
    """Why it is kept from the engine, which raised an error on it."""


class Inbox:
    """A queue of deliveries, bounded in count and bytes, with a bell that anything else may ring too."""

    def __init__(self) -> None:
        self._deliveries: deque[Delivery] = deque()
        self._bytes = 0
        self._lock = threading.Lock()
        self._bell = threading.Event()

    def __len__(self) -> int:
        return len(self._deliveries)

    def offer(self, delivery: Delivery) -> bool:
        """Add a delivery, unless the inbox is full."""
        with self._lock:
            if self._bytes >= MAX_BYTES or len(self._deliveries) >= MAX_DELIVERIES:
                return False
            self._deliveries.append(delivery)
            self._bytes += len(delivery.body)
        self.ring()
        return True

    def take(self, at_most: int) -> list[Delivery]:
        with self._lock:
            taken = [self._deliveries.popleft() for _ in range(min(at_most, len(self._deliveries)))]
            self._bytes -= sum(len(delivery.body) for delivery in taken)
        return taken

    def ring(self) -> None:
        if not self._bell.is_set():
            self._bell.set()

    def wait(self, timeout_s: float, *, for_deliveries: bool = True) -> None:
        """Return when the bell has rung since the last wait, when deliveries are left, or at the timeout."""
        if not (for_deliveries and self._deliveries):
            self._bell.wait(timeout_s)
        self._bell.clear()
