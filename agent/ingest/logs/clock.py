"""A time of receipt for every entry of a log, although some have none and some come from a wrong clock."""

from collections import deque
from collections.abc import Iterator
from statistics import median_low

from agent.files.times import YEAR_2000
from agent.ingest.logs.entries import Entry, ExportRecord
from agent.ingest.message import Message

LEAP_S = 30 * 86_400
"""A step forward longer than this is believed only if the entries after it agree."""

_LOOKAHEAD_ENTRIES = 1000
_LOOKAHEAD_BYTES = 16 << 20
_WITNESSES = 20


class _Lookahead:
    def __init__(self, entries: Iterator[Entry]) -> None:
        self._entries = entries
        self._held: deque[Entry] = deque()
        self._held_bytes = 0
        self._times: deque[float] = deque()

    def take(self) -> Entry | None:
        if not self._held:
            return next(self._entries, None)
        entry = self._held.popleft()
        self._held_bytes -= _size(entry)
        if entry.at >= YEAR_2000:
            self._times.popleft()
        return entry

    def times(self) -> list[float]:
        """The next few times that are set."""
        while len(self._times) < _WITNESSES and len(self._held) < _LOOKAHEAD_ENTRIES:
            if self._held_bytes > _LOOKAHEAD_BYTES or (entry := next(self._entries, None)) is None:
                break
            self._held.append(entry)
            self._held_bytes += _size(entry)
            if entry.at >= YEAR_2000:
                self._times.append(entry.at)
        return list(self._times)


def _size(entry: Entry) -> int:
    return len(entry.body) if isinstance(entry, Message) else 0


def _start(at: float, following: list[float]) -> float:
    """The first time that most of the log's beginning agrees with."""
    times = [at, *following] if at >= YEAR_2000 else following
    if not times:
        return YEAR_2000
    usual = median_low(times)
    return next(time for time in times if abs(time - usual) <= LEAP_S)


def _is_confirmed(leap_to: float, now: float, following: list[float]) -> bool:
    if now == YEAR_2000:
        return True
    return bool(following) and not any(now - LEAP_S < time < leap_to - LEAP_S for time in following)


def on_one_clock(entries: Iterator[Entry]) -> Iterator[Entry]:
    """Make times rise. An entry whose time is missing, past or wrong is received at once."""
    ahead = _Lookahead(entries)
    now, exported = 0.0, False
    while (entry := ahead.take()) is not None:
        exported = exported or (isinstance(entry, ExportRecord) and entry.kind == "header")
        if exported:
            # An export must replay exactly, even where the agent's own clock was stepped.
            now = entry.at or now
        elif isinstance(entry, Message):
            now = now or _start(entry.at, ahead.times())
            if entry.at > now and (entry.at - now <= LEAP_S or _is_confirmed(entry.at, now, ahead.times())):
                now = entry.at
        entry.at = now
        yield entry
