"""The link's copy of what waits to be sent. It outlives connections."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from agent.errors import ConfigError
from agent.ingest.message import GatewayRequest
from agent.service.broker.oversize import OversizeStore
from agent.service.outgoing import DeadLetter, OutgoingOrder

MAX_REQUESTS = 100

T = TypeVar("T")


class Pending(Generic[T]):
    """What one sender has to send. The writer appends, and only the sender removes."""

    def __init__(self, limit: int | None = None) -> None:
        self.waiting: deque[T] = deque(maxlen=limit)
        self.bell = threading.Event()

    def add(self, item: T) -> None:
        self.waiting.append(item)
        self.bell.set()


class Outbox:
    """`on_confirmed` is called on a sender's thread."""

    def __init__(self, machines: Iterable[str], oversize: OversizeStore, on_confirmed: Callable[[], None]) -> None:
        self.orders = {machine: Pending[OutgoingOrder]() for machine in machines}
        self.dead_letters = Pending[DeadLetter]()
        self.requests = Pending[GatewayRequest](MAX_REQUESTS)
        self.oversize = oversize
        self._on_confirmed = on_confirmed
        self._confirmed: deque[OutgoingOrder | DeadLetter] = deque()

    def add(self, outgoing: Iterable[OutgoingOrder | DeadLetter | GatewayRequest]) -> None:
        for each in outgoing:
            if isinstance(each, OutgoingOrder):
                if each.machine not in self.orders:
                    raise ConfigError(
                        f"stages: the journal holds order {each.order_id}, not yet sent, for a machine that this "
                        "config lacks. Run with the earlier stages until it has gone out"
                    )
                self.orders[each.machine].add(each)
            elif isinstance(each, DeadLetter):
                self.dead_letters.add(each)
            else:
                self.requests.add(each)

    def confirm(self, sent: OutgoingOrder | DeadLetter) -> None:
        if isinstance(sent, OutgoingOrder):
            self.orders[sent.machine].waiting.remove(sent)
        else:
            self.dead_letters.waiting.remove(sent)
        self._confirmed.append(sent)
        self._on_confirmed()

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        return [self._confirmed.popleft() for _ in range(len(self._confirmed))]
