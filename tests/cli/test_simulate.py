"""`tubeflow simulate` and `replay --to-broker`, each driving a real agent across a real broker."""

import json
import time
from urllib.parse import urlsplit

import pytest

from agent.line.model.orders import iso
from tests.support.processes import ROOT, free_port, http_get, run_tubeflow
from tests.support.proxy import Proxy

STORY = ROOT / "tests" / "data" / "story"


class Line:
    """A line's config file and its agent."""

    def __init__(self, folder, line_id, url, spawn_tubeflow):
        self.config, self._port, self._spawn = folder / "line.toml", free_port(), spawn_tubeflow
        rules = (
            (STORY / "line.toml").read_text().replace("casing-1", line_id).replace("duration_s = 180", "duration_s = 1")
        )
        surroundings = f'[broker]\nurl = "{url}"\n[journal]\npath = "line.db"\n[http]\nport = {self._port}\n'
        self.config.write_text(
            f"{rules}\n{surroundings}[planning]\nsettle_s = 0.2\nrelease_ahead_s = 1\ninterval_s = 1\n"
        )
        self.start()

    def start(self):
        self.agent = self.command("run")
        self.agent.wait_until(lambda: self.get("readyz")[0] == 200, "the agent to be ready")

    def command(self, name, *arguments, **options):
        return self._spawn(name, "--config", self.config, *arguments, **options)

    def get(self, route):
        return http_get(f"http://127.0.0.1:{self._port}/{route}")

    def tubes(self):
        return json.loads(self.get("plan")[1])["tubes"]

    def metric(self, name):
        lines = self.get("metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"tubeflow_{name}{{"))

    def wait_until(self, condition):
        self.agent.wait_until(condition)


@pytest.fixture
def line(tmp_path, line_id, rabbit, spawn_tubeflow):
    return Line(tmp_path, line_id, rabbit.url, spawn_tubeflow)


def test_a_simulated_shift_survives_a_killed_agent_and_its_export_verifies(line, tmp_path):
    plant = line.command("simulate", "--tubes", 12, "--speed", 200, "--breakdowns", 1)
    plant.wait_for_output("threader #4")
    line.agent.kill()
    line.start()
    assert plant.wait() == 0
    assert "12 tubes finished" in plant.stdout
    line.wait_until(lambda: line.metric("tubes_finished_total") == 12)

    export = tmp_path / "export.jsonl"
    export.write_text(run_tubeflow("export", "--config", line.config).stdout)
    verified = run_tubeflow("replay", export, "--config", line.config, "--verify", "--json")
    assert verified.returncode == 0, verified.stderr
    assert json.loads(verified.stdout)["orders_verified"] >= 24
    other = {"TUBEFLOW_CHANGEOVERS": "[]"}
    changed = run_tubeflow("replay", export, "--config", line.config, "--verify", env=other)
    assert (changed.returncode, "verified under its own" in changed.stderr) == (0, True)
    changed = run_tubeflow("replay", export, "--config", line.config, "--verify", "--config-rules", env=other)
    assert (changed.returncode, "first difference" in changed.stderr) == (1, True)


def test_a_stopped_plant_withdraws_its_tubes(line):
    plant = line.command("simulate")
    line.wait_until(line.tubes)
    assert plant.stop() == 0
    line.wait_until(lambda: not line.tubes())


def test_the_plant_carries_on_after_its_connection_is_cut(line, rabbit):
    with Proxy(rabbit.port) as proxy:
        url = rabbit.url.replace(f":{urlsplit(rabbit.url).port}", f":{proxy.port}")
        plant = line.command("simulate", "--tubes", 6, "--speed", 100, env={"TUBEFLOW_BROKER__URL": url})
        plant.wait_for_output("threader #2")
        proxy.cut()
        assert plant.wait() == 0
    assert "no broker" in plant.stderr
    line.wait_until(lambda: line.metric("tubes_finished_total") == 6)


def test_an_old_recording_reaches_the_agent_as_fresh_events(line, tmp_path):
    log = tmp_path / "log.jsonl"
    arrival = {"type": "tube.arrived", "ts": "2021-03-02T06:00:00Z", "due": "2021-03-02T09:00:00Z", "product": "N80"}
    log.write_text(f"{json.dumps(arrival | {'tube_id': 'T1'})}\nnot a message\n")
    began = time.time()
    done = run_tubeflow("replay", log, "--config", line.config, "--to-broker")
    assert (done.stdout, "log.jsonl:2: rejected" in done.stderr) == ("1 message published.\n", True)
    line.wait_until(line.tubes)
    assert line.tubes()[0]["due"] > iso(began + 3 * 3600 - 1)


def test_a_gateways_recording_is_played_at_the_given_speed(line):
    began = time.monotonic()
    run_tubeflow(
        "replay", STORY / "same" / "gateway-kepware.jsonl", "--config", line.config, "--to-broker", "--speed", 200
    )
    assert time.monotonic() - began > 700 / 200
    line.wait_until(lambda: len(line.tubes()) == 6)
    assert line.metric("wrong_clocks_total") == 0
