"""The messages that the worker has taken and not yet committed, and which of them made the engine fail."""

import structlog

from agent.engine import Refusal, Rejected, Step
from agent.ingest.message import Message
from agent.line.model.events import Rejection
from agent.service.durable_engine import EngineFailedError
from agent.service.inbox import Delivery, Inbox
from agent.service.journal import Batch

BATCH_SIZE = 450

log = structlog.get_logger()


class HeldMessages:
    """A message that makes the engine raise is rejected, so that it can't stop the line.

    The error may come later than the message's own step, as when its tube is ordered. The messages of that batch are
    then tried one at a time, to find the one to blame.
    """

    def __init__(self, inbox: Inbox) -> None:
        self.one_at_a_time = False
        self._inbox = inbox
        self._held: list[Delivery] = []
        self._in_batch: list[Delivery] = []
        self._steps: list[Step] = []

    def next_steps(self, at: float) -> list[Step]:
        if not self._held:
            self._held, self.one_at_a_time = self._inbox.take(BATCH_SIZE), False
        self._in_batch = self._held[:1] if self.one_at_a_time else self._held
        self._steps = [
            Message(at, each.routing_key, each.body, each.redelivered)
            if each.failure is None
            else Rejected(at, each.failure)
            for each in self._in_batch
        ]
        return self._steps

    def add_dead_letters(self, batch: Batch, at: float) -> None:
        for each in self._in_batch:
            if each.letter is not None:
                batch.dead_letters.append(each.letter)
            if each.failure is not None:
                message = Message(at, each.routing_key, each.body)
                batch.refuse(message, [Refusal(message, Rejection("invalid", each.failure))])

    def release(self) -> list[Delivery]:
        """The batch is committed. Returns its deliveries."""
        released, self._held = self._in_batch, self._held[len(self._in_batch) :]
        self._in_batch, self._steps = [], []
        return released

    def blame(self, error: EngineFailedError) -> bool:
        """Prepare another try. False if no message is left that could be the cause."""
        suspects = [each for each in self._in_batch if each.failure is None]
        raised_on = [each for each, step in zip(self._in_batch, self._steps, strict=True) if step is error.step]
        if not suspects:
            return False
        if (raised_on and raised_on[0].failure is None) or self.one_at_a_time:
            culprit = (raised_on or suspects)[0]
            log.error("the agent failed on a message", routing_key=culprit.routing_key, exc_info=error.__cause__)
            culprit.failure = f"the agent failed on this message ({type(error.__cause__).__name__}); see its log"
        else:
            self.one_at_a_time = True
        return True
