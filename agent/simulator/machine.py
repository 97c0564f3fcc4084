"""One simulated machine: the orders that wait, the work in hand, and its breakdowns."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from agent.line.model.topology import LineMachine
from agent.simulator.conditions import SimulatedBreakdown
from agent.simulator.record import Activity
from agent.simulator.tubes import Json, SimulatedPiece, SimulatedTube


@dataclass(frozen=True, slots=True)
class JobPiece:
    piece: SimulatedPiece
    start_at: float = -math.inf
    hold: bool = False
    attempt: int = 1


@dataclass(slots=True, eq=False)
class Job:
    """What is left of an order, or of work that began without one."""

    tube: SimulatedTube
    pieces: deque[JobPiece]
    order: Json | None = None
    start_at: float = -math.inf
    begun: bool = False

    @property
    def order_id(self) -> str | None:
        return self.order["order_id"] if self.order else None

    @property
    def flagged(self) -> bool:
        return self.order is not None and "flag" in self.order


class SimulatedMachine:
    def __init__(self, spec: LineMachine, product: str | None, breakdowns: Iterator[SimulatedBreakdown]) -> None:
        self.spec = spec
        self.name = spec.name
        self.stage = spec.index
        self.product = product
        self.jobs: deque[Job] = deque()
        self.activity: Activity | None = None
        self.blocked_by: Activity | None = None
        """The finished work whose piece hasn't left the machine."""
        self.last_tube: SimulatedTube | None = None
        self.down = False
        self.wait_until = math.inf
        """When the next job may go on, if only time is in its way."""
        self._breakdowns = breakdowns
        self.breakdown = next(breakdowns, None)
        """The present breakdown, or else the next."""

    @property
    def free(self) -> bool:
        return not (self.activity or self.blocked_by or self.down)

    @property
    def next_at(self) -> float:
        """When something next happens here by itself."""
        return min(self.activity.end if self.activity else self.wait_until, self._turns_at)

    @property
    def _turns_at(self) -> float:
        if self.breakdown is None:
            return math.inf
        return self.breakdown.end if self.down else self.breakdown.start

    def break_or_recover(self, now: float) -> bool:
        """Go down or come back if it is time, and say whether it was."""
        if self._turns_at > now:
            return False
        self.down = not self.down
        if not self.down:
            self.breakdown = next(self._breakdowns, None)
        return True

    def has_come(self, at: float, now: float) -> bool:
        """Whether a time has come. If not, the machine wakes then."""
        if at > now:
            self.wait_until = at
        return at <= now

    def next_job(self, now: float) -> Job | None:
        """The job that the machine turns to now. It skips pieces that are gone, done, or ordered for an old attempt."""
        self.wait_until = math.inf
        if not self.free:
            return None
        while self.jobs and self._is_spent(self.jobs[0]):
            self.jobs.popleft()
        return self.jobs[0] if self.jobs and self.has_come(self.jobs[0].start_at, now) else None

    def _is_spent(self, job: Job) -> bool:
        if self.spec.kind == "haul":
            return job.tube.withdrawn or job.tube.haul_s is None or job.tube.haul_started
        while job.pieces:
            entry = job.pieces[0]
            if not (entry.piece.gone or entry.piece.started(self.stage) or entry.attempt < entry.piece.attempt):
                return False
            job.pieces.popleft()
        return True
