"""A bounded memory of what has been seen."""

import json
from collections import deque
from collections.abc import Mapping
from hashlib import blake2b
from typing import NamedTuple

ENTRIES_A_ROW = 64


def digest(content: bytes) -> str:
    return blake2b(content, digest_size=12).hexdigest()


class _Entry(NamedTuple):
    serial: int
    key: str
    at: float
    ts: float


class Memory:
    """The latest keys, each with a gateway timestamp, limited in number and age."""

    def __init__(self, name: str, capacity: int, window_s: float, rows: Mapping[str, str]) -> None:
        self._prefix = f"{name}:"
        self._capacity = capacity
        self._window_s = window_s
        stored = (json.loads(text) for key, text in rows.items() if key.startswith(self._prefix))
        self._entries = deque(sorted(_Entry(*entry) for row in stored for entry in row))
        self._latest = {entry.key: entry for entry in self._entries}
        self._changed: set[int] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._latest

    def ts_of(self, key: str) -> float | None:
        entry = self._latest.get(key)
        return entry.ts if entry else None

    def add(self, key: str, at: float, ts: float = 0) -> None:
        entries = self._entries
        entry = _Entry(entries[-1].serial + 1 if entries else 0, key, at, ts)
        entries.append(entry)
        self._latest[key] = entry
        self._changed.add(entry.serial // ENTRIES_A_ROW)
        if len(entries) > self._capacity:
            self._drop_oldest()

    def expire(self, now: float) -> None:
        while self._entries and self._entries[0].at < now - self._window_s:
            self._drop_oldest()

    def shift_clock(self, by_s: float) -> None:
        back_s = min(by_s, 0)
        self._entries = deque(entry._replace(at=entry.at + by_s, ts=entry.ts + back_s) for entry in self._entries)
        self._latest = {entry.key: entry for entry in self._entries}
        self._changed.update(entry.serial // ENTRIES_A_ROW for entry in self._entries)

    def take_changes(self) -> dict[str, str | None]:
        changes = {f"{self._prefix}{row}": self._text_of(row) for row in sorted(self._changed)}
        self._changed.clear()
        return changes

    def _drop_oldest(self) -> None:
        entry = self._entries.popleft()
        self._changed.add(entry.serial // ENTRIES_A_ROW)
        if self._latest[entry.key] is entry:
            del self._latest[entry.key]

    def _text_of(self, row: int) -> str | None:
        entries = self._entries
        first = row * ENTRIES_A_ROW - entries[0].serial if entries else 0
        indexes = range(max(first, 0), min(first + ENTRIES_A_ROW, len(entries)))
        return json.dumps([entries[i] for i in indexes], separators=(",", ":")) if indexes else None
