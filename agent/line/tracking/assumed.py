"""Progress that no report tells of.

One rule covers every level of reporting: a machine is taken to move on, at its learned pace, as long as that would not
change what it says. One that says nothing always moves on. One that names its tube moves on within that tube. One
that names its piece never does, and the agent waits for its report.
"""

from agent.line import progress
from agent.line.forecast import NEVER, Forecast, Timed
from agent.line.model.line import Awaited, Line
from agent.line.tracking.finishing import retire_finished

SAME_INSTANT_S = 0.005
# Where the machine with the held piece is followed closely, it is rather the threader that is behind its picture.
PIECES_WAITED = 3


class _AssumedRun(Forecast):
    """A forecast that stops at whatever needs an order, a confirm, a repair or a report."""

    def __init__(self, line: Line) -> None:
        self.awaited: dict[str, Awaited] = {}
        super().__init__(line, line.committed, line.state.disturbed_at)

    def repaired_at(self, machine: str) -> float:
        return NEVER

    def _ordered_from(self, timed: Timed) -> float:
        line, machine = self.line, timed.queue.machine
        state, at = line.machines[machine.name], 0.0
        if not machine.conveyor:
            order = timed.work.tube.orders.get(machine.name)
            if order is None or order.confirmed_at is None or timed.work.operation.not_before_at is None:
                return NEVER
            at = max(order.start_at, order.confirmed_at)
        if state.reports and state.state == "running" and not self._goes_unsaid(timed):
            # It is busy with something that the line doesn't know of.
            self._await(timed, max(at, state.free_at, state.heard_at or 0) + line.expected_s(timed.work))
            return NEVER
        if state.vague and state.state == "running" and self._would_free_a_reporter(timed):
            # That machine's `running` will tell when the piece is taken, unless the agent's picture is wrong.
            pieces = PIECES_WAITED if timed.before and line.machines[timed.before.queue.machine.name].positions else 1
            return max(at, timed.queue.free_at + pieces * line.expected_s(timed.work))
        return at

    def _would_free_a_reporter(self, timed: Timed) -> bool:
        """Whether taking a held piece would let the idle machine that it is on start its next."""
        before, piece = timed.before, timed.work.piece
        if not (before and piece and piece.hold and before.queue.waiting and before.work.operation.ended_at):
            return False
        state, following = self.line.machines[before.queue.machine.name], before.queue.waiting[0].work
        starts = following.operation.not_before_at is not None and following.tube.product == before.queue.product
        return starts and state.reports and state.state == "idle" and before.left == NEVER

    def _may_start(self, timed: Timed, at: float) -> bool:
        line, name = self.line, timed.queue.machine.name
        state = line.machines[name]
        if state.state == "changeover" or (state.reports and not self._goes_unsaid(timed)):
            if at <= self.now:
                # This run begins at the latest report of any machine, and the start may have been due long before.
                ready = max(state.free_at, timed.ready, timed.work.operation.not_before_at or 0)
                at = line.calendar.fit(name, max(ready, self._ordered_from(timed)), line.expected_s(timed.work))
            self._await(timed, at)
            return False
        return True

    def _ends_at(self, timed: Timed, expected: float) -> float:
        queue = timed.queue
        if not self.line.machines[queue.machine.name].reports:
            return expected
        following = queue.waiting[0] if queue.waiting else None
        if following and self._goes_unsaid(following) and self._ordered_from(following) < NEVER:
            return expected
        self._await(timed, expected)
        return NEVER

    def _break_deadlock(self, at: float) -> None:
        """A piece stays where it is until something says otherwise."""

    def _goes_unsaid(self, timed: Timed) -> bool:
        """Whether the machine could take up this work without a new status."""
        queue, tube = timed.queue, timed.work.tube
        state = self.line.machines[queue.machine.name]
        if state.state != "running" or state.spell is None or not state.spell.names(tube, timed.work.piece):
            return False
        return not self.line.changeover_s(queue.machine.name, queue.product, tube.product)

    def _await(self, timed: Timed, at: float) -> None:
        if at < NEVER:
            self.awaited.setdefault(timed.queue.machine.name, Awaited(at, timed.work))


def advance(line: Line, to: float) -> None:
    """Record the progress that may be assumed up to `to`, and retire the tubes that are done."""
    state = line.state
    state.progress_at = to = to if to > state.progress_at else state.progress_at
    if line.next_progress_at is None or line.next_progress_at > to:
        return
    if not state.committed and not line.aside:
        line.next_progress_at, line.awaited = None, {}
        return
    run, release_at = _AssumedRun(line), state.release_at
    next_at = run.run(to)
    begun = [timed for timed in run.timed.values() if timed.start <= to or timed.changeover]
    for timed in sorted(begun, key=lambda timed: timed.start):
        _record(line, timed, to)
    next_at = min(next_at, retire_finished(line, to))
    if all(not line.machines[each.name].reports and not each.as_they_come for each in line.topology.machines.values()):
        # All went as forecast, so the next order is due when it was.
        state.release_at = release_at
    line.next_progress_at, line.awaited = next_at if next_at < NEVER else None, run.awaited


def advance_for_event(line: Line, at: float) -> None:
    """As `advance`, but once for all the events of a backlog that happened at much the same instant."""
    state = line.state
    if state.fresh or at // SAME_INSTANT_S > state.progress_at // SAME_INSTANT_S:
        advance(line, at)
    elif at > state.progress_at:
        state.progress_at = at


def _record(line: Line, timed: Timed, to: float) -> None:
    machine, work = timed.queue.machine, timed.work
    if timed.changeover:
        progress.begin_changeover(line, work.tube, timed.changeover)
    if work.operation.started_at is None and timed.start <= to:
        progress.start(line, machine, work, timed.start)
    if work.operation.under_way and timed.end <= to:
        progress.end(line, machine, work, timed.end)
    if timed.left <= to:
        progress.leave(line, work.tube, work.operation, timed.left)
