"""Machines going down and coming back, and the time for which the whole line stands still."""

from agent.line.model.events import MachineStatus
from agent.line.model.line import Line
from agent.line.model.topology import LineMachine


def break_down(line: Line, machine: LineMachine, event: MachineStatus, at: float) -> None:
    state = line.machines[machine.name]
    if state.state != "down" or state.until != event.until:
        line.touch()
        line.replan_soon(f"the {machine.name} is down")
    if state.state != "down":
        count_standstill(line, at)
        state.down_at = at
    state.state, state.until, state.reason = "down", event.until, event.reason
    state.says_down = state.changeover_teaches = False


def recover(line: Line, machine: LineMachine, at: float) -> None:
    """End a breakdown. Whatever it interrupted resumes where it stopped, but not inside a planned stop."""
    count_standstill(line, at)
    state, calendar = line.machines[machine.name], line.calendar
    down_at = min(at if state.down_at is None else state.down_at, at)
    if (work := line.under_way(machine)) and (started_at := work.operation.started_at) is not None:
        since, left_s = line.remaining_s(work)
        worked_s = max(down_at - since - calendar.stopped_s(machine.name, since, down_at), 0)
        done_s = since - started_at - work.operation.paused_s + worked_s
        resumed_at = calendar.fit(machine.name, max(at, started_at), max(left_s - worked_s, 0))
        work.operation.resumed_at, work.operation.paused_s = resumed_at, resumed_at - started_at - done_s
        line.touch(work.tube)
    if (spell := state.spell) and not spell.ended:
        spell.paused_s, spell.teaches = spell.paused_s + at - down_at, False
    state.free_at = at + max(state.free_at - down_at, 0)
    if state.changeover and state.changeover.ended_at > down_at:
        state.changeover.ended_at = state.free_at
    state.state, state.down_at, state.until, state.reason = "idle", None, None, None
    line.touch()
    line.replan_soon(f"the {machine.name} recovered")


def resume_after_idle(line: Line, machine: LineMachine, at: float) -> None:
    """A machine that was `idle` after its repair takes up the interrupted work only when it says `running`."""
    spell, work = line.machines[machine.name].spell, line.under_way(machine)
    if work and (resumed_at := work.operation.resumed_at) and resumed_at < at and not (spell and spell.idle_at):
        work.operation.resumed_at, work.operation.paused_s = at, work.operation.paused_s + at - resumed_at
        if spell:
            spell.paused_s += at - resumed_at
        line.touch(work.tube)


def count_standstill(line: Line, at: float) -> float:
    """How long the line has stood still up to `at`: for as long as some stage had no machine that could work."""
    state = line.state
    since = state.stood_counted_at or at
    if at >= since:
        state.stood_counted_at = at
        if line.calendar.stopping or any(each.down_at is not None for each in line.machines.values()):
            stages = line.topology.at_stage
            state.stood_s += max(min(_stopped_s(line, each.name, since, at) for each in stage) for stage in stages)
    return state.stood_s


def _stopped_s(line: Line, machine: str, start: float, end: float) -> float:
    return end - start if line.machines[machine].down_at is not None else line.calendar.stopped_s(machine, start, end)
