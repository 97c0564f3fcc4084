"""A plan as the tables that go to the floor: a work list for each machine, and each tube's finish."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple

from agent.line.model.topology import Topology
from agent.scheduling import Plan, Problem
from agent.scheduling.stages import THREADER, VEHICLE

Cell = str | float | datetime | None

WORK_TITLES = ("Machine", "No.", "Work", "Tube", "Piece", "Product", "Start", "End", "Notes")
TUBE_TITLES = ("Tube", "Product", "Pieces", "Start", "Finish", "Due", "Late (s)")

_WORK = {"cutter": "cut", "threader": "thread"}


class ListedWork(NamedTuple):
    """A row of a machine's work list."""

    machine: str
    number: int
    work: str
    tube: str
    piece: str | None
    product: str | None
    start: datetime
    end: datetime
    notes: str


class TubeFinish(NamedTuple):
    """When a tube is done, against when it is due."""

    tube: str
    product: str | None
    pieces: int
    start: datetime
    finish: datetime
    due: datetime | None
    late_s: float | None


class _Entry(NamedTuple):
    start_s: float
    end_s: float
    work: str
    tube: str
    piece: str | None
    product: str | None
    notes: str


@dataclass(frozen=True)
class WorkLists:
    """A plan on the clock. Second 0 is `start_at`, and times are given in `zone`, to the second."""

    problem: Problem
    plan: Plan
    start_at: float
    zone: tzinfo

    def at(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(round(self.start_at + seconds), self.zone)

    def by_machine(self) -> dict[str, list[ListedWork]]:
        """Each machine's work in order, upstream first. The vehicle has a list only if it hauls."""
        entries: dict[str, list[_Entry]] = {name: [] for name in Topology(self.problem.stages).machines}
        for machine, entry in self._entries():
            entries[machine].append(entry)
        return {
            machine: [
                ListedWork(
                    machine, n, e.work, e.tube, e.piece, e.product, self.at(e.start_s), self.at(e.end_s), e.notes
                )
                for n, e in enumerate(sorted(own, key=lambda entry: (entry.start_s, entry.end_s)), 1)
            ]
            for machine, own in entries.items()
            if own or machine != VEHICLE
        }

    def tubes(self) -> list[TubeFinish]:
        """Each tube, in the order in which they are cut."""
        due_s = {tube.tube_id: tube.due_s for tube in self.problem.tubes}
        rows = []
        for tube in self.plan.tubes:
            start, finish = (
                self.at(min(p.cut_start_s for p in tube.pieces)),
                self.at(self.plan.finishes_s[tube.tube_id]),
            )
            due = None if (seconds := due_s[tube.tube_id]) is None else self.at(seconds)
            late_s = None if due is None else round(tube.late_s, 3)
            rows.append(TubeFinish(tube.tube_id, tube.product, len(tube.pieces), start, finish, due, late_s))
        return rows

    def _entries(self) -> Iterator[tuple[str, _Entry]]:
        for tube in self.plan.tubes:
            if tube.haul_start_s is not None and tube.haul_end_s is not None:
                yield VEHICLE, _Entry(tube.haul_start_s, tube.haul_end_s, "haul", tube.tube_id, None, tube.product, "")
        held = {(tube.tube_id, piece.piece_id) for tube in self.plan.tubes for piece in tube.pieces if piece.hold}
        topology = Topology(self.problem.stages)
        holding_stage = topology.stage_names[topology.stage_names.index(THREADER) - 1]
        for each in self.plan.operations:
            if each.changeover_s:
                span = each.changeover_start_s, each.changeover_start_s + each.changeover_s
                yield each.machine, _Entry(*span, "changeover", each.tube_id, None, each.product, "")
            holds = each.stage == holding_stage and (each.tube_id, each.piece_id) in held
            notes = "hold it until the threader takes it" if holds else ""
            names = _WORK.get(each.stage, each.stage), each.tube_id, each.piece_id, each.product
            yield each.machine, _Entry(each.start_s, each.end_s, *names, notes)
