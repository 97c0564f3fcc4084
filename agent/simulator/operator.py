"""The person at the line, who now and then picks another tube, and who clears a jam."""

import math
from collections import deque

from agent.simulator.conditions import Conditions
from agent.simulator.floor import Floor
from agent.simulator.machine import Job, JobPiece, SimulatedMachine
from agent.simulator.tubes import SimulatedPiece, SimulatedTube

PATIENCE_S = 600


class Operator:
    def __init__(self, floor: Floor, conditions: Conditions) -> None:
        self.steps_in_at = math.inf
        self._floor = floor
        self._conditions = conditions
        self._passed_over: dict[str, SimulatedTube] = {}

    def choose(self, cutter: SimulatedMachine, ordered: Job) -> Job:
        """The job that a cutter takes up: the ordered one, or a tube that happens to lie at hand."""
        tube, share = ordered.tube, self._conditions.pick_share
        fresh = ordered.order and not ordered.begun and tube.uncut
        if not share or not fresh or tube is self._passed_over.get(cutter.name):
            return ordered
        random = self._conditions.random("pick", tube.tube_id)
        if random.random() >= share:
            return ordered
        at_hand = [other for other in self._floor.tubes.values() if other is not tube and self._at_hand(other, cutter)]
        if not at_hand:
            return ordered
        self._floor.record.picks += 1
        self._passed_over[cutter.name] = tube
        job = _job_for(random.choice(at_hand), cutter)
        cutter.jobs.appendleft(job)
        return job

    def clear_jam(self) -> bool:
        """Work what waits, once a machine has long been blocked while the next ones wait for other pieces."""
        jam = self._find_jam()
        self.steps_in_at = min(self.steps_in_at, self._floor.now + PATIENCE_S) if jam else math.inf
        if jam is None or self._floor.now < self.steps_in_at:
            return False
        machine, first = jam
        pieces = (piece for piece in self._floor.waiting[machine.stage] if piece.tube is first.tube)
        job = Job(first.tube, deque(JobPiece(piece, attempt=piece.attempt) for piece in pieces))
        machine.jobs[0].begun = False
        machine.jobs.appendleft(job)
        self._floor.note_misfit("jam", machine, job)
        self.steps_in_at = math.inf
        return True

    def _find_jam(self) -> tuple[SimulatedMachine, SimulatedPiece] | None:
        floor = self._floor
        for stage, waiting in enumerate(floor.waiting):
            if not any(piece.place == "machine" for piece in waiting):
                continue
            machines, feeders = floor.at_stage(stage), floor.at_stage(stage - 1)
            if any(each.activity or each.down or each.wait_until < math.inf for each in machines + feeders):
                continue
            stuck = [each for each in machines if each.free and each.jobs]
            for piece in waiting:
                for machine in stuck:
                    if machine.spec.makes(piece.tube.product) and not piece.tube.suspended:
                        return machine, piece
        return None

    def _at_hand(self, tube: SimulatedTube, cutter: SimulatedMachine) -> bool:
        others = (machine for machine in self._floor.at_stage(0) if machine is not cutter)
        elsewhere = any(job.tube is tube for machine in others for job in machine.jobs)
        here = tube.at_cutter is not None and tube.at_cutter <= self._floor.now
        return here and tube.uncut and cutter.spec.makes(tube.product) and not (elsewhere or tube.suspended)


def _job_for(tube: SimulatedTube, cutter: SimulatedMachine) -> Job:
    """Cut the pieces as the tube's own order has them, or else as listed."""
    for job in cutter.jobs:
        if job.tube is tube:
            return Job(tube, deque(JobPiece(entry.piece, hold=entry.hold) for entry in job.pieces))
    return Job(tube, deque(JobPiece(piece) for piece in tube.pieces.values()))
