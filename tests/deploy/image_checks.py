"""Runs the image that `make image` has just built. These need root, so `make test` doesn't collect them."""

import json
import re
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.support.processes import ROOT, environment, free_port, http_get

IMAGE = "localhost/tubeflow"
CONFIG = "/etc/tubeflow/line.toml"
# buildah has no --read-only, so the root is mounted read-only in a namespace that ends with the command.
IN_NAMESPACE = ["unshare", "--mount-proc", "--pid", "--fork", "--kill-child"]
READ_ONLY = 'mount --bind -o ro "$0" "$0" && mount -t tmpfs -o mode=755 tmpfs "$0/run" && exec "$@"'
# An engine makes these mount points before it locks the root.
MOUNT_POINTS = ["etc/hosts", "etc/hostname", "etc/resolv.conf", "etc/tubeflow/line.toml"]


def buildah(*arguments):
    return subprocess.run(["buildah", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


class Container:
    def __init__(self, name):
        self.name = name
        self.root = Path(buildah("mount", name))
        self.config = json.loads(buildah("inspect", name))["Docker"]["config"]
        (self.root / "etc" / "tubeflow").mkdir()
        for path in MOUNT_POINTS:
            (self.root / path).touch()

    def command(self, *arguments, env=None):
        options = [f"--volume={ROOT}/deploy/line.toml:{CONFIG}:ro"]
        options += [f"--env={name}={value}" for name, value in (env or {}).items()]
        run = ["buildah", "run", *options, self.name, "--", *arguments]
        return [*IN_NAMESPACE, "sh", "-c", READ_ONLY, self.root, *run]

    def run(self, *arguments, env=None):
        return subprocess.run(self.command(*arguments, env=env), env=environment(), capture_output=True, text=True)


@pytest.fixture(scope="module")
def container():
    name = buildah("from", "--pull-never", IMAGE)
    yield Container(name)
    buildah("rm", name)


def cutter_orders(port):
    _, metrics = http_get(f"http://127.0.0.1:{port}/metrics")
    found = re.search(r'^tubeflow_orders_total{.*machine="cutter".*} (\S+)', metrics, re.MULTILINE)
    return float(found[1]) if found else 0


def test_it_runs_as_a_user_without_privileges(container):
    assert container.run("id", "-u").stdout == "10001\n"


def test_the_root_under_test_is_read_only(container):
    assert "Read-only file system" in container.run("touch", "/tmp/probe").stderr


def test_kernels_load_from_the_image_and_are_for_any_cpu(container):
    done = container.run("tubeflow", "compile", env={"NUMBA_DEBUG_CACHE": 1})

    assert done.returncode == 0, done.stderr
    assert "data loaded" in done.stdout
    assert "saved" not in done.stdout
    assert "NUMBA_CPU_NAME=generic" in container.config["Env"]


def test_the_agent_dispatches_a_simulated_plant_and_keeps_its_journal_on_the_volume(container, rabbit, spawn):
    port = free_port()
    env = {"TUBEFLOW_BROKER__URL": rabbit.url, "TUBEFLOW_HTTP__HOST": "127.0.0.1", "TUBEFLOW_HTTP__PORT": port}
    _, *health_check = container.config["Healthcheck"]["Test"]
    assert container.run(*health_check, env=env).returncode == 1

    agent = spawn(container.command(*container.config["Entrypoint"], *container.config["Cmd"], env=env))
    agent.wait_until(lambda: container.run(*health_check, env=env).returncode == 0, "a healthy agent")
    spawn(container.command("tubeflow", "simulate", "--config", CONFIG, "--speed", "20", env=env))
    agent.wait_until(lambda: cutter_orders(port) >= 2, "two orders")
    (worker,) = [child for child in psutil.Process(agent.pid).children(recursive=True) if child.name() == "tubeflow"]
    worker.terminate()

    assert agent.wait() == 0
    assert '{"order":' in container.run("tubeflow", "export", "--config", CONFIG, env=env).stdout
