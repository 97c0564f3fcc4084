"""What a log yields besides messages."""

from dataclasses import dataclass
from typing import Any, Literal

from agent.ingest.message import Message

LOG_VERSION = 1


@dataclass(slots=True)
class Unreadable:
    """A line or record that holds no message. It counts as one rejection."""

    origin: str
    reason: str
    at: float = 0.0
    """The time of the entry before it, or 0 at the start of a log."""


@dataclass(slots=True)
class ExportRecord:
    """A line that `tubeflow export` adds: its header, a step of the engine, or an order that was sent."""

    kind: Literal["header", "step", "order"]
    record: dict[str, Any]
    origin: str
    at: float = 0.0


Entry = Message | Unreadable | ExportRecord
