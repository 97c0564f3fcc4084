"""The commissioning guide's commands as written, after its install step, with other ports and without `sudo`."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.deploy.compose_stack import scraping_every_second
from tests.support.processes import ROOT, environment, free_port, http_get
from tests.support.rabbit import Rabbit

GUIDE = (ROOT / "docs" / "commissioning.md").read_text()

pytestmark = pytest.mark.server


class Reader:
    def __init__(self, broker, clone, spawn):
        self.ports = {"5672": broker.port, "1883": broker.mqtt_port, "9464": free_port(), "9091": free_port()}
        self._broker, self._clone, self._spawn = broker, clone, spawn
        _install, self._prelude, *self.unread = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)

    def run(self, expected):
        """Run the next block to its end, and return its output."""
        done = subprocess.run(self._next(expected), **self._options(), capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def rerun_until(self, expected, text, process):
        command = self._next(expected)
        process.wait_until(
            lambda: text in subprocess.run(command, **self._options(), capture_output=True, text=True).stdout, text
        )

    def start(self, expected):
        """Start the next block, whose last command keeps running."""
        *shell, script = self._next(expected)
        return self._spawn([*shell, script.replace(f"\n{expected}", f"\nexec {expected}")], **self._options())

    def _next(self, expected):
        block = self.unread.pop(0)
        assert expected in block
        # The agent's name and port in the shipped Prometheus config stay as they are.
        block = re.sub(r"(?<!agent:)\b(5672|1883|9464|9091)\b", lambda port: str(self.ports[port[0]]), block)
        block = re.sub(r"sudo (rabbitmq\S+)", lambda tool: shlex.join(self._broker.tool_command(tool[1])), block)
        assert "sudo" not in block
        return ["bash", "-ec", self._prelude + block]

    def _options(self):
        return {"cwd": self._clone, "env": environment()}


@pytest.fixture
def reader(spawn, tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("node_modules", ".env"))
    scraping = tmp_path / "deploy" / "prometheus" / "prometheus.yml"
    scraping.write_text(scraping_every_second(scraping.read_text()))
    with Rabbit(mqtt=True) as broker:
        broker.ctl("disable", "rabbitmq_mqtt", tool="rabbitmq-plugins")
        yield Reader(broker, tmp_path, spawn)


def test_the_guide_leads_to_orders_on_a_queue_and_metrics_in_prometheus(reader):
    reader.run("add_user")
    reader.run("mosquitto_pub")
    reader.run("mosquitto_sub")
    reader.run("cat > casing-1.toml")
    assert re.search(r"1 tube finished", reader.run("tubeflow replay"))
    reader.run("tubeflow check")

    agent = reader.start("tubeflow run")
    agent.wait_until(lambda: http_get(f"http://127.0.0.1:{reader.ports['9464']}/readyz")[0] == 200, "a ready agent")
    reader.run("mosquitto_pub")
    reader.start("python ../../deploy/example_gateway.py").wait_for_output("-cutter-1: cut 'T2'")

    prometheus = reader.start("prometheus --config.file")
    reader.rerun_until("promtool query", '{line="casing-1", machine="threader"} => 1 ', prometheus)
    assert reader.unread == []
