"""One machine with its gateway: the orders that wait, the work in hand, and its breakdowns."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from agent.line.model.orders import iso
from agent.scheduling import Machine
from agent.simulator.chance import Breakdown
from agent.simulator.stock import Json, Piece, Tube


@dataclass(frozen=True, slots=True)
class Item:
    """One piece of a job."""

    piece: Piece
    start_at: float = -math.inf
    hold: bool = False


@dataclass(slots=True, eq=False)
class Job:
    """What is left of an order, or of work that the operator began without one."""

    tube: Tube
    items: deque[Item]
    order_id: str | None = None
    start_at: float = -math.inf
    changeover: Json | None = None
    begun: bool = False


@dataclass(slots=True)
class Work:
    action: Literal["haul", "return", "changeover", "cut", "thread"]
    tube: Tube
    piece: Piece | None
    ends_at: float


@dataclass(slots=True)
class Inbox:
    """Passes on one epoch's orders once each, in `seq` order, starting from the first that it sees."""

    next_seq: int
    early: dict[int, Json] = field(default_factory=dict)

    def accept(self, order: Json) -> Iterator[Json]:
        if order["seq"] >= self.next_seq:
            self.early.setdefault(order["seq"], order)
        while self.next_seq in self.early:
            self.next_seq += 1
            yield self.early.pop(self.next_seq - 1)


class Station:
    def __init__(self, machine: Machine, breakdowns: Iterator[Breakdown]) -> None:
        self.machine = machine
        self.jobs: deque[Job] = deque()
        self.work: Work | None = None
        self.product: str | None = None
        self.down = False
        self.wait_until = math.inf
        """When the next job may go on, if only time is in its way."""
        self.repeat_at = math.inf
        self._breakdowns = breakdowns
        self._breakdown = next(breakdowns, None)
        self._inboxes: dict[int, Inbox] = {}

    @property
    def next_at(self) -> float:
        """When something next happens here by itself."""
        work_at = self.work.ends_at if self.work else self.wait_until
        return min(work_at, self._turns_at, self.repeat_at)

    @property
    def _turns_at(self) -> float:
        if self._breakdown is None:
            return math.inf
        return self._breakdown.end if self.down else self._breakdown.start

    def accept(self, order: Json) -> Iterator[Json]:
        """The orders to act on now that this one has come."""
        return self._inboxes.setdefault(order["epoch"], Inbox(order["seq"])).accept(order)

    def break_or_recover(self, now: float) -> bool:
        """Go down or come back if it is time, and say whether it was. Interrupted work resumes where it stopped."""
        if self._breakdown is None or self._turns_at > now:
            return False
        self.down = not self.down
        if not self.down:
            self._breakdown = next(self._breakdowns, None)
        elif self.work:
            self.work.ends_at += self._breakdown.end - self._breakdown.start
        return True

    def status(self, with_progress: bool) -> Json:
        """The fields of a `machine.status` event. Changeovers and empty trips count as idle."""
        status: Json = {"type": "machine.status", "machine": self.machine, "state": "idle"}
        if self.down:
            status |= {"state": "down", "reason": "simulated breakdown"}
            if self._breakdown and self._breakdown.estimate:
                status["until"] = iso(self._breakdown.estimate)
        elif with_progress and self.work and self.work.action in ("haul", "cut", "thread"):
            status |= {"state": "running", "tube_id": self.work.tube.tube_id}
            if self.work.piece:
                status["piece_id"] = self.work.piece.piece_id
        return status
