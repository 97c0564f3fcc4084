"""MQTT gateways, through RabbitMQ's plugin, with the real mosquitto clients."""

import json
import subprocess

import pytest

from tests.support.rig import arrival

BOTH_ON_MQTT = {"events_exchange": "amq.topic", "dispatch_exchange": "amq.topic"}


@pytest.fixture
def server(rabbit):
    return ["-h", "127.0.0.1", "-p", str(rabbit.mqtt_port), "-u", "guest", "-P", "guest", "-q", "1"]


def test_events_and_tags_come_in_and_orders_go_out_over_mqtt(rig, server, spawn):
    source = {"routing_key": f"kepware.{rig.line}.#", "format": "kepware", "tags": {"tube_id": "Id", "product": "Rx"}}
    rig.configure(
        broker=BOTH_ON_MQTT | {"machine_queues": False},
        recipes={"P110": {"pieces": [{"cut_s": 0.05, "thread_s": 0.05}]}},
        sources=[source],
    )
    rig.start()

    def publish(topic, body):
        subprocess.run(["mosquitto_pub", *server, "-t", topic, "-m", json.dumps(body)], check=True, timeout=60)

    publish(f"{rig.line}/tube/arrived", arrival("event"))
    rig.wait_unready("no queue is bound to amq.topic")  # The orders wait for the gateway.
    subscriber = spawn(["mosquitto_sub", *server, "-t", f"{rig.line}/dispatch/+", "-v", "-C", "4"])
    publish(f"kepware/{rig.line}/store", {"values": [{"id": "Id", "v": "tagged"}, {"id": "Rx", "v": "P110"}]})

    assert subscriber.wait() == 0
    received = [line.split(" ", 1) for line in subscriber.stdout.splitlines()]
    for machine in ("cutter", "threader"):
        orders = [json.loads(body) for topic, body in received if topic == f"{rig.line}/dispatch/{machine}"]
        assert [(order["seq"], order["tube_id"]) for order in orders] == [(1, "event"), (2, "tagged")]
    rig.wait_metric("tubes_finished_total", 2)
    assert rig.metric("events_total") == 2


def test_an_unread_machine_queue_does_not_hide_that_the_gateway_is_away(rig, server, spawn):
    rig.configure(broker=BOTH_ON_MQTT)
    rig.start()
    rig.gateway.channel.queue_bind(rig.queue("cutter"), "amq.topic", rig.queue("cutter"))  # As release 0.1.0 left it.

    rig.send_tubes("T1", "T2")

    rig.wait_unready("no gateway is there")
    assert rig.metric("orders_total") == 0
    subscriber = spawn(["mosquitto_sub", *server, "-t", f"{rig.line}/dispatch/+", "-C", "4"])
    assert subscriber.wait() == 0
    received = {(order["machine"], order["tube_id"]) for order in map(json.loads, subscriber.stdout.splitlines())}
    assert received == {(machine, tube) for machine in ("cutter", "threader") for tube in ("T1", "T2")}
    rig.wait_ready()
    # A gateway that reads the machine's queue instead has missed nothing either.
    rig.expect_each_ordered_once("T1", "T2")
    assert len(rig.deliveries["cutter"]) == 2


@pytest.mark.parametrize("cause", ["passive", "may not write to the default exchange"])
def test_where_it_cannot_unbind_that_queue_it_says_that_orders_lie_unread(rig, rabbit, cause):
    rig.declare()
    rig.gateway.channel.queue_bind(f"{rig.line}.events", "amq.topic", f"{rig.line}.tube.#")
    for machine in ("cutter", "threader"):
        rig.gateway.channel.queue_bind(rig.queue(machine), "amq.topic", rig.queue(machine))
    if cause == "passive":
        rig.configure(broker=BOTH_ON_MQTT | {"topology": "passive"})
    else:
        rabbit.ctl("add_user", rig.line, "secret")
        rabbit.ctl("set_permissions", rig.line, ".*", f"^(amq.topic|{rig.line}.*)$", ".*")
        rig.configure(broker=BOTH_ON_MQTT | {"url": rabbit.url_for(rig.line, "secret")})
    rig.start()

    rig.send_tubes("T1")

    assert "set broker.machine_queues = false" in rig.wait_unready("orders lie unread")
    rig.expect_each_ordered_once("T1")
