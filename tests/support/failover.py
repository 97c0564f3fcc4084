"""Kills the nodes of a cluster in turn while a gateway keeps publishing, and times how soon orders resume."""

import json
import time
from contextlib import suppress
from typing import NamedTuple

from pika.exceptions import AMQPError

from tests.support.amqp_gateway import AmqpGateway
from tests.support.rig import arrival, status

TUBE_EVERY_S = 0.25
RESUME_TARGET_S = 15


class NodeKill(NamedTuple):
    node: int
    had_the_agent: bool
    led: list[str]
    """The line's queues whose leader it was."""
    resumed_s: float
    """Until each machine's order was confirmed for a tube that arrived after the kill."""


class _Feed:
    """Sends each tube until a node has confirmed it, as a careful gateway does."""

    def __init__(self, rig):
        self.tubes = []
        self.gateway = None
        self._rig = rig

    def send_tube(self):
        tube_id = f"T{len(self.tubes)}"
        chatter = [status("vehicle", "idle", event_id=f"{tube_id}-{number}") for number in range(5)]
        messages = [(f"{self._rig.line}.event", json.dumps(each)) for each in (arrival(tube_id, 0.01), *chatter)]
        deadline = time.monotonic() + 120
        while not self._publish(messages):
            assert time.monotonic() < deadline, "the cluster takes no events"
        self.tubes.append(tube_id)

    def send_until(self, condition, what):
        def met():
            self.send_tube()
            time.sleep(TUBE_EVERY_S)
            return condition()

        self._rig.agent.wait_until(met, what, timeout_s=300)

    def close(self):
        if self.gateway is not None:
            self.gateway.close()
        self.gateway = None

    def _publish(self, messages):
        with suppress(AssertionError, AMQPError, TimeoutError):
            self.gateway = self.gateway or AmqpGateway(self._rig.url)
            self.gateway.publish("plant.events", messages, timeout_s=2)
            return True
        self.close()
        time.sleep(0.1)
        return False


def kill_nodes(rig, nodes, victims, report=lambda kill: None):
    """Kill the nodes at these places, one at a time. The rig's agent is running, and knows all the nodes."""
    feed, kills, previous = _Feed(rig), [], None
    try:
        for place in victims:
            victim = nodes[place]
            if previous:
                previous.start(wait=False)
                feed.send_until(previous.has_started, "the node to come back")
            witness = next(node for node in nodes if node is not victim)
            feed.close()
            rig.url = witness.url
            feed.send_until(lambda witness=witness: _is_whole(witness, rig.line), "every queue to have three members")
            led = [queue["name"] for queue in _queues(witness, rig.line) if queue["leader"] == victim.name]
            had_the_agent = rig.log("connected")[-1]["broker"].endswith(f":{victim.port}")
            feed.send_tube()

            victim.kill()
            killed_at = time.monotonic()
            feed.send_tube()
            due = len(feed.tubes)
            feed.send_until(lambda due=due: _fewest_orders(rig) >= due, "orders to resume")
            kills.append(NodeKill(place, had_the_agent, led, time.monotonic() - killed_at))
            report(kills[-1])
            previous = victim
    finally:
        feed.close()
    rig.wait_metric("tubes_finished_total", len(feed.tubes))
    rig.expect_each_ordered_once(*feed.tubes)
    assert rig.metric("events_total", outcome="applied") == 6 * len(feed.tubes)
    return kills, len(feed.tubes)


def _fewest_orders(rig):
    return min(rig.metric("orders_total", machine=machine) for machine in ("cutter", "threader"))


def _queues(node, line):
    listed = json.loads(node.ctl("list_queues", "name", "type", "leader", "online", "--formatter", "json"))
    return [queue for queue in listed if queue["name"].startswith(f"{line}.") and queue["type"] == "quorum"]


def _is_whole(node, line):
    return all(len(queue["online"]) == 3 for queue in _queues(node, line))
