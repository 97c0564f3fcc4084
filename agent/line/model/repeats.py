"""A bounded memory of what has been seen."""

import json
from collections import deque
from collections.abc import Mapping
from hashlib import blake2b

from pydantic_core import to_json

ENTRIES_A_ROW = 64

# Serial number, key, time added and gateway timestamp. Every message makes one, so it is a plain tuple.
_Entry = tuple[int, str, float, float]


def digest(content: bytes) -> str:
    return blake2b(content, digest_size=12).hexdigest()


class Memory:
    """The latest keys, each with a gateway timestamp, limited in number and age."""

    def __init__(self, name: str, capacity: int, window_s: float, rows: Mapping[str, str]) -> None:
        self._prefix = f"{name}:"
        self._capacity = capacity
        self.window_s = window_s
        stored = (json.loads(text) for key, text in rows.items() if key.startswith(self._prefix))
        self._entries: deque[_Entry] = deque(sorted(tuple(entry) for row in stored for entry in row))
        self._latest = {key: (serial, key, at, ts) for serial, key, at, ts in self._entries}
        self._next_serial = max((serial + 1 for serial, *_ in self._entries), default=0)
        self._stored = self._serials

    def __contains__(self, key: str) -> bool:
        return key in self._latest

    def ts_of(self, key: str) -> float | None:
        if key not in self._latest:
            return None
        *_, ts = self._latest[key]
        return ts

    def add(self, key: str, at: float, ts: float = 0) -> None:
        self._latest[key] = entry = (self._next_serial, key, at, ts)
        self._next_serial += 1
        self._entries.append(entry)
        if len(self._entries) > self._capacity:
            self._drop_oldest()

    def expire(self, now: float) -> None:
        while self._entries:
            _, _, at, _ = self._entries[0]
            if at >= now - self.window_s:
                return
            self._drop_oldest()

    def shift_clock(self, by_s: float) -> None:
        """Every entry changes, so each gets a new serial number and is stored anew."""
        entries = list(self._entries)
        while self._entries:
            self._drop_oldest()
        for _, key, at, ts in entries:
            self.add(key, at + by_s, ts + min(by_s, 0))

    def take_changes(self) -> dict[str, str | None]:
        """The rows at either end that have lost or gained entries since the last call."""
        held, stored = self._serials, self._stored
        dropped = range(stored.start, min(held.start, stored.stop))
        added = range(max(stored.stop, held.start), held.stop)
        self._stored = held
        return {f"{self._prefix}{row}": self._text_of(row) for row in (*_rows_of(dropped), *_rows_of(added))}

    @property
    def _serials(self) -> range:
        return range(self._next_serial - len(self._entries), self._next_serial)

    def _drop_oldest(self) -> None:
        oldest = _, key, _, _ = self._entries.popleft()
        if self._latest[key] == oldest:
            del self._latest[key]

    def _text_of(self, row: int) -> str | None:
        first = row * ENTRIES_A_ROW - self._serials.start
        entries = [self._entries[i] for i in range(max(first, 0), min(first + ENTRIES_A_ROW, len(self._entries)))]
        return to_json(entries).decode() if entries else None


def _rows_of(serials: range) -> range:
    return range(serials[0] // ENTRIES_A_ROW, serials[-1] // ENTRIES_A_ROW + 1) if serials else serials
