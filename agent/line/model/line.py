"""The line: its rules, its facts, and the few ways in which the sequence of tubes can change.

Machines take their work in the order of the one sequence, so no two of them can wait for each other for good.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from agent.line.model.calendar import Calendar
from agent.line.model.history import FinishedTubes
from agent.line.model.machine_state import LineState, MachineState
from agent.line.model.orders import Order
from agent.line.model.paces import Paces
from agent.line.model.repeats import Memory
from agent.line.model.rules import Rules
from agent.line.model.state import HAUL, OperationState, PieceState, TubeState, Work
from agent.line.model.topology import LineMachine
from agent.line.model.view import TubeView
from agent.scheduling import changeover_s


class Awaited(NamedTuple):
    """The next report that a machine should send: the start or the end of some work, expected at `at`."""

    at: float
    work: Work


class Line:
    def __init__(
        self,
        rules: Rules,
        state: LineState,
        sequence: list[TubeState],
        aside: list[TubeState],
        seen: Memory,
        paces: Paces,
        history: FinishedTubes,
    ) -> None:
        self.state = state
        self.seen = seen
        self.paces = paces
        self.history = history
        self.sequence = sequence
        """The unfinished tubes. The first `state.committed` have a fixed place."""
        self.aside = aside
        """Tubes that get no orders: suspended ones, and flagged ones that the line has stopped waiting for."""
        self.tubes: dict[str, list[TubeState]] = {}
        """Each id's entries: the tube itself, and its pieces in rework."""
        self.work_s, self.pieces = 0.0, 0
        for tube in sorted(sequence + aside, key=lambda tube: tube.key):
            self._count_in(tube)
        self.follows_reports = True
        self.next_progress_at: float | None = 0
        self.awaited: dict[str, Awaited] = {}

        self.changed: dict[int, TubeState | None] = {}
        self.stored_arrivals = state.arrivals
        self.reordered = False
        self.orders: list[Order] = []
        self.finished: list[TubeView] = []
        self.use(rules)

    def use(self, rules: Rules) -> None:
        self.rules = rules
        self.topology = rules.topology
        self.calendar = Calendar(rules)
        self.machines = {name: self.state.machines.setdefault(name, MachineState()) for name in self.topology.machines}
        named = [name for rule in rules.changeovers for name in (rule.from_, rule.to) if name]
        named += [*rules.setup.values(), *rules.recipes]
        self._spellings = {name.casefold(): name for name in named} | {name: name for name in rules.recipes}
        self.recipe_changeover_s = lru_cache(maxsize=65_536)(self._recipe_changeover_s)
        self.longest_changeover_s = max((rule.duration_s for rule in rules.changeovers), default=0)

    @property
    def now(self) -> float:
        return self.state.now_at or 0

    @property
    def committed(self) -> list[TubeState]:
        return self.sequence[: self.state.committed]

    @property
    def settled(self) -> int:
        """How many tubes at the front of the sequence are past a search's choosing."""
        return max((index + 1 for index, tube in enumerate(self.committed) if tube.pieces_fixed), default=0)

    @property
    def waiting(self) -> list[TubeState]:
        return self.sequence[self.state.committed :]

    @property
    def in_work(self) -> list[TubeState]:
        """The tubes that a machine may be busy with."""
        return [tube for tube in self.aside if tube.place_fixed] + self.committed

    def touch(self, *tubes: TubeState) -> None:
        """Note a change of facts: the tubes must be stored, and progress and due orders worked out again."""
        for tube in tubes:
            self.changed[tube.key] = tube
        self.next_progress_at = 0
        self.state.release_at = 0

    def disturb(self, at: float) -> None:
        self.state.disturbed_at = max(self.state.disturbed_at, at)
        self.touch()

    def replan_soon(self, reason: str) -> None:
        state = self.state
        if state.replan_reason is None:
            state.replan_at, state.replan_reason = self.now + self.rules.planning.settle_s, reason

    def add(self, tube: TubeState, index: int) -> None:
        self._count_in(tube)
        self._insert(tube, index)

    def remove(self, tube: TubeState) -> None:
        self._take_out(tube)
        self.tubes[tube.tube_id].remove(tube)
        if not self.tubes[tube.tube_id]:
            del self.tubes[tube.tube_id]
        self.work_s -= tube.work_s
        self.pieces -= len(tube.pieces)
        self.changed[tube.key] = None
        if tube.key > self.stored_arrivals:
            # There is no row to delete, and a replay that stores nothing must not pile these up.
            del self.changed[tube.key]

    def move(self, tube: TubeState, index: int) -> None:
        self._take_out(tube)
        self._insert(tube, index)

    def set_aside(self, tube: TubeState) -> None:
        self._take_out(tube)
        self.aside.append(tube)
        self.touch(tube)

    def commit_next(self, tube: TubeState) -> None:
        """Give a tube that isn't committed the place right after those that are."""
        self.move(tube, self.state.committed)
        self.commit(tube)

    def commit(self, tube: TubeState) -> None:
        """Fix the place of this tube, and so of all before it."""
        newly = max(self.sequence.index(tube) + 1 - self.state.committed, 0)
        self.state.committed += newly
        self.state.searched.taken += newly
        self.touch(tube)

    def loosen(self) -> None:
        """Free the places that nothing fixes any more."""
        while self.state.committed:
            last = self.sequence[self.state.committed - 1]
            if last.place_fixed or self.needs_no_order(last):
                return
            self.state.committed -= 1

    def needs_no_order(self, tube: TubeState) -> bool:
        """Rework that begins on a conveyor starts by itself."""
        return self.topology.stages[tube.pieces[0].first_stage].conveyor

    def work_on(self, machine: LineMachine) -> Iterator[Work]:
        """A machine's operations on the tubes in work, done or not, in order."""
        for tube in self.in_work:
            for work in tube.work_at(machine.index):
                if work.operation.machine == machine.name:
                    yield work

    def under_way(self, machine: LineMachine) -> Work | None:
        # Every status asks this, so it builds nothing until it has found the operation.
        if machine.index == HAUL:
            return next((work for work in self.work_on(machine) if work.operation.under_way), None)
        for tube in self.in_work if self.aside else self.committed:
            for piece in tube.pieces:
                operation = piece.operations[machine.index]
                if operation.ended_at is None and operation.started_at and operation.machine == machine.name:
                    return Work(tube, piece, operation)
        return None

    def queue(self, machine: LineMachine) -> list[Work]:
        """What a machine will start, in order: its live orders, or for a conveyor the pieces on their way to it."""
        if not machine.conveyor:
            ordered = [tube for tube in self.committed if machine.name in tube.orders]
            queue = [work for tube in ordered for work in tube.to_start(machine.index, machine.name)]
            if machine.as_they_come:
                queue = [work for work in queue if work.operation.not_before_at is not None]
                queue.sort(key=lambda work: work.tube.orders[machine.name].seq)
            return queue
        coming = [work for tube in self.committed for work in tube.to_start(machine.index, machine.name)]
        return sorted(coming, key=lambda work: self.supplied_at(machine, work) or float("inf"))

    def is_released(self, operation: OperationState) -> bool:
        """Whether an operation needs no further order to take place."""
        ordered = operation.not_before_at is not None or self.topology.machines[operation.machine].conveyor
        return ordered or operation.started_at is not None

    def supply(self, machine: LineMachine, work: Work) -> OperationState | None:
        """The operation that brings this work to the machine."""
        if work.piece is None:
            return None
        return work.piece.operations[machine.index - 1] if machine.index else work.tube.haul

    def supplied_at(self, machine: LineMachine, work: Work) -> float | None:
        supply = self.supply(machine, work)
        return supply.ended_at if supply else work.tube.ready_at

    def factor(self, machine: str, product: str | None) -> float:
        """What turns a recipe's time into the time expected on a machine."""
        return self.paces.pace(machine, product) / self.topology.machines[machine].speed

    def expected_s(self, work: Work) -> float:
        return work.operation.work_s * self.factor(work.operation.machine, work.tube.product)

    def remaining_s(self, work: Work) -> tuple[float, float]:
        """When a started operation began or last resumed, and how much of it was left then."""
        operation = work.operation
        started_at = operation.started_at or 0
        since = operation.resumed_at or started_at
        return since, max(self.expected_s(work) - (since - started_at - operation.paused_s), 0)

    def expected_end(self, work: Work) -> float:
        return self.calendar.end_of(work.operation.machine, *self.remaining_s(work))

    def changeover_s(self, machine: str, before: str | None, after: str | None) -> float:
        if before == after:
            return 0
        recipe_s = self.recipe_changeover_s(machine, before, after)
        return recipe_s and recipe_s * self.paces.changeover_pace(machine)

    def spelling(self, product: str) -> str:
        """A product as the config writes it."""
        return self._spellings.get(product) or self._spellings.get(product.casefold(), product)

    def is_oversize(self, piece: PieceState) -> bool:
        limit = self.rules.buffer.size_limit
        return limit is not None and piece.size > limit

    def _recipe_changeover_s(self, machine: str, before: str | None, after: str | None) -> float:
        return changeover_s(self.rules.changeovers, machine, before, after, self.topology.machines[machine].stage)

    def _count_in(self, tube: TubeState) -> None:
        self.tubes.setdefault(tube.tube_id, []).append(tube)
        self.work_s += tube.work_s
        self.pieces += len(tube.pieces)

    def _insert(self, tube: TubeState, index: int) -> None:
        self.sequence.insert(index, tube)
        self.state.committed += index < self.state.committed
        self.reordered = True
        self.touch(tube)

    def _take_out(self, tube: TubeState) -> None:
        if tube in self.aside:
            self.aside.remove(tube)
        else:
            index = self.sequence.index(tube)
            del self.sequence[index]
            self.state.committed -= index < self.state.committed
        self.reordered = True
        self.touch()
