"""The tags by which a PLC says that a tube is rushed, suspended or resumed, or a piece is scrap or needs rework.

A PLC writes a tube id and a piece id one after the other. In between, the two name a piece that nobody meant, and scrap
can't be taken back. So a pair counts once both ids have changed, or once it has stood for `settle_s`.
"""

from dataclasses import dataclass, field

from agent.ingest.message import Message, StoredMessage
from agent.ingest.plain import build_event
from agent.ingest.tags.roles import NoticeKind
from agent.ingest.tags.station import KEPT_CHANGES
from agent.ingest.tags.timeline import Reading, TagTimeline
from agent.line.model.events import Event, Rejection


@dataclass
class Unsettled:
    """A notice whose other tags may still follow."""

    fields: dict[str, str]
    time: float
    at: float
    message: StoredMessage


@dataclass
class NoticeTags:
    timelines: dict[str, TagTimeline] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)
    """The roles that have changed since the last notice."""
    unsettled: Unsettled | None = None

    def apply(
        self, kind: NoticeKind, details: list[str], readings: dict[str, Reading], message: Message, settle_s: float
    ) -> list[Event | Rejection]:
        """Take in readings that belong together. `details` are the roles of the kind's details that are mapped."""
        own = {role: readings[role] for role in (*kind.ids, *details) if role in readings}
        placed = {role: self.timelines.setdefault(role, TagTimeline()).add(own[role], KEPT_CHANGES) for role in own}
        changed = [role for role in own if placed[role].changed]
        new_ids = [role for role in changed if role in kind.ids]
        if not changed:
            return []
        time = max(placed[role].time for role in changed)
        if any(placed[role].late for role in changed):
            return self._missed(kind, own, time) if new_ids else []
        events: list[Event | Rejection] = []
        is_another = any(role in self.written or not own[role].value for role in new_ids)
        if self.unsettled and (is_another or time - self.unsettled.time > settle_s):
            events.append(self.settle(kind))
        if not new_ids and self.unsettled is None:
            return events
        self.written = [role for role in dict.fromkeys((*self.written, *changed)) if self.timelines[role].value]
        fields = {
            name: timeline.value
            for role, name in (kind.ids | kind.details).items()
            if (timeline := self.timelines.get(role)) and timeline.value and not timeline.bad
        }
        if all(name in fields for name in kind.ids.values()):
            self.unsettled = Unsettled(fields, time, message.at, message)
            if all(role in self.written for role in (*kind.ids, *details)):
                events.append(self.settle(kind))
        return events

    def settle(self, kind: NoticeKind) -> Event | Rejection:
        assert self.unsettled is not None
        event = build_event(kind.event, {"ts": self.unsettled.time, **self.unsettled.fields})
        self.unsettled, self.written = None, []
        return event

    def shift(self, by_s: float) -> None:
        for timeline in self.timelines.values():
            timeline.shift(by_s)
        if self.unsettled:
            self.unsettled.at += by_s

    @staticmethod
    def _missed(kind: NoticeKind, readings: dict[str, Reading], time: float) -> list[Event | Rejection]:
        """A notice from a store-and-forward buffer. Only ids that come together are known to belong together."""
        if any(role in readings and not readings[role].value for role in kind.ids):
            return []
        if any(role not in readings for role in kind.ids):
            return [Rejection("bad_tag", f"{' and '.join(kind.ids)} came late and apart, so the piece is not guessed")]
        names = kind.ids | kind.details
        return [build_event(kind.event, {"ts": time, **{names[role]: each.value for role, each in readings.items()}})]
