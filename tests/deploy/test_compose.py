import json
import re
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import quote

import pytest
import yaml

from tests.deploy.compose_stack import DEPLOY, Stack, load_services
from tests.support.processes import ROOT, environment, http_get


@pytest.fixture(scope="module")
def env_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("compose") / ".env"
    subprocess.run([ROOT / "scripts" / "compose-env", path], check=True)
    return path


@pytest.fixture(scope="module")
def variables(env_file):
    return dict(line.split("=") for line in env_file.read_text().splitlines())


@pytest.fixture(scope="module")
def stack(variables, tmp_path_factory):
    with ExitStack() as exit_stack:
        stack = Stack(variables, tmp_path_factory.mktemp("stack"), exit_stack)
        stack.start_rabbitmq()
        agent = stack.start_tubeflow("agent")
        agent.wait_until(lambda: health_check(stack.environment("agent")).returncode == 0, "a healthy agent")
        stack.plant = stack.start_tubeflow("plant")
        stack.start_prometheus()
        yield stack


def health_check(variables):
    return subprocess.run([sys.executable, DEPLOY / "healthcheck.py"], env=environment(variables), capture_output=True)


def compose_config(env_file):
    has_plugin = subprocess.run("docker compose version", shell=True, capture_output=True).returncode == 0
    compose = ["docker", "compose"] if has_plugin else ["docker-compose"]
    command = [*compose, "--env-file", env_file, "--file", DEPLOY / "compose.yaml", "config"]
    return subprocess.run(command, capture_output=True, text=True)


def query(prometheus_url, expression):
    status, text = http_get(f"{prometheus_url}/api/v1/query?query={quote(expression)}")
    return json.loads(text)["data"]["result"] if status == 200 else []


def test_compose_accepts_the_file(env_file):
    done = compose_config(env_file)

    assert done.returncode == 0, done.stderr
    assert set(yaml.safe_load(done.stdout)["services"]) == {"rabbitmq", "agent", "plant", "prometheus", "grafana"}


@pytest.mark.parametrize("missing", ["RABBITMQ_PASSWORD", "GRAFANA_PASSWORD"])
def test_compose_has_no_default_password(env_file, tmp_path, missing):
    incomplete = tmp_path / ".env"
    incomplete.write_text(env_file.read_text().replace(missing, "OTHER"))

    done = compose_config(incomplete)

    assert done.returncode != 0
    assert "set it in deploy/.env" in done.stderr


def test_passwords_are_private_and_made_once(env_file):
    first = env_file.read_text()

    subprocess.run([ROOT / "scripts" / "compose-env", env_file], check=True)

    assert env_file.read_text() == first
    assert env_file.stat().st_mode & 0o077 == 0


def test_ports_are_published_on_loopback_only():
    ports = [port for service in load_services().values() for port in service.get("ports", [])]

    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_images_are_pinned_to_a_patch_release():
    images = [service["image"] for service in load_services().values() if "build" not in service]

    assert [image for image in images if not re.search(r":v?\d+\.\d+\.\d+", image)] == []


def test_orders_for_the_simulated_plant_show_in_grafanas_data_source(stack):
    (file,) = stack.path("grafana", "/etc/grafana/provisioning/datasources").iterdir()
    (source,) = yaml.safe_load(file.read_text())["datasources"]
    url = stack.translate_addresses(source["url"])

    (series,) = stack.plant.wait_until(lambda: query(url, 'tubeflow_orders_total{machine="cutter"} > 0'), "an order")

    assert series["metric"]["line"] == "casing-1"


def test_prometheus_loads_the_alerts(stack):
    url = f"http://{stack.address('prometheus:9090')}/api/v1/rules?type=alert"
    stack.plant.wait_until(lambda: http_get(url)[0] == 200, "Prometheus")

    loaded = [rule["name"] for group in json.loads(http_get(url)[1])["data"]["groups"] for rule in group["rules"]]

    assert sorted(loaded) == sorted(re.findall(r"alert: (\w+)", (DEPLOY / "prometheus" / "alerts.yml").read_text()))


def test_grafana_finds_its_dashboards(stack):
    (file,) = stack.path("grafana", "/etc/grafana/provisioning/dashboards").iterdir()
    (provider,) = yaml.safe_load(file.read_text())["providers"]
    home = stack.services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]

    assert stack.path("grafana", home) in stack.path("grafana", provider["options"]["path"]).iterdir()


def test_the_journal_is_on_the_agents_volume(stack):
    (volume,) = [volume for volume in stack.services["agent"]["volumes"] if volume.startswith("journal:")]

    assert (stack.path("agent", volume.split(":")[1]) / "casing-1.db").is_file()


def test_the_brokers_health_check_passes(stack):
    _, *command = stack.services["rabbitmq"]["healthcheck"]["test"]
    command = [part.replace("/5672", f"/{stack.ports['rabbitmq:5672']}") for part in command]

    assert subprocess.run(command).returncode == 0


@pytest.mark.parametrize(("with_password", "accepted"), [(True, True), (False, False)])
def test_mqtt_gateways_need_the_password(stack, variables, with_password, accepted):
    login = ["-u", "tubeflow", "-P", variables["RABBITMQ_PASSWORD"]] if with_password else []
    address = ["-h", "127.0.0.1", "-p", str(stack.ports["rabbitmq:1883"])]

    done = subprocess.run(["mosquitto_pub", *address, *login, "-q", "1", "-t", "unused", "-n"], timeout=60)

    assert (done.returncode == 0) == accepted


def test_the_health_check_fails_while_nothing_answers(stack):
    done = health_check({"TUBEFLOW_HTTP__PORT": stack.ports["grafana:3000"]})

    assert done.returncode == 1
    assert b"no answer from /healthz" in done.stderr
