"""The tubes that finished last. A piece of one may still come back for rework."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter

from agent.line.model.state import TubeState

TUBES_KEPT = 1000
BYTES_KEPT = 8_000_000
_PREFIX = "finished:"


@dataclass(slots=True)
class FinishedTube:
    """This is a stored format."""

    serial: int
    tube: TubeState
    late_cost: float
    """What its lateness has cost so far."""


_FINISHED = TypeAdapter(FinishedTube)


class FinishedTubes:
    """They are kept as text, which is small and is all that most of them will ever be needed as."""

    def __init__(self, rows: Mapping[str, str]) -> None:
        found = [(_FINISHED.validate_json(text), text) for key, text in rows.items() if key.startswith(_PREFIX)]
        found.sort(key=lambda pair: pair[0].serial)
        self._texts = {finished.tube.tube_id: text for finished, text in found}
        self._bytes = sum(map(len, self._texts.values()))
        self._serial = found[-1][0].serial if found else 0
        self._stored = set(self._texts)
        self._changed: set[str] = set()

    def get(self, tube_id: str) -> FinishedTube | None:
        return _FINISHED.validate_json(self._texts[tube_id]) if tube_id in self._texts else None

    def put(self, tube: TubeState, late_cost: float) -> None:
        self.drop(tube.tube_id)
        self._serial += 1
        text = _FINISHED.dump_json(FinishedTube(self._serial, tube, late_cost), exclude_defaults=True).decode()
        self._texts[tube.tube_id] = text
        self._bytes += len(text)
        self._changed.add(tube.tube_id)
        while len(self._texts) > TUBES_KEPT or self._bytes > BYTES_KEPT:
            self.drop(next(iter(self._texts)))

    def drop(self, tube_id: str) -> None:
        self._bytes -= len(self._texts.pop(tube_id, ""))
        (self._changed.add if tube_id in self._stored else self._changed.discard)(tube_id)

    def take_changes(self) -> dict[str, str | None]:
        changed, self._changed = sorted(self._changed), set()
        for tube_id in changed:
            (self._stored.add if tube_id in self._texts else self._stored.discard)(tube_id)
        return {_PREFIX + tube_id: self._texts.get(tube_id) for tube_id in changed}
