"""The steel on the line, and the plant's own record of what happened to it. Times are epoch seconds."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from agent.line.model.rules import Rules
from agent.scheduling import Machine

Json = dict[str, Any]
SLACK_S = 1e-4
"""Times closer than this are the same moment."""


@dataclass(slots=True, eq=False)
class Piece:
    tube: "Tube"
    piece_id: str
    cut_s: float
    thread_s: float
    size: float
    hold: bool = False
    cut_start: float | None = None
    cut_end: float | None = None
    left_at: float | None = None
    """When it left the cutter, for the buffer or the threader."""
    thread_start: float | None = None
    thread_end: float | None = None

    def started_on(self, machine: Machine) -> bool:
        return (self.cut_start if machine == "cutter" else self.thread_start) is not None


@dataclass(slots=True, eq=False)
class Tube:
    arrival: Json
    tube_id: str
    product: str | None
    arrived_at: float
    ready_at: float
    haul_s: float | None
    return_s: float
    due: float | None
    late_weight: float
    pieces: dict[str, Piece]
    at_cutter: float | None
    """From when the cutter can take it; None until its haul has ended."""
    haul_start: float | None = None
    withdrawn: bool = False
    threaded: list[Piece] = field(default_factory=list)
    """In the order in which they were finished."""

    @property
    def uncut(self) -> bool:
        return all(piece.cut_start is None for piece in self.pieces.values())

    @property
    def half_cut(self) -> bool:
        return not self.uncut and any(piece.cut_start is None for piece in self.pieces.values())

    @property
    def finished(self) -> bool:
        return len(self.threaded) == len(self.pieces)


@dataclass(slots=True)
class Outcome:
    """What the work so far has cost, counted from the plant's start."""

    tubes_finished: int = 0
    makespan_s: float = 0
    buffer_penalty: float = 0
    late_cost: float = 0

    @property
    def objective(self) -> float:
        return self.makespan_s + self.buffer_penalty + self.late_cost


@dataclass(frozen=True, slots=True)
class Surprise:
    """An order that didn't fit the plant as it stood. An agent that knows every fact causes none."""

    at: float
    kind: Literal["unknown tube", "already done", "wrong changeover", "interleaved", "jam"]
    machine: Machine
    tube_id: str


def read_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def tube_from(arrival: Json, at: float, rules: Rules) -> Tube:
    """The tube that a `tube.arrived` event with pieces describes."""
    haul_s, return_s = arrival.get("haul_s"), arrival.get("return_s")
    if haul_s is None and rules.transport:
        haul_s, return_s = rules.transport.haul_s, rules.transport.return_s
    ready_at = at + arrival.get("ready_s", 0)
    tube = Tube(
        arrival=arrival,
        tube_id=arrival["tube_id"],
        product=arrival.get("product"),
        arrived_at=at,
        ready_at=ready_at,
        haul_s=haul_s,
        return_s=(haul_s or 0) if return_s is None else return_s,
        due=read_time(arrival["due"]) if "due" in arrival else None,
        late_weight=arrival.get("late_weight", 1),
        pieces={},
        at_cutter=ready_at if haul_s is None else None,
    )
    for position, spec in enumerate(arrival["pieces"], 1):
        piece_id = spec.get("piece_id", f"{tube.tube_id}-{position}")
        tube.pieces[piece_id] = Piece(tube, piece_id, spec["cut_s"], spec["thread_s"], spec.get("size", spec["cut_s"]))
    return tube
