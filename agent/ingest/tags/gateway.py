"""One source's messages to events."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain, groupby
from typing import Any

from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import PADDING, as_text, shown
from agent.ingest.body import MAX_ITEMS, RefusedError
from agent.ingest.message import Message
from agent.ingest.sources import Source
from agent.ingest.tags.formats import SAMPLES_KEY, Sample, reader_for, taken_apart
from agent.ingest.tags.machine import MachineTags
from agent.ingest.tags.states import States
from agent.ingest.tags.station import Station
from agent.ingest.tags.timeline import Reading
from agent.line.model.events import MAX_TEXT, Event, Rejection
from agent.line.model.orders import MACHINES

RoleReading = tuple[str, Reading]


@dataclass
class Memory:
    """Tag values that outlast a restart. Each part is kept under its source's routing key and its leading tag."""

    version: int = 1
    stations: dict[str, Station] = field(default_factory=dict)
    machines: dict[str, MachineTags] = field(default_factory=dict)


@dataclass(frozen=True)
class Timing:
    zone: tzinfo
    settle_s: float
    clock_skew_s: float


class Gateway:
    def __init__(self, source: Source, timing: Timing, memory: Memory) -> None:
        self.source = source
        self._timing = timing
        self._read = reader_for(source)
        states = source.states if isinstance(source.states, States) else States(base=source.states)
        self._meanings = states.meanings()
        self._no_data = "UNAVAILABLE" if states.base == "mtconnect" else None
        tags = source.tags.by_role()
        self._roles: dict[str, list[str]] = {}
        for role, tag in tags.items():
            self._roles.setdefault(tag.replace("/", ".") if source.format == "value" else tag, []).append(role)
        station_key = f"{source.routing_key} {tags.get('tube_id') or tags.get('withdrawn_tube_id')}"
        self._station = memory.stations.setdefault(station_key, Station())
        self._machines = {
            machine: memory.machines.setdefault(f"{source.routing_key} {machine} {state_tag}", MachineTags())
            for machine in MACHINES
            if (state_tag := tags.get(f"{machine}_state"))
        }

    def samples(self, documents: list[Any]) -> Iterator[Sample]:
        return chain.from_iterable(taken_apart(d) if is_taken_apart(d) else self._read(d) for d in documents)

    def apply(self, samples: Iterable[Sample], message: Message) -> list[Event | Rejection]:
        """The events in a message's samples. A RefusedError leaves the memory as it was."""
        events: list[Event | Rejection] = []
        readings = self._readings(samples, message.at, events)
        for together in _rounds(readings, self._timing.settle_s):
            # A tube must be known before a machine can be said to work on it.
            events += self._station.apply(together, message, self._timing.settle_s)
            for machine, tags in self._machines.items():
                events += tags.apply(machine, together, self._meanings)
        return events

    def _readings(self, samples: Iterable[Sample], at: float, faults: list[Event | Rejection]) -> list[RoleReading]:
        readings: list[RoleReading] = []
        for sample in samples:
            tag = as_text(sample.tag)
            for role in self._roles.get(tag, ()) if isinstance(tag, str) else ():
                try:
                    readings.append((role, self._reading(role, sample, at)))
                except RefusedError as error:
                    # One broken tag must not cost the others in its message.
                    faults.append(Rejection(error.rejection.cause, f"tag {shown(tag)}: {error.rejection.reason}"))
                    if not role.endswith("tube_id"):
                        readings.append((role, Reading(None, None, None, at)))
            if len(readings) + len(faults) > MAX_ITEMS:
                raise RefusedError("too_large", f"the message holds more than the limit of {MAX_ITEMS:,} samples")
        return readings

    def _reading(self, role: str, sample: Sample, at: float) -> Reading:
        value = _text(role, sample.value) if sample.good and sample.value is not None else None
        value = None if value == self._no_data else value
        try:
            ts = None if sample.ts in (None, "") else parse_timestamp(sample.ts, self._timing.zone, at)
        except TimestampError as error:
            if value is not None:
                raise RefusedError("timestamp", str(error)) from None
            ts = None
        trusted = ts is not None and YEAR_2000 <= ts <= at + self._timing.clock_skew_s
        return Reading(value, ts, ts if trusted else None, at)


def is_taken_apart(document: Any) -> bool:
    return isinstance(document, dict) and SAMPLES_KEY in document


def _text(role: str, value: Any) -> str:
    if isinstance(value, bool) and role.endswith("_state"):
        return str(value).lower()
    # A PLC string ends at its first NUL; what follows is left over from a longer value.
    text = value.partition("\0")[0].strip(PADDING) if isinstance(value, str) else as_text(value)
    if not isinstance(text, str):
        raise RefusedError("bad_tag", f"must be text or a number, not {shown(value)}")
    # A numeric id tag is emptied by writing 0.
    return "" if text == "0" and role.endswith("_id") else text[: MAX_TEXT + 1]


def _rounds(readings: list[RoleReading], settle_s: float) -> Iterator[dict[str, Reading]]:
    """A message's tags apply together. One that holds several samples of a tag is a history, and is taken in order."""
    together = dict(readings)
    if len(together) == len(readings):
        yield together
        return
    together, last_time = {}, 0.0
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
