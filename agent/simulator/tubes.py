"""The tubes and pieces on the simulated line. Times are epoch seconds."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from agent.line.model.rules import Rules
from agent.line.model.topology import CUTTER, THREADER

Json = dict[str, Any]
Place = Literal["tube", "work", "machine", "rack", "aside", "done", "scrapped", "withdrawn"]
"""Still part of its tube; being worked; finished but still on the machine; in a rack; set aside; or gone."""


@dataclass(slots=True, eq=False)
class SimulatedPiece:
    tube: "SimulatedTube"
    piece_id: str
    number: int
    """Its place in the arrival, from 1."""
    times_s: tuple[float, ...]
    """Its recipe time at each stage."""
    size: float
    stage: int = 0
    """The stage that it is at, or needs next."""
    place: Place = "tube"
    since: float = 0
    """When it came to its place."""
    attempt: int = 1
    hold: bool = False

    @property
    def gone(self) -> bool:
        return self.place in ("done", "scrapped", "withdrawn")

    def started(self, stage: int) -> bool:
        """Whether its work at a stage has begun, in this attempt."""
        return self.stage > stage or (self.stage == stage and self.place == "work")


@dataclass(slots=True, eq=False)
class SimulatedTube:
    arrival: Json
    tube_id: str
    product: str | None
    arrived_at: float
    ready_at: float
    haul_s: float | None
    return_s: float
    due: float | None
    late_weight: float
    pieces: dict[str, SimulatedPiece]
    at_cutter: float | None
    """From when a cutter can take it; None until its haul has ended."""
    haul_started: bool = False
    cut_on: str | None = None
    suspended: bool = False
    withdrawn: bool = False
    finished_at: float | None = None

    @property
    def uncut(self) -> bool:
        return self.cut_on is None

    @property
    def half_cut(self) -> bool:
        return not self.uncut and any(piece.place == "tube" for piece in self.pieces.values())


def read_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def same_product(one: str | None, other: str | None) -> bool:
    return (one or "").casefold() == (other or "").casefold()


def stage_times_s(piece: Json, rules: Rules) -> tuple[float, ...]:
    """A piece's recipe time at each stage, from its entry in an arrival."""
    own = {name.casefold(): time_s for name, time_s in (piece.get("times_s") or {}).items()}
    own |= {CUTTER: piece["cut_s"], THREADER: piece["thread_s"]}
    return tuple(own.get(stage.name.casefold(), stage.time_s or 0) for stage in rules.topology.stages)


def tube_from(arrival: Json, at: float, rules: Rules) -> SimulatedTube:
    """The tube that a `tube.arrived` event with pieces describes."""
    haul_s, return_s = arrival.get("haul_s"), arrival.get("return_s")
    if haul_s is None and rules.transport:
        haul_s, return_s = rules.transport.haul_s, rules.transport.return_s
    ready_at = at + arrival.get("ready_s", 0)
    tube = SimulatedTube(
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
    for number, spec in enumerate(arrival["pieces"], 1):
        piece_id, size = spec.get("piece_id", f"{tube.tube_id}-{number}"), spec.get("size", spec["cut_s"])
        tube.pieces[piece_id] = SimulatedPiece(tube, piece_id, number, stage_times_s(spec, rules), size)
    return tube
