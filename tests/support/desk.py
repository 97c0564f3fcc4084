"""Orders written by hand for the simulated plant. Times are seconds from the plant's start."""

from collections import Counter

from agent.line.model.orders import iso
from agent.line.model.rules import Rules
from agent.simulator import Arrival, Conditions, Plant
from agent.simulator.tubes import read_time

T0 = 1_772_431_200.0


def tube(tube_id, *pieces, **fields):
    specs = [dict(zip(("cut_s", "thread_s", "size"), piece, strict=False)) for piece in pieces]
    return {"type": "tube.arrived", "tube_id": tube_id, "pieces": specs} | fields


class Desk:
    """Writes orders for a plant that has its tubes from the start."""

    def __init__(self, *tubes, conditions=None, **rules):
        supply = [Arrival(T0, event) for event in tubes]
        self.plant = Plant(Rules(line_id="line", **rules), supply, conditions or Conditions(), T0)
        self.sent = self.plant.advance(T0)
        self.tubes = dict(self.plant.floor.tubes)
        self.seq = Counter()

    def write(self, machine, tube_id, at=0, hold=(), pieces=None, attempt=1, **fields):
        self.seq[machine] += 1
        listed = () if machine == "vehicle" else pieces or self.tubes[tube_id].pieces
        start = {"start_at": iso(T0 + at)}
        return {
            "order_id": f"{machine}-{self.seq[machine]}",
            "epoch": 1,
            "seq": self.seq[machine],
            "machine": machine,
            "kind": self.plant.floor.machines[machine].spec.kind,
            "tube_id": tube_id,
            "pieces": [{"piece_id": name, "hold": name in hold, "attempt": attempt} | start for name in listed],
            **start,
        } | fields

    def order(self, machine, tube_id, **fields):
        order = self.write(machine, tube_id, **fields)
        self.plant.receive([order])
        return order

    def order_both(self, tube_id, **fields):
        self.order("cutter", tube_id, **fields)
        self.order("threader", tube_id)

    def cancel(self, order):
        self.order(order["machine"], order["tube_id"], kind="cancel", cancels=order["order_id"])

    def run(self, to=10_000):
        self.sent += self.plant.advance(T0 + to)
        return self.plant.record

    def times(self, stage, field="start"):
        """For each piece as listed, a time of its last work at a stage, or None."""
        machines = {machine.name for machine in self.plant.floor.topology.named(stage)}
        done = {each.piece: getattr(each, field) for each in self.plant.record.activities if each.machine in machines}
        values = (done.get(piece) for tube in self.tubes.values() for piece in tube.pieces.values())
        return [None if value is None else round(value - T0, 3) for value in values]

    def events(self, kind):
        return [
            each.event | {"ts": read_time(each.event["ts"]) - T0} for each in self.sent if each.event["type"] == kind
        ]

    def statuses(self, machine, field="piece_id"):
        own = (event for event in self.events("machine.status") if event["machine"] == machine)
        return [(event["ts"], event["state"], event.get(field)) for event in own]

    @property
    def misfits(self):
        return [misfit.kind for misfit in self.plant.record.misfits]
