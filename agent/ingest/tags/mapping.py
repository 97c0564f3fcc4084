"""A source's samples to readings of the roles that its config gives them."""

from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice
from typing import Any

from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import PADDING, as_text, printable, shown
from agent.ingest.body import MAX_ITEMS, RefusedError
from agent.ingest.message import Message
from agent.ingest.patterns import mqtt_key
from agent.ingest.sources import Source
from agent.ingest.tags.formats import reader_for
from agent.ingest.tags.formats.reader import STORED, Sample
from agent.ingest.tags.members import ABSENT, LEFT_OUT, find_member, leaves, splits
from agent.ingest.tags.memory import Knowledge
from agent.ingest.tags.roles import machine_of
from agent.ingest.tags.states import States
from agent.ingest.tags.tag_health import TagWatch
from agent.ingest.tags.timeline import Reading
from agent.line.model.events import MAX_TEXT, Event, Rejection

RoleReading = tuple[str, Reading]

_KEPT_CHARS = MAX_TEXT + 1
"""Enough for a value that is too long to be refused as such."""
_PER_SECOND_BY_BITS = {31: 1, 41: 10**3, 51: 10**6, 61: 10**9}
"""An epoch time between 2007 and 2037 shows its unit by its length, and needs no parsing."""


@dataclass(frozen=True)
class Timing:
    zone: tzinfo
    settle_s: float
    clock_skew_s: float


@dataclass(frozen=True, slots=True)
class MappedTag:
    role: str
    tag: str
    watch: TagWatch
    machine: str | None
    is_state: bool
    is_id: bool


def sample_names(source: Source) -> dict[str, list[tuple[str, str]]]:
    """For each name that a sample may have, the roles that it feeds and the path to each one's value."""
    names: dict[str, list[tuple[str, str]]] = {}
    for role, tag in source.tags.by_role().items():
        for name, path in splits(mqtt_key(tag) if source.format == "value" else tag):
            names.setdefault(name, []).append((role, path))
    return names


class TagMapping:
    def __init__(self, source: Source, name: str, timing: Timing, knowledge: Knowledge) -> None:
        self._zone, self._clock_skew_s = timing.zone, timing.clock_skew_s
        states = source.states if isinstance(source.states, States) else States(base=source.states)
        self.meaning_of = states.lookup()
        self._no_data = "UNAVAILABLE" if states.base == "mtconnect" else None
        self.tags: dict[str, MappedTag] = {}
        for role, tag in source.tags.by_role().items():
            watch = knowledge.memory.watches.setdefault(f"{name} {role} {tag}", TagWatch())
            self.tags[role] = MappedTag(
                role, tag, watch, machine_of(role), role.endswith("_state"), role.endswith("_id")
            )
        self._by_name = {
            name: [(self.tags[role], path) for role, path in roles] for name, roles in sample_names(source).items()
        }
        self.reader = reader_for(source, self._by_name, knowledge)

    def readings(self, documents: list[Any], message: Message, faults: list[Event | Rejection]) -> list[RoleReading]:
        """The readings in a message. One broken tag must not cost the others, so it goes to `faults`."""
        samples, by_name = self.reader.samples(documents, message), self._by_name
        if len(samples) > MAX_ITEMS and self._count_mapped(samples) > MAX_ITEMS:
            raise RefusedError("too_large", f"the message holds more than the limit of {MAX_ITEMS:,} samples")
        if self.reader.faults:
            faults += self.reader.faults
        readings: list[RoleReading] = []
        at = message.at
        last_written = ts = stamp = time_fault = None
        for name, whole, written, quality, writer in samples:
            is_stored = quality is not True and quality == STORED
            for mapped, path in by_name.get(name, ()):
                value = self._member(mapped, whole, path, quality) if path else whole
                if value is ABSENT or (is_stored and mapped.machine):
                    continue
                # The samples of a message mostly share one time.
                if written != last_written:
                    last_written = written
                    ts, stamp, time_fault = self._time(written, at)
                try:
                    text = self._text(mapped, value) if quality and value is not None else None
                    if time_fault and text is not None:
                        raise RefusedError("timestamp", time_fault)
                except RefusedError as error:
                    faults.append(_note_fault(mapped, error.rejection, writer, at))
                    if not mapped.role.endswith("tube_id"):
                        readings.append((mapped.role, Reading(None, None, None, at)))
                    continue
                readings.append((mapped.role, Reading(text, ts, stamp, at)))
                if mapped.is_state and text is not None and self.meaning_of(text) is None:
                    mapped.watch.see(None, writer, at, f"is {shown(text)}, which the source's states don't list")
                elif not is_stored:
                    mapped.watch.see(text, writer, at)
        return readings

    def _count_mapped(self, samples: list[Sample]) -> int:
        return sum(sample[0] in self._by_name for sample in samples)

    def _member(self, mapped: MappedTag, whole: Any, path: str, quality: int) -> Any:
        value = find_member(whole, path, self.reader.unwrap)
        if value is not ABSENT or mapped.watch.seen_at is None:
            return value
        # Only a member that has been seen is known to exist. A mistyped one must not be read as 0.
        if not quality or whole is None:
            return None
        is_left_out = self.reader.leaves_out_zero and path[-1] != "]" and (whole is LEFT_OUT or type(whole) is dict)
        return LEFT_OUT if is_left_out else ABSENT

    def _time(self, written: Any, at: float) -> tuple[float | None, float | None, str | None]:
        """The source's time, the same unless its clock is wrong, and why it can't be read."""
        if type(written) is int and (per_second := _PER_SECOND_BY_BITS.get(written.bit_length())):
            ts = written / per_second
        elif written is None or written == "":
            return None, None, None
        else:
            try:
                ts = parse_timestamp(written, self._zone, at)
            except TimestampError as error:
                return None, None, str(error)
        return ts, ts if YEAR_2000 <= ts <= at + self._clock_skew_s else None, None

    def _text(self, mapped: MappedTag, value: Any) -> str | None:
        if type(value) is str:
            # A PLC string ends at its first NUL; what follows is left over from a longer value.
            text = (value.partition("\0")[0] if "\0" in value else value).strip(PADDING)[:_KEPT_CHARS]
            if text == self._no_data:
                return None
        elif type(value) is int:
            text = f"{value}"[:_KEPT_CHARS]
        elif value is LEFT_OUT:
            return "" if not mapped.is_state else "0" if self.meaning_of("0") else None
        elif type(value) is bool and mapped.is_state:
            return str(value).lower()
        elif not isinstance(text := as_text(value), str):
            raise RefusedError("bad_tag", self._why_unreadable(mapped.tag, value))
        # A numeric id tag is emptied by writing 0.
        return "" if mapped.is_id and text == "0" else text

    def _why_unreadable(self, tag: str, value: Any) -> str:
        members = [name for name, _ in islice(leaves(tag, value, self.reader.unwrap), 3) if name != tag]
        if members:
            kind = "a struct; map one of its members" if type(value) is dict else "an array; map one of its elements"
            return f"is {kind}, such as {', '.join(map(shown, members))}"
        return f"must be text or a number, not {printable(shown(value))}"


def _note_fault(mapped: MappedTag, fault: Rejection, writer: str, at: float) -> Rejection:
    mapped.watch.see(
        None, writer, at, fault.reason if fault.cause == "bad_tag" else f"has a wrong time: {fault.reason}"
    )
    return Rejection(fault.cause, f"tag {shown(mapped.tag)}: {fault.reason}")
