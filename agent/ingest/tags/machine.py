"""A machine's state, tube, piece and product tags to status events.

A PLC writes these tags one after another, and seldom clears them. A report that names the wrong piece makes the line
take work for done, while a report that names none costs little. So a doubtful piece is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agent.files.values import shown
from agent.ingest.tags.events import tag_event
from agent.ingest.tags.states import Meaning
from agent.ingest.tags.timeline import HeldValue, Reading
from agent.line.model.events import MAX_PIECES, Event, MachineStatus, Rejection
from agent.line.model.topology import VEHICLE


@dataclass(frozen=True, slots=True)
class MachineMapping:
    """How a source's config describes one machine."""

    name: str
    keyword: str
    """The name as an event has it."""
    roles: tuple[tuple[str, str], ...]
    """Each mapped role, and which of the machine's parts it is."""
    meaning_of: Callable[[str], Meaning | None]
    settle_s: float


@dataclass(slots=True)
class ReportedWork:
    """The work that the line was last told of."""

    tube_id: str | None = None
    piece_ids: list[str] = field(default_factory=list)
    finished: bool = False

    def disagrees(self, tube_id: str | None, piece_id: str) -> bool:
        """Whether one of the two tags seems to belong to the last tube, and the other to the next."""
        if not self.piece_ids:
            return False
        last = self.piece_ids[-1]
        if self.tube_id and tube_id and last.startswith(prefix := self.tube_id + "-"):
            # Piece ids name their tube here.
            return piece_id.startswith(prefix) != (tube_id == self.tube_id)
        if tube_id == self.tube_id:
            return tube_id is not None and piece_id in self.piece_ids
        return piece_id == last and self.piece_ids != ["1"]

    def add(self, tube_id: str | None, piece_id: str | None) -> None:
        if tube_id != self.tube_id:
            self.tube_id, self.piece_ids = tube_id, []
        if piece_id is not None:
            self.piece_ids.append(piece_id)
            if len(self.piece_ids) > MAX_PIECES:
                del self.piece_ids[:-MAX_PIECES]
        self.finished = False


@dataclass(slots=True)
class MachineTags:
    state: HeldValue = field(default_factory=HeldValue)
    tube_id: HeldValue = field(default_factory=HeldValue)
    piece_id: HeldValue = field(default_factory=HeldValue)
    product: HeldValue = field(default_factory=HeldValue)
    reported: ReportedWork = field(default_factory=ReportedWork)
    running: bool = False
    last_ts: float = 0.0
    written_at: float = 0.0
    """When the tube or the piece tag last changed."""
    piece_is_stale: bool = False
    """The tube tag has moved on without the piece tag."""
    product_is_news: bool = False

    def apply(self, mapping: MachineMapping, readings: dict[str, Reading]) -> Event | Rejection | None:
        """Take in readings that belong together. A repeat is reported too: it shows that the machine is alive."""
        newest, time, state_changed = self._take_in(mapping, readings)
        value = self.state.value
        if newest is None or value is None:
            return None
        state = mapping.meaning_of(value)
        if state is None:
            reason = f"{mapping.name}_state is {shown(value)}, which the source's states don't list"
            return Rejection("bad_tag", reason) if state_changed else None
        if newest.stamp is None:
            ts, self.last_ts = newest.ts, newest.at
        else:
            # The time never goes back, because the line ignores an older status.
            ts = self.last_ts = time if time > self.last_ts else self.last_ts
        status: dict[str, Any] = {"ts": None if ts is None else float(ts), "machine": mapping.keyword, "state": state}
        names = mapping.keyword
        if state == "running":
            names += self._name_work(status, mapping, readings)
        elif self.running and state != "down":
            self.reported.finished = True
        self.running = state == "running"
        # A product ends a changeover, but a PLC may write it at the start of one.
        if self.product_is_news and state != "changeover":
            self.product_is_news = False
            status["product"] = self.product.value or None
            names += self.product.value or ""
        return tag_event(MachineStatus, status, names)

    def shift(self, by_s: float) -> None:
        for held in (self.state, self.tube_id, self.piece_id, self.product):
            held.stamp_at += by_s
        self.last_ts += min(by_s, 0)
        self.written_at += by_s

    def _take_in(self, mapping: MachineMapping, readings: dict[str, Reading]) -> tuple[Reading | None, float, bool]:
        """The reading that dates the status, unless none is news, its time, and whether the state changed."""
        newest, newest_time = None, 0.0
        changed = state_changed = False
        for role, part in mapping.roles:
            if role not in readings:
                continue
            reading = readings[role]
            if (value := reading.value) is None:
                # A product that can't be read must not go on overriding what the line assumes.
                self.product.value = None if part == "product" else self.product.value
                continue
            if part == "state" and mapping.meaning_of(value) == "ignore":
                continue
            held: HeldValue = getattr(self, part)
            if (time := held.time_of(reading)) is None:
                continue
            if value == held.value:
                if not changed and time > newest_time:
                    newest, newest_time = reading, time
                continue
            # A change dates the status, because a polled repeat may carry any time.
            if not changed or time > newest_time:
                newest, newest_time = reading, time
            held.value, changed = value, True
            if part == "state":
                state_changed = True
            else:
                self._note_change(part, reading)
        return newest, newest_time, state_changed

    def _note_change(self, part: str, reading: Reading) -> None:
        if part == "product":
            self.product_is_news = True
            return
        self.written_at = reading.at
        if part == "piece_id":
            self.piece_is_stale = False
        if reading.value == "" and (part == "piece_id" or not self.piece_id.value):
            # Whatever follows an emptied tag was written anew.
            self.reported = ReportedWork()

    def _name_work(self, status: dict[str, Any], mapping: MachineMapping, readings: dict[str, Reading]) -> str:
        """Add the tube and the piece to a `running` status, as far as their tags can be believed. Give their text."""
        tube_id, reported = self.tube_id.value or None, self.reported
        piece_id = None if self.piece_is_stale else self.piece_id.value or None
        last = reported.piece_ids[-1] if reported.piece_ids else None
        if tube_id == reported.tube_id and (piece_id is None or piece_id == last):
            # A tube has many pieces, but only one haul.
            if reported.finished and (piece_id or mapping.name.lower() == VEHICLE):
                return ""
            reported.finished = False
        elif piece_id and reported.disagrees(tube_id, piece_id):
            now = next(iter(readings.values())).at
            starts = not self.running and (piece_id == last or f"{mapping.name}_tube_id" in readings)
            if not starts and now - self.written_at <= mapping.settle_s:
                return ""
            if piece_id == last:
                piece_id, self.piece_is_stale = None, True
            elif last and last.startswith(f"{reported.tube_id}-") and tube_id == reported.tube_id:
                tube_id = None
            reported.add(tube_id, piece_id)
        else:
            reported.add(tube_id, piece_id)
            self.product_is_news = self.product_is_news or bool(self.product.value)
        if tube_id:
            status["tube_id"] = tube_id
        if piece_id:
            status["piece_id"] = piece_id
        return (tube_id or "") + (piece_id or "")
