"""A machine's state, tube and piece tags to status events.

A PLC writes these tags one after another, and seldom clears them. A report that names the wrong piece makes the line
take work for done, while a report that names none costs nothing. So a doubtful piece is left out.
"""

from dataclasses import dataclass, field

from agent.files.values import shown
from agent.ingest.plain import build_event
from agent.ingest.tags.states import Meaning, state_key
from agent.ingest.tags.timeline import Placed, Reading, Timeline
from agent.line.model.events import MAX_PIECES, Event, MachineStatus, Rejection
from agent.scheduling import Machine


@dataclass
class Reported:
    """The work that the line was last told of."""

    tube_id: str | None = None
    piece_ids: list[str] = field(default_factory=list)
    finished: bool = False

    def is_doubtful(self, tube_id: str | None, piece_id: str | None) -> bool:
        last = self.piece_ids[-1] if self.piece_ids else None
        if tube_id == self.tube_id and piece_id in (last, None):
            return self.finished
        if piece_id is None or last is None:
            return False
        if self.tube_id and tube_id and last.startswith(f"{self.tube_id}-"):
            # Piece ids name their tube here, so a pair that disagrees is half written.
            return piece_id.startswith(f"{self.tube_id}-") != (tube_id == self.tube_id)
        if tube_id == self.tube_id:
            return tube_id is not None and piece_id in self.piece_ids
        return piece_id == last and len(self.piece_ids) > 1

    def add(self, tube_id: str | None, piece_id: str | None) -> None:
        if tube_id != self.tube_id:
            self.tube_id, self.piece_ids = tube_id, []
        if piece_id is not None and self.piece_ids[-1:] != [piece_id]:
            self.piece_ids = [*self.piece_ids, piece_id][-MAX_PIECES:]
        self.finished = False


@dataclass
class MachineTags:
    state: Timeline = field(default_factory=Timeline)
    tube_id: Timeline = field(default_factory=Timeline)
    piece_id: Timeline = field(default_factory=Timeline)
    reported: Reported = field(default_factory=Reported)
    running: bool = False
    last_ts: float = 0.0

    def apply(
        self, machine: Machine, readings: dict[str, Reading], meanings: dict[str, Meaning]
    ) -> list[Event | Rejection]:
        """Take in readings that belong together. A repeat is reported too: it shows that the machine is alive."""
        fresh = self._take_in(machine, readings, meanings)
        if not fresh or self.state.value is None:
            return []
        state = meanings.get(state_key(self.state.value))
        if state is None:
            if "state" not in fresh or not fresh["state"][1].changed:
                return []
            reason = f"{machine}_state is {shown(self.state.value)}, which the source's states don't list"
            return [Rejection("bad_tag", reason)]
        if self.running and state == "idle":
            self.reported.finished = True
        self.running = state == "running"
        if self.piece_id.value == "" or (self.piece_id.value is None and self.tube_id.value == ""):
            # Whatever follows an emptied tag was written anew.
            self.reported = Reported()
        work = self._work() if self.running else {}
        status = {"ts": self._ts(list(fresh.values())), "machine": machine, "state": state, **work}
        return [build_event(MachineStatus, status)]

    def shift(self, by_s: float) -> None:
        for timeline in (self.state, self.tube_id, self.piece_id):
            timeline.shift(by_s)
        self.last_ts += min(by_s, 0)

    def _take_in(
        self, machine: Machine, readings: dict[str, Reading], meanings: dict[str, Meaning]
    ) -> dict[str, tuple[Reading, Placed]]:
        fresh = {}
        for part, timeline in (("state", self.state), ("tube_id", self.tube_id), ("piece_id", self.piece_id)):
            reading = readings.get(f"{machine}_{part}")
            if reading is None or reading.value is None:
                continue
            if part == "state" and meanings.get(state_key(reading.value)) == "ignore":
                continue
            placed = timeline.add(reading, keep=1)
            if not placed.late:
                fresh[part] = (reading, placed)
        return fresh

    def _work(self) -> dict[str, str | None]:
        tube_id, piece_id = self.tube_id.value or None, self.piece_id.value or None
        between_pieces = self.piece_id.value == ""
        if between_pieces or (tube_id is None and piece_id is None) or self.reported.is_doubtful(tube_id, piece_id):
            return {}
        self.reported.add(tube_id, piece_id)
        return {"tube_id": tube_id, "piece_id": piece_id}

    def _ts(self, fresh: list[tuple[Reading, Placed]]) -> float | None:
        """The time of the newest change. It never goes back, because the line ignores an older status."""
        changes = [pair for pair in fresh if pair[1].changed]
        reading, placed = max(changes or fresh, key=lambda pair: pair[1].time)
        if reading.stamp is None:
            self.last_ts = reading.at
            return reading.ts
        self.last_ts = max(self.last_ts, placed.time)
        return self.last_ts
