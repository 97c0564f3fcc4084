"""The line's machines as data. A line without `stages` is one value of it: a vehicle, a cutter and a threader."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from agent.scheduling import Stage, StageMachine
from agent.scheduling.stages import CLASSIC_STAGES, CUTTER, THREADER, VEHICLE

__all__ = ["CUTTER", "THREADER", "VEHICLE", "LineMachine", "Topology", "WorkKind"]

WorkKind = Literal["haul", "cut", "thread", "work"]
_KIND_OF_STAGE: dict[str, WorkKind] = {VEHICLE: "haul", CUTTER: "cut", THREADER: "thread"}


@dataclass(frozen=True, slots=True)
class LineMachine:
    """A machine and its place in the line."""

    name: str
    stage: str
    index: int
    """Its stage's place among the stages, from 0. The vehicle comes before them all, at -1."""
    speed: float = 1.0
    products: frozenset[str] | None = None
    """What it can make, in folded case. None means any product."""
    conveyor: bool = False
    as_they_come: bool = False
    """It takes pieces as they reach it, and not in the order of the line's sequence.

    A conveyor does. So does every machine behind a conveyor that mixes the pieces of several machines, as the piece
    that the sequence names could be stuck on that conveyor behind a full rack.
    """

    @property
    def kind(self) -> WorkKind:
        """The `kind` of its orders."""
        return _KIND_OF_STAGE.get(self.stage, "work")

    def makes(self, product: str | None) -> bool:
        return self.products is None or (product is not None and product.casefold() in self.products)


class Topology:
    """The stages in order, and every machine by name, upstream first."""

    def __init__(self, stages: Sequence[Stage] = (), buffer_slots: int | None = None) -> None:
        self.is_mill = bool(stages)
        self.stages = tuple(stages) or CLASSIC_STAGES
        self.stage_names = tuple(stage.name for stage in self.stages)
        self.threading = self.stage_names.index(THREADER)
        """The index of the threaders' stage."""
        self.holding = max(index for index in range(self.threading) if not self.stages[index].conveyor)
        """The index of the stage whose orders say which pieces to hold."""
        self.slots = tuple(buffer_slots if stage.name == THREADER else stage.slots for stage in self.stages)
        """For each stage, how many pieces the rack before it holds. None means any number."""
        self.at_stage = tuple(
            tuple(_line_machine(machine, self.stages, index) for machine in stage.machines)
            for index, stage in enumerate(self.stages)
        )
        vehicle = LineMachine(VEHICLE, VEHICLE, -1)
        self.machines = {VEHICLE: vehicle} | {each.name: each for stage in self.at_stage for each in stage}
        self.ordered = tuple(name for name, machine in self.machines.items() if not machine.conveyor)
        """The machines that get orders, and so have a queue on the broker."""
        self._by_folded_name = {name.casefold(): machine for name, machine in self.machines.items()}

    def find(self, name: str) -> LineMachine | None:
        """The machine of this name, in any letter case."""
        return self.machines.get(name) or self._by_folded_name.get(name.casefold())

    def named(self, name: str) -> tuple[LineMachine, ...]:
        """The machines that a rule means by a name: one machine, or all those of a stage."""
        folded = name.casefold()
        return tuple(each for each in self.machines.values() if folded in (each.name.casefold(), each.stage.casefold()))

    def stage_index(self, name: str) -> int | None:
        """The place of the stage of this name, in any letter case."""
        folded = name.casefold()
        return next((index for index, each in enumerate(self.stage_names) if each.casefold() == folded), None)


def _line_machine(machine: StageMachine, stages: Sequence[Stage], index: int) -> LineMachine:
    stage = stages[index]
    mixed = any(after.conveyor and len(before.machines) > 1 for before, after in pairwise(stages[:index]))
    products = frozenset(name.casefold() for name in machine.products) if machine.products else None
    return LineMachine(
        machine.name, stage.name, index, machine.speed, products, stage.conveyor, stage.conveyor or mixed
    )
