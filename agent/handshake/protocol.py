"""The handshake, with no I/O or clock.

Each side repeats its whole state, so a lost or repeated message changes nothing. An offer's tags stay as they are until
the PLC has answered its number, so there is never a doubt about which step it took.
"""

from dataclasses import dataclass, field

from agent.handshake.tags import PlcAnswer, WorkStep, offer_tags
from agent.handshake.work_list import ListedStep, WorkList
from agent.line.model.orders import Order


@dataclass
class Handshake:
    version: int = 1
    queue: str = ""
    """The order queue that this state belongs to."""
    work: WorkList = field(default_factory=WorkList)
    number: int = 0
    """That of the last offer. It only rises."""
    offered: ListedStep | None = None

    def receive_order(self, order: Order, now: float) -> bool:
        """Whether the order is new."""
        return self.work.add(order, now)

    def receive_answer(self, answer: PlcAnswer, now: float) -> None:
        answered = abs(answer.ack)
        if self.offered and answered == self.number:
            if answer.ack > 0:
                self.work.note_taken(self.offered, now)
            self.offered = None
        elif answered > self.number:
            # The PLC has counted further, with another state file. It ignores every number up to its own.
            self.number = answered + bool(self.offered)
        if answer.request and self.offered is None and (due := self.work.next_due(now)):
            self.offered, self.number = due, self.number + 1

    def tags(self) -> dict[str, str | int | bool]:
        """What the PLC's tags should be."""
        if self.offered is None:
            return offer_tags(0, WorkStep(), withdrawn=False)
        return offer_tags(self.number, self.offered.step, withdrawn=self.offered.order_id in self.work.cancelled)
