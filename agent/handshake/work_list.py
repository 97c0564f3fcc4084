"""A machine's orders as steps, in the order in which to offer them."""

from bisect import insort
from dataclasses import dataclass, field
from datetime import datetime

from agent.handshake.tags import StepKind, WorkStep
from agent.line.model.orders import Order

WAIT_FOR_GAP_S = 30
"""A broker can swap two orders when it delivers them again. A later one waits this long for an earlier one."""
TAKEN_KEPT_S = 3600
"""A piece that was taken before its order was cancelled is left out of new orders for this long."""

_KEPT_EPOCHS = 16
_KEPT_CANCELS = 1000


@dataclass(frozen=True, order=True)
class ListedStep:
    epoch: int
    seq: int
    position: int
    order_id: str = field(compare=False)
    start_at: float = field(compare=False)
    received_at: float = field(compare=False)
    step: WorkStep = field(compare=False)


@dataclass
class TakenStep:
    order_id: str
    step: WorkStep
    at: float


@dataclass
class WorkList:
    waiting: list[ListedStep] = field(default_factory=list)
    taken: list[TakenStep] = field(default_factory=list)
    cancelled: list[str] = field(default_factory=list)
    seen: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """For each epoch, the first and last `seq` of each run of orders that has been received."""

    def add(self, order: Order, now: float) -> bool:
        """Take an order in, unless it is a repeat."""
        steps = _steps(order)
        if not self._is_new(order.epoch, order.seq):
            return False
        if order.cancels:
            self.cancelled = [*self.cancelled, order.cancels][-_KEPT_CANCELS:]
            self.waiting = [each for each in self.waiting if each.order_id != order.cancels]
        elif order.order_id not in self.cancelled:
            for position, (start_at, step) in enumerate(steps):
                insort(self.waiting, ListedStep(order.epoch, order.seq, position, order.order_id, start_at, now, step))
        return True

    def next_due(self, now: float) -> ListedStep | None:
        """Remove and give the first step, if its time has come."""
        while self.waiting and self._was_taken(self.waiting[0].step, now):
            del self.waiting[0]
        if not self.waiting or now < (first := self.waiting[0]).start_at:
            return None
        runs = self.seen.get(first.epoch, [])
        follows_gap = any(first.seq == start for start, _ in runs[1:])
        if follows_gap and 0 <= now - first.received_at < WAIT_FOR_GAP_S:
            return None
        return self.waiting.pop(0)

    def note_taken(self, listed: ListedStep, now: float) -> None:
        self.taken = [each for each in self.taken if now - each.at < TAKEN_KEPT_S]
        if listed.step.kind != StepKind.CHANGEOVER:
            self.taken.append(TakenStep(listed.order_id, listed.step, now))

    def _was_taken(self, step: WorkStep, now: float) -> bool:
        """A cancel can cross the PLC's acknowledgement. The agent then orders again what has been begun."""
        return any(
            _identity(each.step) == _identity(step) and each.order_id in self.cancelled and now - each.at < TAKEN_KEPT_S
            for each in self.taken
        )

    def _is_new(self, epoch: int, seq: int) -> bool:
        runs = self.seen.get(epoch, [])
        if any(first <= seq <= last for first, last in runs):
            return False
        joined: list[tuple[int, int]] = []
        for first, last in sorted([*runs, (seq, seq)]):
            if joined and joined[-1][1] + 1 == first:
                first = joined.pop()[0]
            joined.append((first, last))
        self.seen[epoch] = joined
        if len(self.seen) > _KEPT_EPOCHS:
            del self.seen[next(iter(self.seen))]
        return True


def _identity(step: WorkStep) -> tuple[object, ...]:
    return step.kind, step.tube_id, step.piece_id, step.attempt


def _steps(order: Order) -> list[tuple[float, WorkStep]]:
    """Each step of an order, with the time before which it must not start. A ValueError names a wrong time."""

    def step(kind: StepKind, piece_id: str = "", attempt: int = 1, hold: bool = False) -> WorkStep:
        product = order.changeover.to if order.changeover and kind == StepKind.CHANGEOVER else order.product
        return WorkStep(kind, order.tube_id, piece_id, product or "", order.heat or "", attempt, hold, bool(order.flag))

    start_at = _time(order.start_at)
    steps = [(start_at, step(StepKind.CHANGEOVER))] if order.changeover else []
    if order.kind == "haul":
        steps.append((start_at, step(StepKind.HAUL)))
    for piece in order.pieces:
        work = step(StepKind.PIECE, piece.piece_id, piece.attempt or 1, bool(piece.hold))
        steps.append((max(start_at, _time(piece.start_at)), work))
    return steps


def _time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
