"""One line on a real broker: its agent as a process, and gateways that share no code with it."""

import json
import re
import tomllib
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

from prometheus_client.parser import text_string_to_metric_families

from tests.support.amqp_gateway import AmqpGateway
from tests.support.forked import ForkedTubeflow, run_forked
from tests.support.processes import ROOT, TUBEFLOW, Process, free_port, http_get, run_tubeflow, wait_until


def arrival(tube_id, work_s=0.05, **fields):
    pieces = [{"cut_s": work_s, "thread_s": work_s}]
    return {"type": "tube.arrived", "event_id": f"arrival-{tube_id}", "tube_id": tube_id, "pieces": pieces} | fields


def status(machine, state, **fields):
    return {"type": "machine.status", "machine": machine, "state": state} | fields


def fast_mill():
    """The stages of config/mill.toml, with conveyors that take no time to speak of."""
    stages = tomllib.loads((ROOT / "config" / "mill.toml").read_text())["stages"]
    return [stage | {"time_s": 0.001} if "time_s" in stage else stage for stage in stages]


def to_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {to_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(to_toml, value))}]"
    return json.dumps(str(value) if isinstance(value, Path) else value)


class Rig:
    """`url` is the gateways' way to the broker, and the agent's too unless `configure` gives it another."""

    def __init__(self, url, line, folder, forking=False):
        self.forking = forking
        self.url = url
        self.line = line
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.config = self.folder / "line.toml"
        self.journal = self.folder / "journal.db"
        self.port = free_port()
        self.agent = None
        self.processes = []
        self.deliveries = defaultdict(list)
        self._gateway = None
        self._resources = ExitStack()
        self.settings = {
            "line": {"id": line},
            "broker": {"url": url},
            "journal": {"path": self.journal},
            "http": {"port": self.port},
            "planning": {"settle_s": 0.1, "release_ahead_s": 1, "work_limit": 20_000},
        }
        self.configure()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._resources.close()

    def configure(self, **sections):
        for name, values in sections.items():
            self.settings[name] = self.settings.get(name, {}) | values if isinstance(values, dict) else values
        self.config.write_text("".join(f"{name} = {to_toml(values)}\n" for name, values in self.settings.items()))

    def launch(self, fault=None, **options):
        """`fault` names one of faults.py's. Turn `forking` off for variables that a library reads as it loads."""
        arguments = ["run", "--config", self.config]
        if fault or self.forking:
            self.agent = ForkedTubeflow(arguments, fault, **options)
        else:
            self.agent = Process([*TUBEFLOW, *arguments], **options)
        self._resources.enter_context(self.agent)
        self.processes.append(self.agent)
        return self.agent

    def start(self, *arguments, **options):
        self.launch(*arguments, **options)
        self.wait_ready()
        return self.agent

    def declare(self):
        """Create the line's exchanges and queues, as a first run with an administrator's login does."""
        with Rig(self.url, self.line, self.folder / "first-run", forking=True) as administrator:
            administrator.configure(stages=self.settings.get("stages", []))
            administrator.start().stop()

    def spawn(self, *arguments):
        """Another command in the background."""
        return self._resources.enter_context(ForkedTubeflow([*arguments, "--config", self.config]))

    def run(self, *arguments, **options):
        run = run_forked if self.forking and options.keys() <= {"env"} else run_tubeflow
        return run(*arguments, "--config", self.config, **options)

    def get(self, path):
        return http_get(f"http://127.0.0.1:{self.port}{path}")

    def wait_ready(self):
        self.agent.wait_until(lambda: self.get("/readyz")[0] == 200, "readiness")

    def wait_unready(self, cause=""):
        def unready():
            code, text = self.get("/readyz")
            return code == 503 and cause in text and text

        return self.agent.wait_until(unready, f"a 503 that says {cause!r}")

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [each for family in families for each in family.samples if each.name == f"tubeflow_{name}"]
        assert samples, f"no metric {name}"
        return sum(each.value for each in samples if labels.items() <= each.labels.items())

    def wait_metric(self, name, at_least, **labels):
        self.agent.wait_until(lambda: self.metric(name, **labels) >= at_least, f"{name} {labels} >= {at_least}")

    def peak_memory_mb(self):
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{self.agent.pid}/status").read_text())[1]) * 1024 / 1e6

    def log(self, event):
        """The running agent's log entries with this text."""
        entries = [json.loads(line) for line in self.agent.stderr.split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]

    @property
    def gateway(self):
        if self._gateway is None or self._gateway.channel.is_closed or self._gateway.url != self.url:
            self._gateway = AmqpGateway(self.url)
            self._resources.callback(self._gateway.close)
        return self._gateway

    def send(self, *events):
        self.send_raw(*[(f"{self.line}.{event['type']}", json.dumps(event).encode()) for event in events])

    def send_raw(self, *messages, **options):
        self.gateway.publish(self.settings["broker"].get("events_exchange", "plant.events"), messages, **options)

    def send_tubes(self, *tube_ids):
        self.send(*map(arrival, tube_ids))

    def queue(self, machine):
        return f"{self.line}.dispatch.{machine}"

    def had_received(self, orders):
        """Orders that the gateways got before the test began."""
        for order in orders:
            properties = SimpleNamespace(message_id=order["order_id"], delivery_mode=2)
            self.deliveries[order["machine"]].append((properties, json.dumps(order).encode()))

    def orders(self, machine):
        """A machine's orders so far, without repeats. Asserts the promise: no gap, no overtaking, no differing copy."""
        self.deliveries[machine] += self.gateway.drain(self.queue(machine))
        first_copies, last_seq = {}, defaultdict(int)
        for properties, body in self.deliveries[machine]:
            order = json.loads(body)
            assert (properties.message_id, properties.delivery_mode) == (order["order_id"], 2)
            assert order["machine"] == machine
            key = order["epoch"], order["seq"]
            if key not in first_copies:
                assert order["seq"] == last_seq[order["epoch"]] + 1, f"{order['order_id']} is out of sequence"
                last_seq[order["epoch"]] += 1
            assert first_copies.setdefault(key, body) == body, f"two different orders are {order['order_id']}"
        return [json.loads(body) for body in first_copies.values()]

    def ordered(self, machine):
        return [order["tube_id"] for order in self.orders(machine)]

    def live_pieces(self, stage):
        """A mill's (tube, piece) pairs that are ordered at a stage and not cancelled, sorted."""
        (machines,) = [each["machines"] for each in self.settings["stages"] if each["name"] == stage]
        orders = [order for machine in machines for order in self.orders(machine["name"])]
        cancelled = {order["cancels"] for order in orders if order["kind"] == "cancel"}
        live = [order for order in orders if order["kind"] != "cancel" and order["order_id"] not in cancelled]
        return sorted((order["tube_id"], piece["piece_id"]) for order in live for piece in order["pieces"])

    def expect_each_piece_ordered_once(self, tube_ids, pieces_each):
        """On a mill, where a tube's pieces may be shared among a stage's machines."""
        for stage in [each["name"] for each in self.settings["stages"] if not each.get("conveyor")]:
            count = len(tube_ids) * pieces_each
            self.agent.wait_until(lambda s=stage, n=count: len(self.live_pieces(s)) >= n, f"{stage} orders")
            pieces = self.live_pieces(stage)
            assert len(set(pieces)) == len(pieces)
            assert [tube_id for tube_id, _ in pieces] == sorted(list(tube_ids) * pieces_each)

    def expect_each_ordered_once(self, *tube_ids):
        for machine in ("cutter", "threader"):
            self.agent.wait_until(lambda m=machine: set(self.ordered(m)) >= set(tube_ids), f"{machine} orders")
            assert sorted(self.ordered(machine)) == sorted(tube_ids)

    def dead_letters(self, count):
        queue = f"{self.line}.dead-letters"
        wait_until(lambda: self.gateway.depth(queue) >= count, "dead letters")
        return self.gateway.drain(queue)
