"""The link's copy of what waits to be sent. It outlives connections."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.line.model.orders import MACHINES
from agent.service.outgoing import DeadLetter, OutgoingOrder

RETRY_S = 1


@dataclass(slots=True)
class Lane:
    """What must arrive in order. A lane that is stuck holds up no other."""

    waiting: deque[OutgoingOrder | DeadLetter] = field(default_factory=deque)
    problem: str | None = None
    retry_at: float = 0

    @property
    def is_due(self) -> bool:
        return bool(self.waiting) and time.monotonic() >= self.retry_at

    def fail(self, problem: str) -> None:
        self.problem = problem
        self.retry_at = time.monotonic() + RETRY_S


class Outbox:
    """The writer adds to the lanes and takes the confirmed; the link's thread moves things from one to the other."""

    def __init__(self) -> None:
        self.orders = {machine: Lane() for machine in MACHINES}
        self.dead_letters = Lane()
        self._lanes = (*self.orders.values(), self.dead_letters)
        self._confirmed: deque[OutgoingOrder | DeadLetter] = deque()

    @property
    def problem(self) -> str | None:
        return next((problem for lane in self._lanes if (problem := lane.problem)), None)

    @property
    def is_due(self) -> bool:
        return any(lane.is_due for lane in self._lanes)

    def add(self, outgoing: Iterable[OutgoingOrder | DeadLetter]) -> None:
        for each in outgoing:
            lane = self.orders[each.machine] if isinstance(each, OutgoingOrder) else self.dead_letters
            lane.waiting.append(each)

    def confirm(self, lane: Lane, count: int) -> None:
        lane.problem = None
        for _ in range(count):
            self._confirmed.append(lane.waiting.popleft())

    def take_confirmed(self) -> list[OutgoingOrder | DeadLetter]:
        return [self._confirmed.popleft() for _ in range(len(self._confirmed))]
