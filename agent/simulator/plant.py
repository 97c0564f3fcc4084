"""The plant as the agent meets it: orders in, events out."""

import json
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from agent.ingest.message import Message
from agent.line.model.orders import iso
from agent.line.model.rules import Rules
from agent.simulator.arrivals import Arrival
from agent.simulator.conditions import Conditions
from agent.simulator.disruptions import Disruptions
from agent.simulator.floor import Floor
from agent.simulator.gateway import SimulatedGateway
from agent.simulator.machine import Job, JobPiece, SimulatedMachine
from agent.simulator.operator import Operator
from agent.simulator.record import Misfit
from agent.simulator.tubes import Json, read_time, tube_from
from agent.simulator.work import WorkRules


@dataclass(frozen=True, slots=True)
class PlantEvent:
    """An event that the plant sends."""

    at: float
    routing_key: str
    event: Json

    def message(self, received_at: float | None = None) -> Message:
        return Message(received_at or self.at, self.routing_key, json.dumps(self.event).encode())


class Plant:
    """It has no clock: `advance` moves it to a time, and `receive` and `withdraw` act at that time."""

    def __init__(self, rules: Rules, supply: Iterable[Arrival], conditions: Conditions, start_at: float) -> None:
        self.floor = floor = Floor(rules, conditions, start_at)
        self.record = floor.record
        self._conditions = conditions
        self._work = WorkRules(floor, conditions)
        self._operator = Operator(floor, conditions)
        self._disruptions = Disruptions(floor, conditions, self._send)
        self._gateways = {name: SimulatedGateway(each, conditions, start_at) for name, each in floor.machines.items()}
        self._supply = iter(supply)
        self._arrival = next(self._supply, None)
        self._events: list[PlantEvent] = []
        self._sent = 0
        self._report(*floor.machines.values())

    @property
    def busy(self) -> bool:
        """Whether any tube is on the line or still to come, or any news is still to be sent."""
        return bool(self.floor.tubes or self._arrival or self._events or self._disruptions.owes_news)

    @property
    def next_at(self) -> float:
        """When `advance` next has something to do; infinity if nothing happens without an order."""
        return self.floor.now if self._events else self._changes_at()

    def advance(self, to: float) -> list[PlantEvent]:
        """Run until a time, and return the events since the last call."""
        while (at := self._changes_at()) <= to:
            self.floor.now = at
            self._settle()
        self.floor.now = max(self.floor.now, to)
        events, self._events = self._events, []
        return events

    def receive(self, orders: Iterable[Json]) -> None:
        """Hand orders to their machines' gateways."""
        for order in orders:
            gateway = self._gateways[order["machine"]]
            for due in gateway.accept(order):
                self._obey(gateway.machine, due)
        self._settle()

    def withdraw(self, tube_id: str) -> None:
        """Take a tube off the line, and say so even if the plant doesn't have it."""
        self._send({"type": "tube.withdrawn", "tube_id": tube_id})
        if tube := self.floor.tubes.get(tube_id):
            self._report(*self.floor.remove(tube))
            self._settle()

    def _changes_at(self) -> float:
        now = self.floor.now
        machines_at = min(min(each.machine.next_at, each.next_at(now)) for each in self._gateways.values())
        arrival_at = self._arrival.at if self._arrival else math.inf
        return min(machines_at, arrival_at, self._operator.steps_in_at, self._disruptions.next_at)

    def _obey(self, machine: SimulatedMachine, order: Json) -> None:
        floor = self.floor
        if order["kind"] == "cancel":
            kept = (job for job in machine.jobs if job.order_id != order.get("cancels", ""))
            machine.jobs = deque(kept)
            return
        tube, entries = floor.tubes.get(order["tube_id"]), order.get("pieces", ())
        if tube is None or any(entry["piece_id"] not in tube.pieces for entry in entries):
            self.record.misfits.append(
                Misfit(floor.now, "unknown tube", machine.name, order["tube_id"], "flag" in order)
            )
            return
        pieces = deque(
            JobPiece(
                tube.pieces[each["piece_id"]],
                read_time(each["start_at"]),
                each.get("hold", False),
                each.get("attempt", 1),
            )
            for each in entries
        )
        job = Job(tube, pieces, order, read_time(order["start_at"]))
        if any(each.piece.started(machine.stage) for each in pieces) or (not pieces and tube.haul_started):
            floor.note_misfit("already done", machine, job)
        current = machine.jobs[0] if machine.jobs else None
        if machine.stage == 0 and current and current.tube is tube and current.order is None:
            job.begun, machine.jobs[0] = current.begun, job  # The order takes over the tube that the operator began.
        else:
            machine.jobs.append(job)

    def _settle(self) -> None:
        """Do everything that happens at this moment."""
        floor = self.floor
        while self._arrival and self._arrival.at <= floor.now:
            tube = tube_from(self._arrival.event, floor.now, floor.rules)
            floor.tubes[tube.tube_id] = tube
            self._send(self._arrival.event)
            self._disruptions.consider(tube)
            self._arrival = next(self._supply, None)
        while self._end_one() or self._start_one() or floor.unload_one() or self._operator.clear_jam():
            pass
        self._report(*floor.machines.values())

    def _end_one(self) -> bool:
        """End one activity or repair, or let one machine break down."""
        self._disruptions.act()
        for machine in self.floor.machines.values():
            if activity := self._work.finish(machine):
                if activity.piece:
                    self._disruptions.inspect(activity.piece)
                if self._conditions.idle_between_pieces:
                    self._report(machine)
                return True
            if machine.break_or_recover(self.floor.now):
                if machine.down:
                    self._work.interrupt(machine)
                self._report(machine)
                return True
        return False

    def _start_one(self) -> bool:
        # Later stages go first, so that a piece which they can take at once never enters a rack.
        for machine in reversed(self.floor.machines.values()):
            job = self._work.conveyor_job(machine) if machine.spec.conveyor else machine.next_job(self.floor.now)
            if job and machine.stage == 0:
                job = self._operator.choose(machine, job)
            if job and self._work.start(machine, job) and machine.activity:
                self._gateways[machine.name].note_start(machine.activity)
                self._report(machine)
                return True
        return False

    def _report(self, *machines: SimulatedMachine) -> None:
        for machine in machines:
            if status := self._gateways[machine.name].news(self.floor.now):
                self._send(status)

    def _send(self, fields: Json) -> None:
        self._sent += 1
        event = fields | {"event_id": f"plant-{self._sent}", "ts": iso(self.floor.now)}
        self._events.append(PlantEvent(self.floor.now, f"{self.floor.rules.line_id}.{event['type']}", event))
