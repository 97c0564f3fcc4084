"""No event or order is lost or doubled on its way, whatever happens to the broker and the agent's process."""

import json
from collections import Counter

from agent.ingest.logs import read_logs
from agent.ingest.message import Message
from agent.replay.verify import Verification
from agent.service.journal.export import export_records
from tests.support.simulation.world import GARBAGE


def every_event_counts_once(world):
    """Each confirmed event is applied once, or is dead-lettered, or is a status that a newer one overtook."""
    taken = Counter(step.body for step, _ in world.committed if isinstance(step, Message))
    lost = Counter(world.broker.confirmed) - taken
    assert not lost, f"confirmed, but never committed: {next(iter(lost))}"
    applied = Counter(event.event_id for _, effects in world.committed for event in effects.applied)
    letters = {letter.body for letter in world.broker.dead_letters if letter.reason}
    for body in taken:
        if body in GARBAGE:
            assert body in letters, f"not dead-lettered: {body}"
        elif event_id := (event := json.loads(body)).get("event_id"):
            assert applied[event_id] <= 1, f"applied twice: {body}"
            if event["type"] == "tube.arrived" and not applied[event_id]:
                assert body in letters, f"neither applied nor dead-lettered: {body}"
                assert world.scenario.has("withdrawals"), f"refused for no reason: {body}"


def counts_survive_restarts(world):
    totals = world.process.engine.view(world.agent_now).totals
    assert totals.applied == sum(len(effects.applied) for _, effects in world.committed), "the count of events is off"
    assert sum(totals.orders.values()) == len(set(world.broker.orders)), "the count of confirmed orders is off"


def orders_arrive_in_sequence(world):
    """Each machine's queue gets seq 1, 2, 3 and so on. Anything else is an identical copy of an earlier one."""
    queues = {}
    for body in world.broker.orders:
        order = json.loads(body)
        queue = queues.setdefault(order["machine"], [])
        assert order["seq"] <= len(queue) + 1, f"{order['order_id']} came before an earlier order"
        queue += [body] * (order["seq"] > len(queue))
        assert queue[order["seq"] - 1] == body, f"{order['order_id']} was sent again with other bytes"
    issued = {order.body() for _, effects in world.committed for order in effects.orders}
    assert issued == set(world.broker.orders), "the orders sent are not the orders committed"


def the_export_verifies(world):
    path = world.folder / "export.jsonl"
    records = list(export_records(world.folder / "line.db", "line"))
    path.write_text("".join(f"{json.dumps(record)}\n" for record in records))
    verification = Verification("export", world.scenario.config)
    for entry in read_logs([path], "line", "UTC"):
        verification.feed(entry)
    if any("order" in record for record in records):
        verification.finish()
