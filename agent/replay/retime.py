"""Moving a recording into the present.

To a live agent, last night's times would make every tube overdue and late, every status older than the one it
holds, and a second playback a string of repeats.
"""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.ingest.body import RefusedError, body_documents
from agent.ingest.message import Message, as_body
from agent.line.model.orders import iso

TIME_KEYS = frozenset({"ts", "until", "t", "time", "timestamp", "sourcetimestamp", "servertimestamp"})
"""The keys, in lower case, under which events and the built-in gateway formats carry a time."""


@dataclass(frozen=True, slots=True)
class Retiming:
    """Puts the log's `first_at` at `start_at`, and lets `speed` seconds of the log pass in a second."""

    first_at: float
    start_at: float
    speed: float
    zone: tzinfo

    def moved(self, at: float) -> float:
        return self.start_at + (at - self.first_at) / self.speed

    def body(self, message: Message) -> bytes:
        """The body with its times moved. One that has none, or can't be read, keeps its bytes."""
        try:
            documents = body_documents(message.body)
        except RefusedError:
            return message.body
        moved = self._move(documents, message.at)
        if moved == documents:
            return message.body
        return b"".join(map(as_body, moved))

    def _move(self, value: Any, received_at: float) -> Any:
        if isinstance(value, list):
            return [self._move(entry, received_at) for entry in value]
        if not isinstance(value, dict):
            return value
        moved = {}
        for key, entry in value.items():
            at = self._time_in(entry, received_at) if key.lower() in (*TIME_KEYS, "due") else None
            if at is None:
                moved[key] = self._move(entry, received_at)
            elif key.lower() == "due":
                # Work takes as long as ever, so a tube keeps the time it was given.
                arrived_at = self._time_in(value.get("ts"), received_at) or received_at
                moved[key] = iso(self.moved(arrived_at) + at - arrived_at)
            else:
                moved[key] = _written_like(entry, at, self.moved(at))
        return moved

    def _time_in(self, value: Any, near: float) -> float | None:
        """None for anything but a time from a clock that is set."""
        if not isinstance(value, str | int | float):
            return None
        try:
            at = parse_timestamp(value, self.zone, near)
        except TimestampError:
            return None
        return at if at >= YEAR_2000 and YEAR_2000 <= self.moved(at) < self.start_at + YEAR_2000 else None


def _written_like(original: str | float, was_at: float, at: float) -> str | float:
    """An epoch number keeps its unit."""
    if isinstance(original, str):
        return iso(at)
    per_second = round(original / was_at)
    return round(at, 6) if per_second == 1 else round(at * per_second)
