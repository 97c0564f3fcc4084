"""The line: its rules, its facts, and the few ways in which the sequence of tubes can change."""

from collections.abc import Iterator
from typing import NamedTuple

from agent.line.model.calendar import Calendar
from agent.line.model.orders import Order
from agent.line.model.rules import Rules
from agent.line.model.state import Head, Operation, PieceState, Retooling, TubeState
from agent.line.model.view import TubeView
from agent.line.repeats import Memory
from agent.scheduling import Machine, changeover_s


class Work(NamedTuple):
    """An operation with what it is done to. A haul has no piece."""

    tube: TubeState
    piece: PieceState | None
    operation: Operation


class Owed(NamedTuple):
    """The next report that a machine owes: the start or end of `operation`, expected at `at`."""

    at: float
    tube: TubeState
    operation: Operation


class Line:
    def __init__(
        self, rules: Rules, head: Head, sequence: list[TubeState], aside: list[TubeState], seen: Memory
    ) -> None:
        self.rules = rules
        self.calendar = Calendar(rules)
        self.head = head
        self.machines = head.machines
        self.seen = seen
        self.sequence = sequence
        """The order in which all three machines take the unfinished tubes."""
        self.aside = aside
        """Flagged tubes that the line has stopped waiting for."""
        self.tubes = {tube.tube_id: tube for tube in sequence + aside}
        self.work_s = sum(tube.work_s for tube in self.tubes.values())
        self.pieces = sum(len(tube.pieces) for tube in self.tubes.values())
        named = [name for rule in rules.changeovers for name in (rule.from_, rule.to) if name] + list(rules.recipes)
        self.spellings = {name.casefold(): name for name in named} | {name: name for name in named}

        self.next_progress_at: float | None = 0
        self.owed: dict[Machine, Owed] = {}

        self.changed: dict[int, TubeState | None] = {}
        self.stored_arrivals = head.arrivals
        self.reordered = False
        self.orders: list[Order] = []
        self.finished: list[TubeView] = []

    @property
    def now(self) -> float:
        return self.head.now_at or 0

    @property
    def committed(self) -> list[TubeState]:
        return self.sequence[: self.head.committed]

    def touch(self, *tubes: TubeState) -> None:
        """Note a change of facts: the tubes must be stored, and progress and due orders worked out again."""
        self.changed.update((tube.key, tube) for tube in tubes)
        self.next_progress_at = 0
        self.head.release_at = 0

    def disturb(self, at: float) -> None:
        self.head.disturbed_at = max(self.head.disturbed_at, at)
        self.touch()

    def replan_soon(self, reason: str) -> None:
        head = self.head
        if head.replan_reason is None:
            head.replan_at, head.replan_reason = self.now + self.rules.planning.settle_s, reason

    def add(self, tube: TubeState, index: int) -> None:
        self.tubes[tube.tube_id] = tube
        self.work_s += tube.work_s
        self.pieces += len(tube.pieces)
        self.sequence.insert(index, tube)
        self.head.committed += index < self.head.committed
        self.reordered = True
        self.touch(tube)

    def remove(self, tube: TubeState) -> None:
        if tube in self.aside:
            self.aside.remove(tube)
        else:
            index = self.sequence.index(tube)
            del self.sequence[index]
            self.head.committed -= index < self.head.committed
        del self.tubes[tube.tube_id]
        self.work_s -= tube.work_s
        self.pieces -= len(tube.pieces)
        self.changed[tube.key] = None
        if tube.key > self.stored_arrivals:
            # There is no row to delete, and a replay that stores nothing must not pile these up.
            del self.changed[tube.key]
        self.reordered = True
        self.touch()

    def move(self, tube: TubeState, index: int) -> None:
        self.remove(tube)
        self.add(tube, index)

    def set_aside(self, tube: TubeState) -> None:
        self.move(tube, len(self.sequence) - 1)
        self.aside.append(self.sequence.pop())

    def take_back(self, tube: TubeState) -> None:
        """Return a tube from aside, next after the committed ones since work on it may have begun."""
        self.move(tube, self.head.committed)
        self.commit(tube)

    def commit(self, tube: TubeState) -> None:
        """Fix the place of this tube, and so of all before it."""
        self.head.committed = max(self.head.committed, self.sequence.index(tube) + 1)
        self.touch(tube)

    def loosen(self) -> None:
        """Free the places that nothing fixes any more."""
        while self.head.committed and not self.sequence[self.head.committed - 1].place_fixed:
            self.head.committed -= 1

    def work_on(self, machine: Machine) -> Iterator[Work]:
        for tube in self.committed:
            if machine != "vehicle":
                yield from (Work(tube, piece, piece.on(machine)) for piece in tube.pieces)
            elif tube.haul:
                yield Work(tube, None, tube.haul)

    def under_way(self, machine: Machine) -> Work | None:
        return next((work for work in self.work_on(machine) if work.operation.under_way), None)

    def changeover(self, machine: Machine, before: str | None, after: str | None) -> Retooling | None:
        if before is None or after is None or before == after:
            return None
        duration_s = changeover_s(self.rules.changeovers, machine, before, after)
        return Retooling(machine, before, after, duration_s, 0) if duration_s > 0 else None

    def is_oversize(self, piece: PieceState) -> bool:
        limit = self.rules.buffer.size_limit
        return limit is not None and piece.size > limit

    def is_silent(self, machine: Machine, now: float) -> bool:
        """Whether a report is long overdue. A machine with nothing to report is never silent."""
        owed, heard_at = self.owed.get(machine), self.machines[machine].heard_at or 0
        if owed is None or now < max(owed.at, heard_at) + self.rules.planning.silence_s:
            return False
        # An `idle` well into work that it never reported starting is an answer, though a puzzling one.
        return heard_at < owed.at + owed.operation.work_s / 2 or self.unseen_done_at(machine) is None

    def unseen_supply_at(self, machine: Machine, tube: TubeState) -> float | None:
        """When an idle machine would have passed on the next part of a tube, had its report been lost."""
        owed = self._owed_while_idle(machine)
        if owed is None or owed.tube is not tube:
            return None
        return owed.at if owed.operation.under_way else owed.at + owed.operation.work_s

    def unseen_done_at(self, machine: Machine) -> float | None:
        """When an idle machine would be through its last order, had it started on time and the report been lost."""
        if (owed := self._owed_while_idle(machine)) is None:
            return None
        ordered = [tube for tube in self.committed if machine in tube.tickets]
        if not ordered or ordered[-1] is not owed.tube:
            return None
        return owed.at + sum(op.work_s for op in owed.tube.operations(machine) if op.started_at is None)

    def _owed_while_idle(self, machine: Machine) -> Owed | None:
        """The start of some work, or the end of work that a breakdown seems to have interrupted."""
        return self.owed.get(machine) if self.machines[machine].state == "idle" else None
