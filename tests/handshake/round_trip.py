"""The agent among gateways that others wrote: Node-RED with an S7 server, and npm's Sparkplug client.

`make round-trip` runs it. It needs node and npm, and installs package.json's packages under .tools.
"""

import json
import shutil
import struct
import subprocess
import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
from snap7.server import Server
from snap7.type import SrvArea

from tests.support.plc import PlcProgram
from tests.support.processes import ROOT, free_port
from tests.support.rabbit import Rabbit

HERE = Path(__file__).parent
FLOW = (ROOT / "deploy/node-red/flows.json").read_text()
RECIPES = {"P110": {"pieces": [{"cut_s": 0.8, "thread_s": 0.1}] * 2}}
IDLE, RUNNING = 0, 1

pytestmark = pytest.mark.server


@pytest.fixture(scope="module")
def node_modules():
    folder = ROOT / ".tools/round-trip"
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "package.json", folder)
    subprocess.run(
        ["npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=folder, check=True
    )
    return folder / "node_modules"


@pytest.fixture(scope="module")
def broker():
    with Rabbit(mqtt=True, settings={"mqtt.sparkplug": "true"}) as node:
        yield node


class S7Plc:
    """A data block on an S7 server, laid out as the flow says, with a program that cuts each piece that it takes."""

    def __init__(self):
        endpoint = next(node for node in json.loads(FLOW) if node["type"] == "s7 endpoint")
        self.addresses = {each["name"]: each["addr"].removeprefix("DB100,") for each in endpoint["vartable"]}
        self.block, self.port, self.program = bytearray(400), free_port(), PlcProgram()
        self.wanted = 0
        """How many pieces it will take in all."""
        self.cut = 0
        self._stopping = threading.Event()

    def __getitem__(self, name):
        kind, at, detail = self._place(name)
        if kind == "S":
            return self.block[at + 2 : at + 2 + self.block[at + 1]].decode()
        if kind == "X":
            return bool(self.block[at] >> detail & 1)
        return struct.unpack_from({"I": ">h", "DI": ">i"}[kind], self.block, at)[0]

    def __setitem__(self, name, value):
        kind, at, detail = self._place(name)
        if kind == "S":
            self.block[at : at + 2 + len(value)] = bytes([detail, len(value)]) + value.encode()
        elif kind == "X":
            self.block[at] = self.block[at] & ~(1 << detail) | value << detail
        else:
            struct.pack_into({"I": ">h", "DI": ">i"}[kind], self.block, at, value)

    def _place(self, name):
        kind = self.addresses[name].rstrip("0123456789.")
        at, _, detail = self.addresses[name].removeprefix(kind).partition(".")
        return kind, int(at), int(detail or 0)

    @contextmanager
    def running(self):
        server = Server(log=False)
        server.register_area(SrvArea.DB, 100, self.block)
        server.start_to("127.0.0.1", self.port)
        program = threading.Thread(target=self._run)
        program.start()
        try:
            yield self
        finally:
            self._stopping.set()
            program.join()
            server.stop()

    def _run(self):
        while not self._stopping.wait(0.02):
            self["Request"] = ready = len(self.program.taken) < self.wanted
            step = self.program.scan({name: self[name] for name in self.addresses}, ready)
            self["Ack"] = self.program.ack
            if step:
                self["Request"] = False
                self["WorkTube"], self["WorkPiece"], self["State"] = step["OrderTube"], step["OrderPiece"], RUNNING
                self._stopping.wait(0.8)
                self["State"] = IDLE
                self._stopping.wait(0.5)
                self.cut += 1


def test_a_tube_id_in_a_plc_comes_back_as_its_pieces_through_node_red(
    node_modules, broker, make_rig, spawn, spawn_tubeflow
):
    rig = make_rig(broker.url, "casing-1")
    rig.configure(sources=tomllib.loads((ROOT / "deploy/node-red/line.toml").read_text())["sources"], recipes=RECIPES)
    home = rig.folder / "node-red"
    home.mkdir()
    (home / "flows.json").write_text(FLOW)
    (home / "node_modules").symlink_to(node_modules)
    settings = {"uiHost": "127.0.0.1", "httpAdminRoot": False, "httpNodeRoot": False, "telemetry": {"enabled": False}}
    (home / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")

    def start_node_red():
        places = {
            "PLC_HOST": "127.0.0.1",
            "PLC_PORT": plc.port,
            "MQTT_HOST": "127.0.0.1",
            "MQTT_PORT": broker.mqtt_port,
        }
        return spawn(["node", node_modules / "node-red/red.js", "--userDir", home, home / "flows.json"], env=places)

    def start_handshake():
        return spawn_tubeflow("handshake", "cutter", "--config", rig.config, "--state", rig.folder / "cutter.db")

    def load(tube_id):
        plc["Recipe"], plc["TubeId"] = "P110", tube_id

    def cut_until(count):
        plc.wanted = count
        node_red.wait_until(lambda: plc.cut == count, f"{count} pieces")

    with S7Plc().running() as plc:
        rig.start()
        node_red, handshake = start_node_red(), start_handshake()
        load("T1")
        cut_until(1)

        handshake.kill()
        handshake = start_handshake()
        cut_until(2)

        node_red.kill()
        rig.wait_metric("gateway_offline", 1)
        load("T2")
        node_red = start_node_red()
        cut_until(3)
        assert rig.metric("gateway_offline") == 0

        rig.send({"type": "tube.withdrawn", "tube_id": "T2"})
        handshake.wait_for_output("cancels")
        broker.restart()
        load("T3")
        cut_until(5)
        rig.wait_metric("tubes_finished_total", 2)

    assert [tags["OrderPiece"] for tags in plc.program.taken] == ["T1-1", "T1-2", "T2-1", "T3-1", "T3-2"]
    assert {tags["OrderProduct"] for tags in plc.program.taken} == {"P110"}
    assert (rig.metric("events_total", outcome="rejected"), rig.metric("tag_problem")) == (0, 0)


def test_a_sparkplug_client_is_asked_for_its_aliases_and_they_outlast_a_restart(node_modules, broker, make_rig, spawn):
    rig = make_rig(broker.url)
    tags = {"tube_id": "Store/TubeId", "product": "Store/Recipe", "cutter_state": "Saw/State"}
    source = {"routing_key": f"spBv1.0/{rig.line}/+/edge1/#", "exchange": "amq.topic", "format": "sparkplug-b"}
    rig.configure(sources=[source | {"states": "opcua-machinery", "tags": tags}], recipes=RECIPES)
    arguments = [HERE / "edge_node.js", f"mqtt://127.0.0.1:{broker.mqtt_port}", rig.line]
    edge = spawn(["node", *arguments], env={"NODE_PATH": node_modules}, stdin=subprocess.PIPE)

    def load(tube_id):
        edge.popen.stdin.write(json.dumps({"Store/Recipe": "P110", "Store/TubeId": tube_id}).encode() + b"\n")
        edge.popen.stdin.flush()
        rig.agent.wait_until(lambda: tube_id in rig.ordered("cutter"), f"an order for {tube_id}")

    # The agent starts after the birth, so it can't read the first tube until it has asked for another.
    edge.wait_for_output("birth 1")
    broker.ctl("list_queues")
    rig.start()
    load("T1")
    [(properties, _)] = rig.dead_letters(1)
    assert "rebirth" in str(properties.headers)

    rig.agent.kill()
    rig.start()
    load("T2")
    assert (edge.stdout.split(), rig.ordered("cutter")) == (["birth", "1", "birth", "2"], ["T1", "T2"])

    edge.kill()
    rig.wait_metric("gateway_offline", 1, gateway=f"{rig.line}/edge1")
