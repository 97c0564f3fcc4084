"""An engine on a virtual clock, spoken to in seconds from the start of a shift."""

import json
from datetime import datetime

from agent.config import Config
from agent.engine import Engine, VirtualDriver
from agent.ingest import Message

T0 = 1_772_431_200.0  # Monday 2026-03-02, 06:00 UTC


def config_of(**sections):
    planning = {"work_limit": 50_000} | sections.pop("planning", {})
    return Config.model_validate({"line": {"id": "casing-1"}, "planning": planning, **sections})


def pieces_of(*pieces):
    return [dict(zip(("cut_s", "thread_s", "size"), piece, strict=False)) for piece in pieces]


def seconds(text):
    return round(datetime.fromisoformat(text).timestamp() - T0, 3)


def message(at, event, redelivered=False):
    return Message(T0 + at, "casing-1.event", json.dumps(event).encode(), redelivered)


def arrival(tube_id, *pieces, **fields):
    listed = {"pieces": pieces_of(*pieces)} if pieces else {}
    return {"type": "tube.arrived", "tube_id": tube_id, **listed, **fields}


class Shift:
    def __init__(self, **sections):
        self.engine = Engine(config_of(**sections), 1)
        self.orders, self.refusals, self.finished, self.steps = [], [], {}, []
        self.driver = VirtualDriver(self.engine, T0, self.observe)

    def observe(self, step, effects):
        self.steps.append(step)
        self.orders += effects.orders
        self.refusals += [refusal.rejection for refusal in effects.refusals]
        self.finished |= {tube.tube_id: tube for tube in effects.finished}

    def send(self, at, event, redelivered=False):
        self.driver.receive(message(at, event, redelivered))

    def arrive(self, at, tube_id, *pieces, **fields):
        self.send(at, arrival(tube_id, *pieces, **fields))

    def status(self, at, machine, state, piece=None, **fields):
        named = {"tube_id": piece.rpartition("-")[0], "piece_id": piece} if piece else {}
        self.send(at, {"type": "machine.status", "machine": machine, "state": state, **named, **fields})

    def withdraw(self, at, tube_id, **fields):
        self.send(at, {"type": "tube.withdrawn", "tube_id": tube_id, **fields})

    def run(self, until):
        self.driver.run_until(T0 + until)
        return self.engine.view(T0 + until)

    def finish(self):
        self.driver.finish()
        return self.engine.view(self.engine.now)

    def sent(self, machine):
        return [order for order in self.orders if order.machine == machine]

    def story(self, machine):
        return [f"{order.kind} {order.tube_id}" for order in self.sent(machine)]

    def threaded(self, tube_id):
        return [(p.thread.start - T0, p.thread.end - T0) for p in self.finished[tube_id].pieces]
