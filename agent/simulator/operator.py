"""The person at the line, who now and then picks another tube, and who clears a jam."""

import math
from collections import deque

from agent.simulator.chance import Conditions
from agent.simulator.floor import Floor
from agent.simulator.station import Item, Job
from agent.simulator.stock import Surprise, Tube

PATIENCE_S = 600


class Operator:
    def __init__(self, floor: Floor, conditions: Conditions) -> None:
        self.picks = 0
        self.steps_in_at = math.inf
        self._floor = floor
        self._conditions = conditions
        self._passed_over: Tube | None = None

    def choose(self, ordered: Job) -> Job:
        """The job that the cutter takes up: the ordered one, or a tube that happens to lie at hand."""
        tube, share = ordered.tube, self._conditions.pick_share
        if not share or ordered.begun or not ordered.order_id or not tube.uncut or tube is self._passed_over:
            return ordered
        dice = self._conditions.dice("pick", tube.tube_id)
        if dice.random() >= share:
            return ordered
        at_hand = [other for other in self._floor.tubes.values() if other is not tube and self._is_at_hand(other)]
        if not at_hand:
            return ordered
        self.picks += 1
        self._passed_over = tube
        job = self._job_for(dice.choice(at_hand))
        self._floor.stations["cutter"].jobs.appendleft(job)
        return job

    def clear_jam(self) -> bool:
        """Thread what waits, once the cutter has long been blocked while the threader waits for an uncut piece."""
        floor = self._floor
        threader = floor.stations["threader"]
        wanted = threader.jobs[0].items if threader.jobs and not threader.work and not threader.down else None
        if floor.on_cutter is None or not wanted or wanted[0].piece.cut_end is not None:
            self.steps_in_at = math.inf
            return False
        self.steps_in_at = min(self.steps_in_at, floor.now + PATIENCE_S)
        if floor.now < self.steps_in_at:
            return False
        waiting = [*floor.buffer, floor.on_cutter]
        tube = waiting[0].tube
        threader.jobs[0].begun = False
        threader.jobs.appendleft(Job(tube, deque(Item(piece) for piece in waiting if piece.tube is tube)))
        floor.surprises.append(Surprise(floor.now, "jam", "threader", tube.tube_id))
        return True

    def _is_at_hand(self, tube: Tube) -> bool:
        return tube.at_cutter is not None and tube.at_cutter <= self._floor.now and tube.uncut

    def _job_for(self, tube: Tube) -> Job:
        """Cut the pieces as the tube's own order has them, or else as listed."""
        for job in self._floor.stations["cutter"].jobs:
            if job.tube is tube:
                return Job(tube, deque(Item(item.piece, hold=item.hold) for item in job.items))
        return Job(tube, deque(Item(piece) for piece in tube.pieces.values()))
