"""One source's messages to events."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from agent.files.values import as_keyword
from agent.ingest.message import Message
from agent.ingest.sources import Source
from agent.ingest.tags.machine import MachineMapping, MachineTags
from agent.ingest.tags.mapping import RoleReading, TagMapping, Timing
from agent.ingest.tags.memory import Knowledge
from agent.ingest.tags.notices import NoticeTags
from agent.ingest.tags.presence import Presence
from agent.ingest.tags.roles import MACHINE_PARTS, NOTICE_KINDS, STATION_ROLES
from agent.ingest.tags.station import LoadingTags
from agent.ingest.tags.timeline import Reading
from agent.line.model.events import Event, Rejection


class TagGateway:
    def __init__(self, source: Source, name: str, timing: Timing, knowledge: Knowledge) -> None:
        self.source, self.name = source, name
        self.mapping = TagMapping(source, name, timing, knowledge)
        self.parse = self.mapping.reader.parse
        self._settle_s = timing.settle_s
        memory, tags = knowledge.memory, source.tags.by_role()
        self.presence = memory.gateways.setdefault(name, Presence())
        station_key = f"{source.name} {tags.get('tube_id') or tags.get('withdrawn_tube_id')}"
        self._station_roles = frozenset(tags).intersection(STATION_ROLES)
        self._station = memory.stations.setdefault(station_key, LoadingTags()) if self._station_roles else LoadingTags()
        self._machines = []
        for machine in source.tags.machines():
            roles = tuple((f"{machine}_{part}", part) for part in MACHINE_PARTS if f"{machine}_{part}" in tags)
            held = memory.machines.setdefault(f"{source.name} {machine} {tags[f'{machine}_state']}", MachineTags())
            mapping = MachineMapping(machine, as_keyword(machine), roles, self.mapping.meaning_of, timing.settle_s)
            self._machines.append((frozenset(dict(roles)), mapping, held))
        self._notices = [
            (kind, [role for role in kind.details if role in tags], memory.notices.setdefault(key, NoticeTags()))
            for kind in NOTICE_KINDS
            if (lead := next(iter(kind.ids))) in tags and (key := f"{source.name} {lead} {tags[lead]}")
        ]
        self.wake_at: float | None = None
        """When `expire` will have something to say."""
        self.find_wake_at()

    def apply(self, documents: list[Any], message: Message) -> list[Event | Rejection]:
        """The events in a message. A RefusedError leaves the tags' values as they were."""
        events: list[Event | Rejection] = []
        readings = self.mapping.readings(documents, message, events)
        if not readings:
            return events
        self.presence.hear(message.at)
        together = dict(readings)
        instants = (together,) if len(together) == len(readings) else _in_order(readings, self._settle_s)
        for instant in instants:
            # A tube must be known before a machine can be said to work on it.
            if not self._station_roles.isdisjoint(instant):
                events += self._station.apply(instant, message, self._settle_s)
                self.find_wake_at()
            for roles, mapping, machine in self._machines:
                if not roles.isdisjoint(instant) and (event := machine.apply(mapping, instant)) is not None:
                    events.append(event)
            for kind, details, notice in self._notices:
                events += notice.apply(kind, details, instant, message, self._settle_s)
                self.find_wake_at()
        return events

    def expire(self, at: float) -> list[tuple[Message, Event | Rejection]]:
        """What has waited `settle_s` for a further tag in vain."""
        expired = self._station.expire(at, self._settle_s)
        for kind, _, notice in self._notices:
            if notice.unsettled and at >= notice.unsettled.at + self._settle_s:
                expired.append((notice.unsettled.message, notice.settle(kind)))
        self.find_wake_at()
        return expired

    def find_wake_at(self) -> None:
        self.wake_at = self._station.wake_at(self._settle_s)
        for _, _, notice in self._notices:
            if notice.unsettled:
                due = notice.unsettled.at + self._settle_s
                self.wake_at = due if self.wake_at is None else min(due, self.wake_at)


def _in_order(readings: list[RoleReading], settle_s: float) -> Iterator[dict[str, Reading]]:
    """A message that holds several samples of a tag is a history. Give the readings that belong together in turn."""
    together: dict[str, Reading] = {}
    last_time = 0.0
    for time, group in groupby(sorted(readings, key=_time), key=_time):
        instant = list(group)
        if together and (time - last_time > settle_s or any(role in together for role, _ in instant)):
            yield together
            together = {}
        for role, reading in instant:
            if role in together:
                yield together
                together = {}
            together[role] = reading
        last_time = time
    yield together


def _time(pair: RoleReading) -> float:
    _, reading = pair
    return reading.at if reading.ts is None else reading.ts
