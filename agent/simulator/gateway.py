"""A simulated machine's gateway: it passes on each order once, and says what the machine is doing."""

import math
from collections.abc import Iterator

from agent.line.model.orders import iso
from agent.simulator.conditions import Conditions
from agent.simulator.machine import SimulatedMachine
from agent.simulator.record import Activity
from agent.simulator.tubes import Json

BLIP_S = 1


class SimulatedGateway:
    def __init__(self, machine: SimulatedMachine, conditions: Conditions, start_at: float) -> None:
        self.machine = machine
        self._conditions = conditions
        self._start_at = start_at
        self._next_seq: dict[int, int] = {}
        self._early: dict[tuple[int, int], Json] = {}
        self._said: Json | None = None
        self._repeat_at = math.inf
        self._blip: tuple[Activity, float, float] | None = None

    def accept(self, order: Json) -> Iterator[Json]:
        """The orders to act on now that this one has come: each once, in `seq` order, from its epoch's first."""
        epoch = order["epoch"]
        if order["seq"] >= self._next_seq.setdefault(epoch, order["seq"]):
            self._early.setdefault((epoch, order["seq"]), order)
        while due := self._early.pop((epoch, self._next_seq[epoch]), None):
            self._next_seq[epoch] += 1
            yield due

    def next_at(self, now: float) -> float:
        """When the gateway next has something to say although the machine does nothing new."""
        blip = self._blip[1:] if self._blip else ()
        return min([self._repeat_at, *(at for at in blip if at > now)])

    def note_start(self, activity: Activity) -> None:
        """Decide whether the status will flicker during this work."""
        share, piece = self._conditions.blip_share, activity.piece
        if share and piece:
            random = self._conditions.random("blip", self.machine.stage, piece.tube.tube_id, piece.piece_id)
            start, end = activity.spans[0]
            at = start + (end - start) * random.uniform(0.1, 0.7)
            self._blip = (activity, at, at + min(BLIP_S, (end - start) / 10)) if random.random() < share else None

    def news(self, now: float) -> Json | None:
        """The fields of a `machine.status` event, if the status has changed or is due to be repeated."""
        status = self._status(now)
        if status == self._said and now < self._repeat_at:
            return None
        self._said, self._repeat_at = status, now + (self._conditions.repeat_s or math.inf)
        return status

    def _status(self, now: float) -> Json | None:
        """A machine that is blocked, or a vehicle on its way back, counts as idle."""
        machine, conditions, activity = self.machine, self._conditions, self.machine.activity
        level = conditions.level(machine.name, now - self._start_at)
        if level == "nothing":
            if not (self._said and self._said["state"] == "down"):
                return None
            level = "breakdowns"  # No gateway is switched off while it shows a fault.
        status: Json = {"type": "machine.status", "machine": machine.name, "state": "idle"}
        changing_over = activity is not None and activity.action == "changeover"
        if machine.down:
            status |= {"state": "down", "reason": "simulated breakdown"}
            if machine.breakdown and machine.breakdown.estimate:
                status["until"] = iso(machine.breakdown.estimate)
        elif level == "breakdowns":
            return status
        elif changing_over:
            status["state"] = conditions.changeover_state
        elif activity and activity.action != "return" and not self._is_blipping(now):
            status["state"] = "running"
            if level in ("pieces", "tubes"):
                status["tube_id"] = activity.tube.tube_id
            if activity.piece and level in ("pieces", "numbers"):
                status["piece_id"] = activity.piece.piece_id if level == "pieces" else str(activity.piece.number)
        if conditions.reports_product and machine.product and not changing_over:
            status["product"] = machine.product
        return status

    def _is_blipping(self, now: float) -> bool:
        return (
            self._blip is not None and self._blip[0] is self.machine.activity and self._blip[1] <= now < self._blip[2]
        )
