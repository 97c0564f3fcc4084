"""MQTT gateways, through RabbitMQ's plugin, with the real mosquitto clients."""

import json
import subprocess

from tests.support.rig import arrival


def test_events_and_tags_come_in_and_orders_go_out_over_mqtt(rig, rabbit, spawn):
    server = ["-h", "127.0.0.1", "-p", str(rabbit.mqtt_port), "-u", "guest", "-P", "guest", "-q", "1"]
    source = {"routing_key": f"kepware.{rig.line}.#", "format": "kepware", "tags": {"tube_id": "Id", "product": "Rx"}}
    rig.configure(
        broker={"events_exchange": "amq.topic", "dispatch_exchange": "amq.topic", "machine_queues": False},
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
