"""The loading station's tags to arrivals and withdrawals."""

import math
from dataclasses import dataclass, field

from agent.files.values import shown
from agent.ingest.message import Message, StoredMessage
from agent.ingest.plain import build_event
from agent.ingest.tags.events import tag_event
from agent.ingest.tags.timeline import Placed, Reading, TagTimeline
from agent.line.model.events import AmendableArrival, Event, Rejection, TubeArrived, TubeWithdrawn

KEPT_CHANGES = 64
"""How many values of each tag are remembered, to tell a late sample from a repeat."""
_AMEND_WITHIN_S = 60.0
"""Source times decide whether a product belongs to a tube, but only if it is received this soon."""


@dataclass(slots=True, eq=False)
class TagArrival:
    """An arrival that a product or heat may still amend."""

    tube_id: str
    ts: float
    placed: Placed
    at: float
    product: str | None = None
    heat: str | None = None
    amendable: bool = True
    waiting: StoredMessage | None = None
    """Its message, while it has no product and may have to be refused."""

    def deadline(self, settle_s: float) -> float:
        return self.at + settle_s if self.amendable else self.at

    def event(self, model: type[TubeArrived]) -> Event | Rejection:
        fields = {"ts": float(self.ts), "tube_id": self.tube_id, "product": self.product, "heat": self.heat}
        return tag_event(model, fields, f"{self.tube_id}{self.product or ''}{self.heat or ''}")


@dataclass(slots=True)
class LoadingTags:
    tube_id: TagTimeline = field(default_factory=TagTimeline)
    product: TagTimeline = field(default_factory=TagTimeline)
    heat: TagTimeline = field(default_factory=TagTimeline)
    withdrawn_tube_id: TagTimeline = field(default_factory=TagTimeline)
    recent: list[TagArrival] = field(default_factory=list)

    def apply(self, readings: dict[str, Reading], message: Message, settle_s: float) -> list[Event | Rejection]:
        """Take in readings that belong together."""
        details: dict[str, Placed] = {}
        if "product" in readings:
            details["product"] = self.product.add(readings["product"], KEPT_CHANGES)
        if "heat" in readings:
            details["heat"] = self.heat.add(readings["heat"], KEPT_CHANGES)
        events: list[Event | Rejection] = []
        if (tube := readings.get("tube_id")) and tube.value is not None:
            events += self._read_tube_id(tube, readings, details, message, settle_s)
        for arrival in self.recent if details else ():
            events += self._amend(arrival, details, message.at, settle_s)
        if withdrawn := readings.get("withdrawn_tube_id"):
            placed = self.withdrawn_tube_id.add(withdrawn, KEPT_CHANGES)
            if placed.changed and withdrawn.value:
                events.append(build_event(TubeWithdrawn, {"ts": _ts(withdrawn, placed), "tube_id": withdrawn.value}))
        for past in list(self.recent):
            if past.amendable:
                continue
            if past.waiting is message:
                events.append(self._refuse(past))
            elif not past.waiting:
                self.recent.remove(past)
        return events

    def wake_at(self, settle_s: float) -> float | None:
        first = None
        for arrival in self.recent:
            if arrival.waiting and (first is None or arrival.deadline(settle_s) < first):
                first = arrival.deadline(settle_s)
        return first

    def expire(self, at: float, settle_s: float) -> list[tuple[Message, Event | Rejection]]:
        """Refuse each arrival whose product did not follow in time."""
        due = [arrival for arrival in self.recent if arrival.waiting and at >= arrival.deadline(settle_s)]
        return [(arrival.waiting, self._refuse(arrival)) for arrival in due if arrival.waiting]

    def _refuse(self, arrival: TagArrival) -> Rejection:
        self.recent.remove(arrival)
        why = "is bad" if self.product.bad else "has no value"
        return Rejection(
            "bad_tag", f"tube {shown(arrival.tube_id)} arrived while the product tag {why}; it is not guessed"
        )

    def shift(self, by_s: float) -> None:
        for timeline in (self.tube_id, self.product, self.heat, self.withdrawn_tube_id):
            timeline.shift(by_s)
        for arrival in self.recent:
            arrival.at += by_s

    def _read_tube_id(
        self, tube: Reading, readings: dict[str, Reading], details: dict[str, Placed], message: Message, settle_s: float
    ) -> list[Event | Rejection]:
        if tube.value and self.tube_id.has_forgotten(tube, KEPT_CHANGES):
            reason = f"tube {shown(tube.value)} is older than the last {KEPT_CHANGES} tube ids, and may be a repeat"
            return [Rejection("bad_tag", reason)]
        placed = self.tube_id.add(tube, KEPT_CHANGES)
        if not placed.changed:
            return []
        # Whatever product comes next is the next tube's. Only a tube without one may outlast its own id.
        for earlier in self.recent:
            if earlier.placed.late == placed.late and (tube.value or not earlier.waiting):
                earlier.amendable = False
        if not tube.value:
            return []
        arrival = TagArrival(tube.value, _ts(tube, placed), placed, message.at)
        product, heat = readings.get("product"), readings.get("heat")
        arrival.product = (product.value or None) if product else self._detail(self.product, arrival, settle_s)
        arrival.heat = (heat.value or None) if heat else self._detail(self.heat, arrival, settle_s)
        self.recent.append(arrival)
        # A polled product that has not changed may still be the last tube's.
        complete = "product" in details and details["product"].changed
        details.clear()
        if arrival.product is None:
            arrival.waiting = message
            return []
        return [arrival.event(TubeArrived if complete else AmendableArrival)]

    def _detail(self, timeline: TagTimeline, arrival: TagArrival, settle_s: float) -> str | None:
        """The product or heat that goes with an arrival."""
        if not arrival.placed.late:
            return None if timeline.bad else timeline.value or None
        next_tube = self.tube_id.next_change_after(arrival.placed.time) or math.inf
        return timeline.value_at(min(arrival.placed.time + settle_s, math.nextafter(next_tube, 0))) or None

    def _amend(
        self, arrival: TagArrival, details: dict[str, Placed], at: float, settle_s: float
    ) -> list[Event | Rejection]:
        if not arrival.amendable:
            return []
        before = (arrival.product, arrival.heat)
        if "product" in details and _follows(details["product"], arrival, at, settle_s):
            arrival.product = self._detail(self.product, arrival, settle_s) or arrival.product
        if "heat" in details and _follows(details["heat"], arrival, at, settle_s):
            arrival.heat = self._detail(self.heat, arrival, settle_s) or arrival.heat
        if arrival.product is None or (arrival.product, arrival.heat) == before:
            return []
        arrival.waiting = None
        return [arrival.event(TubeArrived)]


def _follows(detail: Placed, arrival: TagArrival, at: float, settle_s: float) -> bool:
    if detail.stamped and arrival.placed.stamped:
        # In a backlog everything is received at once, so the source's times are the better witness.
        return detail.time - arrival.placed.time <= settle_s and at - arrival.at <= max(settle_s, _AMEND_WITHIN_S)
    return at - arrival.at <= settle_s


def _ts(reading: Reading, placed: Placed) -> float:
    """A wrong clock's time is passed on, for the line to count."""
    return reading.ts if reading.ts is not None and reading.stamp is None else placed.time
