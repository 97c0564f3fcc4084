"""A mill problem with its machines, tubes and pieces numbered, and a sequence in those numbers."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple, TypeVar

from agent.errors import InputError
from agent.scheduling.changeovers import Changeovers
from agent.scheduling.fields import folded
from agent.scheduling.problem import Changeover, Piece, Problem
from agent.scheduling.stages import CLASSIC_STAGES, CUTTER, THREADER, VEHICLE, Stage, StageMachine, setup_product
from agent.scheduling.start import MillStart
from agent.scheduling.stops import MachineStops, stops_of

ANY = -1
"""In place of a machine's number: the machine of the stage that would finish the piece first."""

_Value = TypeVar("_Value")


class MillMachine(NamedTuple):
    name: str
    stage: int
    speed: float
    free_s: float
    product: str | None
    stops: MachineStops
    changeovers: Changeovers


class WorkOrder(NamedTuple):
    """What is done in which order, and where.

    `queues[stage]` orders all pieces, and each machine of that stage follows it for its own. None means that the
    stage takes pieces as they come. `machines[piece][stage]` may be ANY only at such a stage.
    """

    tubes: list[int]
    queues: list[list[int] | None]
    machines: list[list[int]]
    holds: list[bool]


class Mill:
    """Tube t has the pieces from `firsts[t]` up to `firsts[t + 1]`. Products are in folded case."""

    def __init__(self, problem: Problem, start: MillStart) -> None:
        self.problem = problem
        self.stages = problem.stages or CLASSIC_STAGES
        self.threading = [stage.name for stage in self.stages].index(THREADER)
        self.slots = [problem.buffer.slots if stage.name == THREADER else stage.slots for stage in self.stages]
        self.pinned = min(start.pinned, len(problem.tubes))
        self._add_machines(start)
        self.products = [folded(tube.product) for tube in problem.tubes]
        self.firsts = [0, *accumulate(len(tube.pieces) for tube in problem.tubes)]
        self.pieces = [piece for tube in problem.tubes for piece in tube.pieces]
        self.tube_of = [index for index, tube in enumerate(problem.tubes) for _ in tube.pieces]
        self.times_s = self._piece_times_s()
        self.oversize = [problem.buffer.is_oversize(piece) for piece in self.pieces]
        rate = problem.buffer.penalty_rate
        self.fees = [rate * piece.size * large for piece, large in zip(self.pieces, self.oversize, strict=True)]
        self.able = {product: self._able_machines(product) for product in dict.fromkeys(self.products)}
        """For each product and stage, the machines that can make it."""

    def pieces_of(self, tube: int) -> range:
        return range(self.firsts[tube], self.firsts[tube + 1])

    def oversize_first(self, tube: int) -> list[int]:
        """A tube's pieces so that holds cost little: the cutter is soon rid of the oversize ones, and runs on."""
        if self.problem.tubes[tube].fixed_order:
            return list(self.pieces_of(tube))
        return sorted(self.pieces_of(tube), key=lambda p: self.pieces[p].thread_s if self.oversize[p] else float("inf"))

    def ordered_stages(self, last: int | None = None) -> list[bool]:
        """Which stages up to `last` follow the sequence. The others take pieces as they come.

        A conveyor behind several machines mixes the pieces. A later stage that waited for the next piece in sequence
        could find it stuck behind a full rack or a held piece for ever, so such a stage takes them as they come too.
        """
        ordered, mixed = [True], False
        for index, stage in enumerate(self.stages[1:], 1):
            if stage.conveyor:
                mixed = mixed or len(self.at_stage[index - 1]) > 1
            elif self.slots[index] is None and not (index == self.threading and any(self.oversize)):
                mixed = False
            ordered.append(not (mixed or stage.conveyor) and (last is None or index <= last))
        return ordered

    def _add_machines(self, start: MillStart) -> None:
        names = [VEHICLE, *(machine.name for stage in self.stages for machine in stage.machines)]
        free_s = _by_folded_name("machine_free_s", start.machine_free_s, names)
        products = _by_folded_name("machine_product", start.machine_product, names)
        leaves_s = _by_folded_name("rack_leaves_s", start.rack_leaves_s, [stage.name for stage in self.stages])
        self.rack_leaves_s = [sorted(t for t in leaves_s.get(s.name.casefold(), ()) if t > 0) for s in self.stages]
        self.vehicle_free_s = max(0.0, float(free_s.get(VEHICLE, 0.0)))
        self.vehicle_stops = stops_of(self.problem.stops, VEHICLE)
        rules = _RulesByName(self.problem.changeovers)
        self.machines: list[MillMachine] = []
        self.at_stage: list[range] = []
        for index, stage in enumerate(self.stages):
            self.at_stage.append(range(len(self.machines), len(self.machines) + len(stage.machines)))
            for each in stage.machines:
                key = each.name.casefold()
                product = folded(products.get(key) or setup_product(self.problem.setup, stage.name, each.name))
                stops, from_s = stops_of(self.problem.stops, each.name, stage.name), max(0.0, free_s.get(key, 0.0))
                machine = MillMachine(
                    each.name, index, each.speed, float(from_s), product, stops, rules.of(stage, each)
                )
                self.machines.append(machine)

    def _piece_times_s(self) -> list[list[float]]:
        usual_s = [stage.time_s or 0.0 for stage in self.stages]
        places = {stage.name.casefold(): index for index, stage in enumerate(self.stages)}

        def times_s(piece: Piece) -> list[float]:
            row_s = usual_s.copy()
            for name, time_s in (piece.times_s or {}).items():
                if (place := places.get(name.casefold())) is not None:
                    row_s[place] = time_s
            row_s[places[CUTTER]], row_s[self.threading] = piece.cut_s, piece.thread_s
            return row_s

        return [times_s(piece) for piece in self.pieces]

    def _able_machines(self, product: str | None) -> list[tuple[int, ...]]:
        return [
            tuple([number for number, each in zip(numbers, stage.machines, strict=True) if each.makes(product)])
            for numbers, stage in zip(self.at_stage, self.stages, strict=True)
        ]


class _RulesByName:
    """Machines that the same rules name share one `Changeovers`."""

    def __init__(self, rules: tuple[Changeover, ...]) -> None:
        self._rules = rules
        self._positions: dict[str, list[int]] = defaultdict(list)
        self._built: dict[frozenset[str], Changeovers] = {}
        for position, rule in enumerate(rules):
            self._positions[rule.machine.casefold()].append(position)

    def of(self, stage: Stage, machine: StageMachine) -> Changeovers:
        names = frozenset(self._positions.keys() & {stage.name.casefold(), machine.name.casefold()})
        if names not in self._built:
            positions = sorted(position for name in names for position in self._positions[name])
            self._built[names] = Changeovers([self._rules[each] for each in positions], machine.name, stage.name)
        return self._built[names]


def _by_folded_name(field: str, values: Mapping[str, _Value], names: list[str]) -> dict[str, _Value]:
    known = {name.casefold() for name in names}
    for name in values:
        if name.casefold() not in known:
            raise InputError(f"{field}: {name!r} is not one of {', '.join(names)}")
    return {name.casefold(): value for name, value in values.items()}
