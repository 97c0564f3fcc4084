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
from agent.simulator.chance import Conditions
from agent.simulator.floor import Floor
from agent.simulator.operator import Operator
from agent.simulator.station import Item, Job, Station
from agent.simulator.stock import Json, Surprise, Tube, read_time, tube_from


@dataclass(frozen=True, slots=True)
class Report:
    """An event that the plant sends."""

    at: float
    routing_key: str
    event: Json

    def message(self, received_at: float | None = None) -> Message:
        return Message(received_at or self.at, self.routing_key, json.dumps(self.event).encode())


class Plant:
    """Has no clock: `advance` moves it to a time, and `receive` and `withdraw` act at that time."""

    def __init__(self, rules: Rules, supply: Iterable[Arrival], conditions: Conditions, start_at: float) -> None:
        self.floor = Floor(rules, conditions, start_at, self._report_progress)
        self.operator = Operator(self.floor, conditions)
        self._rules = rules
        self._conditions = conditions
        self._supply = iter(supply)
        self._arrival = next(self._supply, None)
        self._reports: list[Report] = []
        self._sent = 0
        for station in self.floor.stations.values():
            self._report_status(station)

    @property
    def busy(self) -> bool:
        """Whether any tube is on the line or still to come."""
        return bool(self.floor.tubes or self._arrival)

    @property
    def next_at(self) -> float:
        """When `advance` next has something to do; infinity if nothing happens without an order."""
        return self.floor.now if self._reports else self._changes_at()

    def advance(self, to: float) -> list[Report]:
        """Run until a time, and return the events since the last call."""
        while (at := self._changes_at()) <= to:
            self.floor.now = at
            self._settle()
        self.floor.now = max(self.floor.now, to)
        reports, self._reports = self._reports, []
        return reports

    def receive(self, orders: Iterable[Json]) -> None:
        """Hand orders to their machines' gateways."""
        for order in orders:
            station = self.floor.stations[order["machine"]]
            for due in station.accept(order):
                self._obey(station, due)
        self._settle()

    def withdraw(self, tube_id: str) -> None:
        """Take a tube off the line, and say so even if the plant doesn't have it."""
        self._send({"type": "tube.withdrawn", "tube_id": tube_id})
        if tube := self.floor.tubes.get(tube_id):
            self.floor.remove(tube)
            self._settle()

    def take_finished(self) -> list[Tube]:
        """The record of each tube finished since the last call."""
        finished, self.floor.finished = self.floor.finished, []
        return finished

    def _changes_at(self) -> float:
        stations_at = min(station.next_at for station in self.floor.stations.values())
        return min(stations_at, self._arrival.at if self._arrival else math.inf, self.operator.steps_in_at)

    def _obey(self, station: Station, order: Json) -> None:
        if order["kind"] == "cancel":
            station.jobs = deque(job for job in station.jobs if job.order_id != order.get("cancels", ""))
            return
        tube, ordered = self.floor.tubes.get(order["tube_id"]), order.get("pieces", ())
        if tube is None or any(piece["piece_id"] not in tube.pieces for piece in ordered):
            self.floor.surprises.append(Surprise(self.floor.now, "unknown tube", station.machine, order["tube_id"]))
            return
        items = deque(
            Item(tube.pieces[piece["piece_id"]], read_time(piece["start_at"]), piece.get("hold", False))
            for piece in ordered
        )
        if any(item.piece.started_on(station.machine) for item in items) or (not items and tube.haul_start):
            self.floor.surprises.append(Surprise(self.floor.now, "already done", station.machine, tube.tube_id))
        job = Job(tube, items, order["order_id"], read_time(order["start_at"]), order.get("changeover"))
        current = station.jobs[0] if station.jobs else None
        if station.machine == "cutter" and current and current.tube is tube and current.order_id is None:
            station.jobs[0] = job  # The order takes over the tube that the operator began.
        else:
            station.jobs.append(job)

    def _settle(self) -> None:
        """Do everything that happens at this moment."""
        floor = self.floor
        while self._arrival and self._arrival.at <= floor.now:
            floor.tubes[self._arrival.event["tube_id"]] = tube_from(self._arrival.event, floor.now, self._rules)
            self._send(self._arrival.event)
            self._arrival = next(self._supply, None)
        while self._move_once():
            pass
        for station in floor.stations.values():
            if station.repeat_at <= floor.now:
                self._report_status(station)

    def _move_once(self) -> bool:
        floor = self.floor
        for station in floor.stations.values():
            if floor.finish_work(station):
                return True
            if station.break_or_recover(floor.now):
                self._report_status(station)
                return True
        # The threader goes first, so that a piece which it can take at once never enters the buffer.
        for station in reversed(floor.stations.values()):
            if job := floor.next_job(station):
                chosen = self.operator.choose(job) if station.machine == "cutter" else job
                if floor.start_work(station, chosen):
                    return True
        return floor.clear_cutter() or self.operator.clear_jam()

    def _report_progress(self, station: Station) -> None:
        if station.machine in self._conditions.reporting:
            self._report_status(station)

    def _report_status(self, station: Station) -> None:
        self._send(station.status(with_progress=station.machine in self._conditions.reporting))
        station.repeat_at = self.floor.now + (self._conditions.repeat_s or math.inf)

    def _send(self, fields: Json) -> None:
        self._sent += 1
        event = fields | {"event_id": f"plant-{self._sent}", "ts": iso(self.floor.now)}
        self._reports.append(Report(self.floor.now, f"{self._rules.line_id}.{event['type']}", event))
