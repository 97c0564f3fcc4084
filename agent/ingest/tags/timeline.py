"""What is remembered of one tag, and how a new reading fits in."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

FROZEN_AFTER_S = 2.0
"""A value that changes under a timestamp first seen this long ago has a frozen timestamp."""


@dataclass(slots=True)
class Reading:
    """A sample of a mapped tag."""

    value: str | None
    """None for a sample of bad quality."""
    ts: float | None
    """The source's time, as given."""
    stamp: float | None
    """`ts`, unless it comes from a wrong clock."""
    at: float
    """The time of receipt."""


class Change(NamedTuple):
    time: float
    value: str


class Placed(NamedTuple):
    """How a reading fits what was known."""

    changed: bool
    late: bool
    """It is older than a reading already held, as when a store-and-forward buffer drains."""
    stamped: bool
    """`time` is the source's, not the time of receipt."""
    time: float


@dataclass(slots=True)
class HeldValue:
    """A tag's last good value, for a tag whose past doesn't matter."""

    value: str | None = None
    stamp: float | None = None
    stamp_at: float = 0.0
    """As in a TagTimeline."""

    def time_of(self, reading: Reading) -> float | None:
        """Note a good reading's time and give it, or None if the reading is late. The caller then sets `value`."""
        stamp, held = reading.stamp, self.stamp
        if stamp is None:
            return reading.at
        if held is not None and stamp <= held:
            if _is_late(stamp, held, self.stamp_at):
                return None
            if stamp == held:
                return reading.at if reading.value != self.value and _is_frozen(reading.at, self.stamp_at) else stamp
        self.stamp, self.stamp_at = stamp, reading.at
        return stamp


def _is_late(stamp: float, held: float | None, held_at: float) -> bool:
    # The held reading can't be newer than its receipt, so a fast clock that is set right loses nothing.
    return held is not None and stamp < held and stamp < held_at


def _is_frozen(at: float, first_seen_at: float) -> bool:
    return at - first_seen_at > FROZEN_AFTER_S


@dataclass(slots=True)
class TagTimeline:
    """A tag's last good values, oldest first."""

    changes: list[Change] = field(default_factory=list)
    bad: bool = False
    stamp: float | None = None
    """The newest source time of a good reading."""
    stamp_at: float = 0.0
    """When `stamp` was first received."""

    @property
    def value(self) -> str | None:
        return self.changes[-1].value if self.changes else None

    def value_at(self, time: float) -> str | None:
        position = self._position(time)
        return self.changes[position - 1].value if position else None

    def next_change_after(self, time: float) -> float | None:
        position = self._position(time)
        return self.changes[position].time if position < len(self.changes) else None

    def has_forgotten(self, reading: Reading, keep: int) -> bool:
        """Whether the reading is too old to be told from a repeat."""
        if reading.stamp is None or len(self.changes) < keep:
            return False
        return _is_late(reading.stamp, self.stamp, self.stamp_at) and reading.stamp < self.changes[0].time

    def add(self, reading: Reading, keep: int) -> Placed:
        """Take a reading in, and keep the last `keep` changes."""
        stamp = reading.stamp
        late = stamp is not None and _is_late(stamp, self.stamp, self.stamp_at)
        if not late:
            self.bad = reading.value is None
        if reading.value is None:
            # A bad reading's time is not kept: the good value returns under its own, earlier, time.
            return Placed(False, late, False, reading.at)
        if stamp is not None and late:
            placed = Placed(self._insert(Change(stamp, reading.value)), True, True, stamp)
        else:
            placed = self._append(reading.value, stamp, reading.at)
        if len(self.changes) > keep:
            del self.changes[:-keep]
        return placed

    def shift(self, by_s: float) -> None:
        """After the clock went back, new readings must not pass for late ones."""
        if by_s < 0:
            self.changes = [Change(time + by_s, value) for time, value in self.changes]
        self.stamp_at += by_s

    def _position(self, time: float) -> int:
        return bisect_right(self.changes, time, key=lambda change: change.time)

    def _append(self, value: str, stamp: float | None, at: float) -> Placed:
        changes = self.changes
        changed = not changes or value != changes[-1].value
        frozen = changed and stamp == self.stamp and _is_frozen(at, self.stamp_at)
        time = at if stamp is None or frozen else stamp
        if stamp is not None and stamp != self.stamp:
            self.stamp, self.stamp_at = stamp, at
        if changed:
            changes.append(Change(changes[-1].time if changes and changes[-1].time > time else time, value))
        return Placed(changed, False, stamp is not None and not frozen, time)

    def _insert(self, change: Change) -> bool:
        """Put a late reading in its place, and say whether it shows a value that was missed."""
        position = self._position(change.time)
        if change.value == self.value_at(change.time) or change in self.changes:
            return False
        if position < len(self.changes) and self.changes[position].value == change.value:
            self.changes[position] = change
            return False
        if position == len(self.changes) and self.value is not None and self.stamp is not None:
            self.changes.append(Change(self.stamp, self.value))
        self.changes.insert(position, change)
        return True
