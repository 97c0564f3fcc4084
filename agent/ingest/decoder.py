"""Messages to events."""

from collections.abc import Iterable
from typing import Any
from zoneinfo import ZoneInfo

from agent.ingest.body import MAX_ITEMS, RefusedError, body_values
from agent.ingest.message import Message
from agent.ingest.plain import read_event
from agent.ingest.sources import Source
from agent.line.events import Event, Rejection


class Decoder:
    """Turns messages into events."""

    def __init__(
        self,
        sources: Iterable[Source],
        timezone: str,
        settle_s: float,
        memory: dict[str, Any] | None = None,
        *,
        clock_skew_s: float = 300,
    ) -> None:
        self._zone = ZoneInfo(timezone)
        self.wake_at: float | None = None

    def decode(self, message: Message) -> list[Event | Rejection]:
        try:
            values = body_values(message.body)
        except RefusedError as error:
            return [error.rejection]
        if len(values) > MAX_ITEMS:
            return [Rejection("too_large", f"the message holds {len(values):,} events; the limit is {MAX_ITEMS:,}")]
        return [read_event(value, self._zone, message.at) for value in values]

    def expire(self, at: float) -> list[tuple[Message, Event | Rejection]]:
        return []

    def take_memory(self) -> dict[str, Any] | None:
        return None

    def shift_clock(self, by_s: float) -> None:
        """The wall clock jumped."""
