"""The Kubernetes manifest, and the variables that Kubernetes sets for a Service."""

import copy

import kubernetes_validate
import pytest
import yaml
from kubernetes_validate.utils import ValidationError, latest_version

from agent.config import load_config
from agent.errors import ConfigError
from tests.deploy.compose_stack import image_environment
from tests.support.forked import ForkedTubeflow
from tests.support.processes import ROOT, free_port, http_get

MANIFEST = (ROOT / "deploy" / "kubernetes" / "line.yaml").read_text()
OBJECTS = {each["kind"]: each for each in yaml.safe_load_all(MANIFEST)}
POD = OBJECTS["StatefulSet"]["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]


def service_variables(service):
    """What every pod of the namespace gets for a Service with one port, named http."""
    variables = {
        "SERVICE_HOST": "10.96.0.17",
        "SERVICE_PORT": "9464",
        "SERVICE_PORT_HTTP": "9464",
        "PORT": "tcp://10.96.0.17:9464",
        "PORT_9464_TCP": "tcp://10.96.0.17:9464",
        "PORT_9464_TCP_PROTO": "tcp",
        "PORT_9464_TCP_PORT": "9464",
        "PORT_9464_TCP_ADDR": "10.96.0.17",
    }
    return {f"{service.upper().replace('-', '_')}_{name}": value for name, value in variables.items()}


@pytest.fixture
def load_with(tmp_path, monkeypatch):
    def load(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        (tmp_path / "line.toml").write_text('line.id = "casing-1"')
        return load_config(tmp_path / "line.toml")

    return load


@pytest.mark.parametrize("service", ["tubeflow", "tubeflow-casing-1", "tubeflow-http", "tubeflow-broker"])
def test_a_services_variables_are_ignored(load_with, service):
    assert load_with(service_variables(service) | {"TUBEFLOW_HTTP__PORT": "80"}).http.port == 80


@pytest.mark.parametrize("typo", ["TUBEFLOW_HTTP_PORT", "TUBEFLOW_PORT", "TUBEFLOW_HTPP__PORT", "TUBEFLOW_SERVICE"])
def test_a_typo_among_them_is_still_caught(load_with, typo):
    with pytest.raises(ConfigError, match=f"^{typo}: unknown key"):
        load_with(service_variables("tubeflow-casing-1") | {typo: "9000"})


@pytest.mark.slow
def test_the_manifest_fits_the_kubernetes_schema_and_a_misspelt_one_does_not():
    for each in OBJECTS.values():
        kubernetes_validate.validate(each, latest_version(), strict=True)

    misspelt = copy.deepcopy(OBJECTS["StatefulSet"])
    misspelt["spec"]["template"]["spec"]["containers"][0]["readynessProbe"] = {}
    with pytest.raises(ValidationError):
        kubernetes_validate.validate(misspelt, latest_version(), strict=True)


def test_one_agent_runs_and_its_service_finds_it():
    assert OBJECTS["StatefulSet"]["spec"]["replicas"] == 1
    assert OBJECTS["Service"]["spec"]["selector"] == POD["metadata"]["labels"]
    assert CONTAINER["ports"] == [{"name": "http", "containerPort": int(image_environment()["TUBEFLOW_HTTP__PORT"])}]


def test_the_pods_command_passes_its_probes_and_keeps_the_journal_on_its_volume(rabbit, line_id, tmp_path):
    mounts = {each["name"]: tmp_path / each["mountPath"].lstrip("/") for each in CONTAINER["volumeMounts"]}
    for folder in mounts.values():
        folder.mkdir(parents=True)
    (mounts["broker"] / "password").write_text("guest")
    for name, text in OBJECTS["ConfigMap"]["data"].items():
        text = text.replace("casing-1@rabbitmq:5672", f"guest@127.0.0.1:{rabbit.port}").replace("casing-1", line_id)
        (mounts["config"] / name).write_text(text.replace('"/run/', f'"{tmp_path}/run/'))
    port = free_port()
    variables = service_variables("tubeflow") | service_variables(OBJECTS["Service"]["metadata"]["name"])
    variables |= {"STATE_DIRECTORY": f"{tmp_path}{image_environment()['STATE_DIRECTORY']}", "TUBEFLOW_HTTP__PORT": port}
    arguments = [f"{tmp_path}{each}" if each.startswith("/") else each for each in CONTAINER["args"]]

    with ForkedTubeflow(arguments, env=variables) as agent:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            url = f"http://127.0.0.1:{port}{CONTAINER[probe]['httpGet']['path']}"
            agent.wait_until(lambda url=url: http_get(url)[0] == 200, probe)

    (claim,) = OBJECTS["StatefulSet"]["spec"]["volumeClaimTemplates"]
    assert (mounts[claim["metadata"]["name"]] / f"{line_id}.db").is_file()
