"""Applying a machine's status."""

from agent.line import progress
from agent.line.dispatch.cancelling import cancel_outdated
from agent.line.model.events import MachineStatus
from agent.line.model.line import Line
from agent.line.model.machine_state import RunningSpell
from agent.line.model.state import Work
from agent.line.model.topology import LineMachine
from agent.line.model.view import Reporting
from agent.line.tracking import breakdowns, changeovers, corrections, end_of_running, starts
from agent.line.tracking.learning import learn_from_last_spell
from agent.line.tracking.locating import BLIP_S, Located, last_work, locate


def report(line: Line, machine: LineMachine, event: MachineStatus, at: float) -> None:
    state = line.machines[machine.name]
    if event.state == "down" and not changeovers.is_shown_as_down(line, machine, event, at):
        breakdowns.break_down(line, machine, event, at)
    else:
        _report_working(line, machine, event, at)
    if event.product and machine.index >= 0:
        changeovers.set_up_for(line, machine, line.spelling(event.product), at)
    if state.reports:
        state.fell_silent_at = None


def report_late(line: Line, machine: LineMachine, event: MachineStatus, at: float) -> bool:
    """A `running` that its own `idle` overtook sets no state, but still shows that the awaited work was done."""
    state, awaited = line.machines[machine.name], line.awaited.get(machine.name)
    if awaited is None or (event.state, state.state) != ("running", "idle") or _level(machine, event) != "piece":
        return False
    work = awaited.work
    if work.operation.started_at is not None or not RunningSpell(at, event.tube_id, event.piece_id).names(*work[:2]):
        return False
    settle_idle(line, machine)
    starts.begin(line, machine, work, at, sure=True, tube_is_sure=True)
    progress.end(line, machine, work, min(state.ts, line.now))
    return True


def idle_is_sure_at(line: Line, machine: str) -> float | None:
    """When an `idle` that came in mid-piece has lasted too long for a blip."""
    spell = line.machines[machine].spell
    return spell.idle_at + BLIP_S if spell and spell.idle_at is not None and not spell.ended else None


def settle_idle(line: Line, machine: LineMachine) -> None:
    spell = line.machines[machine.name].spell
    if spell and spell.idle_at is not None:
        end_of_running.end_spell(line, machine, spell.idle_at, stopped=True)


def _report_working(line: Line, machine: LineMachine, event: MachineStatus, at: float) -> None:
    state = line.machines[machine.name]
    was, now = state.state, "changeover" if event.state == "down" else event.state
    if was == "down":
        breakdowns.recover(line, machine, at)
    if was == "changeover" and now != "changeover":
        changeovers.end(line, machine, at)
    if now == "running":
        _run(line, machine, event, at, was)
    elif now == "changeover" and was != "changeover":
        settle_idle(line, machine)
        if state.reports:
            end_of_running.end_spell(line, machine, at, stopped=True)
        changeovers.begin(line, machine, at, says_down=event.state == "down")
    elif now == "idle" and was == "running":
        _stop(line, machine, at)
    if state.state != now:
        state.state = now
        line.touch()


def _stop(line: Line, machine: LineMachine, at: float) -> None:
    state = line.machines[machine.name]
    if not state.reports:
        if state.spell is None or not state.spell.pieces:
            state.spell = None
            return
        # Some gateways say `running` for "switched on". One that says `idle` after its work means what it says.
        state.reporting = "state"
    if state.spell and not state.spell.ended and end_of_running.is_early(line, machine, at):
        state.spell.idle_at = at
    else:
        end_of_running.end_spell(line, machine, at, stopped=True)


def _run(line: Line, machine: LineMachine, event: MachineStatus, at: float, was: str) -> None:
    state, said = line.machines[machine.name], RunningSpell(at, event.tube_id, event.piece_id)
    level = _level(machine, event)
    if machine.conveyor and not said.is_exact:
        # A conveyor's queue is itself an estimate, and guesses within it would mislead about the machines before.
        state.reporting, state.spell = "nothing", None
        return
    if was == "idle" and state.reports:
        breakdowns.resume_after_idle(line, machine, at)
    if _goes_on(line, machine, said, level):
        return
    if level == "state" and not state.reports:
        _watch(line, machine, said, was)
        return
    settle_idle(line, machine)
    current = line.under_way(machine)
    if state.reports and not (current and said.names(current.tube, current.piece)):
        if was != "running" and state.spell:
            state.spell.teaches &= state.spell.ended
        end_of_running.end_spell(line, machine, at, stopped=False)
    following = corrections.next_from_position(line, machine, at) if level == "state" else None
    found = Located(following, False) if following else locate(line, machine, said, at)
    if found and _resumes(line, machine, found.work, said):
        return
    learn_from_last_spell(line, machine)
    if event.tube_id and event.tube_id not in line.tubes:
        # Its arrival may still be on the way.
        line.seen.add(f"named {event.tube_id}", line.now, at)
    _note_possible_take(line, machine)
    if found:
        _start(line, machine, said, found, level)
    elif state.reports:
        state.spell = said
    elif f"finished {event.tube_id}" in line.seen:
        # The machine is so far behind that its first report names a tube that was assumed to be finished.
        starts.take_back_guesses(line, machine, None, at)
        state.reporting, state.spell = level, said
        cancel_outdated(line)
    line.touch()


def _level(machine: LineMachine, event: MachineStatus) -> Reporting:
    if event.tube_id if machine.index < 0 else event.piece_id:
        return "piece"
    return "tube" if event.tube_id else "state"


def _goes_on(line: Line, machine: LineMachine, said: RunningSpell, level: Reporting) -> bool:
    """Whether this is the open spell again: repeated, back from a blip or a breakdown, or with fewer names."""
    state = line.machines[machine.name]
    spell = state.spell
    if spell is None or spell.ended or said.tube_id not in (None, spell.tube_id):
        return False
    if said.piece_id not in (None, spell.piece_id):
        return False
    same = (said.tube_id, said.piece_id) == (spell.tube_id, spell.piece_id)
    if spell.idle_at is not None and said.started_at > spell.idle_at + BLIP_S:
        return False
    if not same and state.reports:
        spell.tube_id, spell.piece_id, spell.teaches, state.reporting = said.tube_id, said.piece_id, False, level
        line.touch()
    spell.passes += spell.idle_at is not None
    spell.idle_at = None
    return True


def _note_possible_take(line: Line, machine: LineMachine) -> None:
    """An idle threader takes a held piece at once, so the machine that the piece was on goes on without a stop."""
    for each in line.topology.at_stage[machine.index - 1] if machine.index == line.topology.threading else ():
        if (spell := line.machines[each.name].spell) and spell.idle_at is None:
            spell.passes += 1


def _watch(line: Line, machine: LineMachine, said: RunningSpell, was: str) -> None:
    """A bare `running` from a machine that hasn't shown yet whether it means work. Its `idle` will tell."""
    state, current = line.machines[machine.name], line.under_way(machine)
    state.spell = None if was == "down" else said
    if current:
        said.work_s, said.pieces, said.product = current.operation.work_s, 1, current.tube.product
    said.teaches = False


def _resumes(line: Line, machine: LineMachine, work: Work, said: RunningSpell) -> bool:
    """Take up again the operation that the last `idle` seemed to end, if that is what the machine is on."""
    state, operation = line.machines[machine.name], work.operation
    spell = state.spell
    if spell is None or not spell.ended or operation.ended_at != spell.idle_at or work != last_work(line, machine):
        return False
    later = work.piece.operations[machine.index + 1 :] if work.piece else []
    if any(each.started_at is not None and (each.sure or line.machines[each.machine].reports) for each in later):
        return False
    if later and work.piece:
        progress.undo(line, Work(work.tube, work.piece, later[0]), said.started_at)
    if change := state.changeover:
        state.product, state.changeover = change.before, None
    spell.teaches &= said.started_at - (spell.idle_at or 0) <= BLIP_S
    operation.ended_at = operation.left_at = spell.idle_at = None
    spell.ended, state.free_at = False, said.started_at
    line.touch(work.tube)
    return True


def _start(line: Line, machine: LineMachine, said: RunningSpell, found: Located, level: Reporting) -> None:
    state, work, at = line.machines[machine.name], found.work, said.started_at
    operation = work.operation
    if operation.under_way and state.reports and operation.machine == machine.name and not _just_assumed(work, at):
        # The same work under more names than before, or after a breakdown.
        said.work_s, said.pieces, said.product, said.teaches = operation.work_s, 1, work.tube.product, False
        said.started_at, operation.sure = operation.started_at or at, operation.sure or level == "piece"
        state.spell = said
    elif operation.sure and operation.started_at is not None:
        said.teaches, state.spell = False, said
    else:
        changeovers.learn_from_start(line, machine, work, at)
        corrections.take_held_piece(line, machine, at)
        earlier, state.spell = state.spell, said
        said.ended, said.idle_at = True, earlier.idle_at if earlier else None
        starts.begin(line, machine, work, at, sure=level == "piece", tube_is_sure=found.tube_is_sure)
        said.work_s, said.pieces, said.product = operation.work_s, 1, work.tube.product
        said.ended, said.idle_at, said.teaches = False, None, True
    state.reporting = level


def _just_assumed(work: Work, at: float) -> bool:
    """Whether the start of work under way is a guess that a report of about that time should replace."""
    return not work.operation.sure and work.operation.resumed_at is None
