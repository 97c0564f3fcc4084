"""Everything that one transaction stores."""

import json
from dataclasses import dataclass, field
from itertools import groupby

from agent.engine.records import to_record
from agent.engine.steps import Confirmed, Effects, Refusal, Restored, Step
from agent.ingest.message import MAX_BODY_BYTES, Message
from agent.service.journal.history import MESSAGE, ORDER, REDELIVERED_MESSAGE, STEP, Entry
from agent.service.outgoing import DeadLetter, OutgoingOrder

# Both go into a dead letter's headers. The link shortens them further if the broker's frames are small.
MAX_REASON_CHARS = 2000
MAX_EVENTS_BYTES = 100_000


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
            self._add_refusals(effects)

    def _add_refusals(self, effects: Effects) -> None:
        for message, refusals in groupby(effects.refusals, key=lambda refusal: refusal.message):
            self.refuse(message, list(refusals), partly_applied=bool(effects.applied or effects.duplicates))

    def refuse(self, message: Message, refusals: list[Refusal], *, partly_applied: bool = False) -> None:
        """A message makes one dead letter, however many of its events were refused."""
        if len(message.body) > MAX_BODY_BYTES:
            return  # The link keeps the whole body for the dead-letter queue; this is only its beginning.
        reasons = "; ".join(dict.fromkeys(refusal.rejection.reason for refusal in refusals))
        events = ",".join(each.event.model_dump_json(exclude_none=True) for each in refusals if each.event is not None)
        letter = DeadLetter(
            received_at=message.at,
            routing_key=message.routing_key,
            body=message.body,
            cause=refusals[0].rejection.cause,
            reason=reasons[:MAX_REASON_CHARS].encode(errors="backslashreplace").decode(),
            events=f"[{events}]" if 0 < len(events.encode()) <= MAX_EVENTS_BYTES else "",
            partly_applied=partly_applied,
        )
        self.dead_letters.append(letter)
