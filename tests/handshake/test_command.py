"""`tubeflow handshake` on a real broker, with an MQTT client in the gateway's place."""

import json

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from agent.cli.handshake import command
from agent.errors import InputError
from tests.support.plc import PlcProgram, order
from tests.support.processes import ROOT


def test_pieces_reach_an_mqtt_client_once_over_repeats_a_kill_and_a_cancel(rig, rabbit, spawn_tubeflow):
    topic, plc, wanted, offers = f"tubeflow/{rig.line}/cutter", PlcProgram(), [1], set()

    def start():
        process = spawn_tubeflow("handshake", "cutter", "--config", rig.config, "--state", rig.folder / "cutter.db")
        process.wait_for_output("offering")
        return process

    def send(*orders):
        rig.gateway.publish("plant.dispatch", [(rig.queue("cutter"), each.body()) for each in orders])

    def answer(client, _, message):
        tags = json.loads(message.payload)
        offers.add(tags["Offer"])
        plc.scan(tags, ready=len(plc.taken) < wanted[0])
        client.publish(f"{topic}/answer", json.dumps({"Request": True, "Ack": plc.ack}))

    gateway = Client(CallbackAPIVersion.VERSION2)
    gateway.on_message = answer
    gateway.connect("127.0.0.1", rabbit.mqtt_port)
    gateway.subscribe(f"{topic}/offer")
    gateway.loop_start()
    try:
        first = start()
        send(order(1, "T1", [1, 2, 3]))
        first.wait_until(lambda: 2 in offers, "the second offer")
        first.kill()
        send(order(1, "T1", [1, 2, 3]), order(2, "T1", cancels=1), order(3, "T1", [1, 3]))
        second = start()
        second.wait_for_output("dropped offer 2")
        wanted[0] = 9
        second.wait_for_output("piece 'T1-3'")
    finally:
        gateway.disconnect()
        gateway.loop_stop()
    assert ([tags["OrderPiece"] for tags in plc.taken], second.stop()) == (["T1-1", "T1-3"], 0)


def test_a_machine_that_gets_no_orders_is_refused(tmp_path):
    with pytest.raises(InputError, match="vehicle, cutter, threader"):
        command("saw", ROOT / "deploy/node-red/line.toml", tmp_path / "state.db")
