"""When a simulated machine can start a haul, a changeover or a piece, and how long that takes."""

import math
from collections import deque

from agent.simulator.conditions import Conditions
from agent.simulator.floor import Floor
from agent.simulator.machine import Job, JobPiece, SimulatedMachine
from agent.simulator.record import Activity
from agent.simulator.stops import StopKeeper
from agent.simulator.tubes import same_product


class WorkRules:
    def __init__(self, floor: Floor, conditions: Conditions) -> None:
        self._floor = floor
        self._conditions = conditions
        self._stops = StopKeeper(floor.rules)

    def conveyor_job(self, machine: SimulatedMachine) -> Job | None:
        """A conveyor needs no order: it takes the piece that the stage before finished first."""
        machine.wait_until = math.inf
        waiting = self._floor.waiting[machine.stage]
        return Job(waiting[0].tube, deque([JobPiece(waiting[0])])) if waiting and machine.free else None

    def start(self, machine: SimulatedMachine, job: Job) -> bool:
        """Start the job's next activity if the line allows it."""
        if machine.spec.kind == "haul":
            return self._start_haul(machine, job)
        return self._start_changeover(machine, job) or self._start_piece(machine, job)

    def finish(self, machine: SimulatedMachine) -> Activity | None:
        """End the activity in hand if its time is up, and return it."""
        activity, floor = machine.activity, self._floor
        if activity is None or activity.end > floor.now:
            return None
        machine.activity, tube = None, activity.tube
        if activity.action == "haul":
            tube.at_cutter = floor.now
            end = floor.now + self._conditions.with_noise(tube.return_s, "return", tube.tube_id)
            self._begin(machine, Activity("return", machine.name, tube, [(floor.now, end)]))
        elif activity.action == "changeover":
            machine.product = tube.product
        elif piece := activity.piece:
            piece.stage, piece.place, machine.blocked_by = piece.stage + 1, "machine", activity
        return activity

    def interrupt(self, machine: SimulatedMachine) -> None:
        """Put off the rest of the activity in hand until the machine is repaired."""
        activity, now = machine.activity, self._floor.now
        if activity is None or machine.breakdown is None:
            return
        left_s = sum(end - max(start, now) for start, end in activity.spans if end > now)
        done = [(start, min(end, now)) for start, end in activity.spans if start <= now]
        resume_at = machine.breakdown.end
        if activity.action in ("changeover", "return"):
            activity.spans = [*done, (resume_at, resume_at + left_s)]
        else:
            resume_at = self._stops.first_start(machine.name, resume_at, left_s)
            activity.spans = done + self._stops.working_spans(machine.name, resume_at, left_s)

    def _begin(self, machine: SimulatedMachine, activity: Activity) -> bool:
        machine.activity = activity
        self._floor.record.activities.append(activity)
        return True

    def _may_start(self, machine: SimulatedMachine, not_before: float, usual_s: float) -> bool:
        """Whether the time has come, and the work should end before the next stop."""
        now = self._floor.now
        return machine.has_come(not_before, now) and machine.has_come(
            self._stops.first_start(machine.name, now, usual_s), now
        )

    def _spans(self, machine: SimulatedMachine, usual_s: float, *purpose: object) -> list[tuple[float, float]]:
        return self._stops.working_spans(machine.name, self._floor.now, self._conditions.with_noise(usual_s, *purpose))

    def _start_haul(self, vehicle: SimulatedMachine, job: Job) -> bool:
        tube, haul_s = job.tube, job.tube.haul_s or 0
        if not self._may_start(vehicle, tube.ready_at, haul_s):
            return False
        tube.haul_started = True
        spans = self._spans(vehicle, haul_s, "haul", tube.tube_id)
        return self._begin(vehicle, Activity("haul", vehicle.name, tube, spans, job.order_id))

    def _start_changeover(self, machine: SimulatedMachine, job: Job) -> bool:
        """Change over as the machine needs, whatever the order says: no crew works with the wrong setup."""
        floor, tube = self._floor, job.tube
        needed_s = self._changeover_s(machine, tube.product)
        if job.order and not job.begun and bool(needed_s) != bool(job.order.get("changeover", {}).get("duration_s")):
            floor.note_misfit("missing changeover" if needed_s else "needless changeover", machine, job)
        job.begun = True
        if not needed_s:
            return False
        floor.record.changeovers += 1
        usual_s = needed_s * self._conditions.changeover_pace
        end = floor.now + self._conditions.with_noise(usual_s, "changeover", machine.spec.stage, tube.tube_id)
        return self._begin(machine, Activity("changeover", machine.name, tube, [(floor.now, end)], job.order_id))

    def _changeover_s(self, machine: SimulatedMachine, after: str | None) -> float:
        before = machine.product
        if not before or not after or same_product(before, after):
            return 0
        for rule in self._floor.rules.changeovers:
            named = rule.machine.casefold() in (machine.name.casefold(), machine.spec.stage.casefold())
            if named and same_product(rule.from_ or before, before) and same_product(rule.to or after, after):
                return rule.duration_s
        return 0

    def _start_piece(self, machine: SimulatedMachine, job: Job) -> bool:
        floor, entry, tube = self._floor, job.pieces[0], job.tube
        piece = entry.piece
        if piece.stage < machine.stage or tube.at_cutter is None:
            return False
        pace = self._conditions.pace(machine.name, tube.product)
        usual_s = piece.times_s[machine.stage] / machine.spec.speed * pace
        if not self._may_start(machine, max(entry.start_at, tube.at_cutter), usual_s):
            return False
        self._check_choice_of_machine(machine, job)
        wait_s = floor.now - piece.since if piece.place == "rack" else 0
        penalty, was_aside = floor.penalty_for(piece, wait_s), piece.place == "aside"
        floor.record.buffer_penalty += penalty
        floor.move(piece, "work")
        if not machine.spec.conveyor:  # A conveyor gets no orders, so it keeps the hold of the order before.
            piece.hold = entry.hold or (self._conditions.hold_oversize and floor.is_oversize(piece))
        machine.last_tube, machine.product = tube, tube.product or machine.product
        job.pieces.popleft()
        spans = self._spans(machine, usual_s, machine.spec.stage, tube.tube_id, piece.piece_id, piece.attempt)
        activity = Activity("piece", machine.name, tube, spans, job.order_id, piece, piece.attempt)
        activity.was_aside, activity.rack_wait_s, activity.penalty = was_aside, wait_s, penalty
        return self._begin(machine, activity)

    def _check_choice_of_machine(self, machine: SimulatedMachine, job: Job) -> None:
        floor, tube, last = self._floor, job.tube, machine.last_tube
        if not machine.spec.makes(tube.product):
            floor.note_misfit("wrong product", machine, job)
        if machine.stage == 0:
            if last and last is not tube and last.half_cut and not last.suspended:
                floor.note_misfit("interleaved", machine, job)
            if tube.cut_on not in (None, machine.name):
                floor.note_misfit("two cutters", machine, job)
            tube.cut_on = machine.name
