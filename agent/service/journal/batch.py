"""Everything that one transaction stores."""

import json
from dataclasses import dataclass, field
from itertools import groupby

from agent.engine.records import to_record
from agent.engine.steps import Confirmed, Effects, Refusal, Restored, Step
from agent.ingest.message import MAX_BODY_BYTES, Message
from agent.service.outgoing import DeadLetter, OutgoingOrder

# The kinds of history entry. These numbers are stored.
MESSAGE, REDELIVERED_MESSAGE, STEP, ORDER = range(4)
MAX_REASON_CHARS = 2000

Entry = tuple[int, float, str, bytes]
"""Kind, time, routing key and body. A plain tuple, as there is one for every message."""


@dataclass(slots=True)
class Batch:
    history: list[Entry] = field(default_factory=list)
    changes: dict[str, str | None] = field(default_factory=dict)
    """The engine's changed rows."""
    orders: list[OutgoingOrder] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    confirmed_orders: list[str] = field(default_factory=list)
    confirmed_dead_letters: list[int] = field(default_factory=list)
    new_epoch: int | None = None

    def add(self, step: Step, effects: Effects) -> None:
        """Record a step that the engine has applied, and what it caused."""
        if isinstance(step, Message):
            kind = REDELIVERED_MESSAGE if step.redelivered else MESSAGE
            self.history.append((kind, step.at, step.routing_key, step.body))
        else:
            self.history.append((STEP, step.at, "", json.dumps(to_record(step)).encode()))
            if isinstance(step, Confirmed):
                self.confirmed_orders.extend(step.order_ids)
            elif isinstance(step, Restored):
                self.new_epoch = step.epoch
        for order in effects.orders:
            body = order.body()
            self.history.append((ORDER, step.at, order.routing_key, body))
            self.orders.append(OutgoingOrder(order.order_id, order.machine, order.routing_key, body, step.at))
        if effects.refusals:
            self._add_refusals(effects.refusals)

    def refuse(self, message: Message, cause: str, reason: str) -> None:
        # The link has already streamed an oversize body to the dead-letter queue; this is only its beginning.
        if len(message.body) <= MAX_BODY_BYTES:
            storable = reason[:MAX_REASON_CHARS].encode(errors="backslashreplace").decode()
            self.dead_letters.append(DeadLetter(message.at, message.routing_key, message.body, cause, storable))

    def _add_refusals(self, refusals: list[Refusal]) -> None:
        """A message makes one dead letter, however many of its events were refused."""
        for message, group in groupby(refusals, key=lambda refusal: refusal.message):
            rejections = [refusal.rejection for refusal in group]
            reasons = dict.fromkeys(rejection.reason for rejection in rejections)
            self.refuse(message, rejections[0].cause, "; ".join(reasons))
