import json
import re
from itertools import combinations

import pika
import pytest
import yaml

from deploy.grafana.generate import FOLDER, dashboards
from tests.monitoring.exposition import all_names
from tests.support.processes import free_port, http_get, wait_until
from tests.support.prometheus import running_prometheus
from tests.support.shift import arrival

BOARDS = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
PANELS = [panel for board in BOARDS.values() for panel in board["panels"] if panel["type"] != "row"]
TARGETS = [(panel["title"], target) for panel in PANELS for target in panel["targets"]]


def test_the_committed_json_is_current():
    committed = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert committed == dashboards(), "run: python -m deploy.grafana.generate"


def test_the_line_dashboard_leads_with_makespan_and_penalty():
    assert [panel["title"] for panel in BOARDS["line.json"]["panels"][1:3]] == ["Makespan", "Buffer penalty"]


def test_every_panel_has_a_description_a_unit_and_the_data_source_variable():
    for panel in PANELS:
        assert panel["description"], panel["title"]
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {"${datasource}"}


def test_every_selector_follows_the_line_variable_and_every_rate_the_interval():
    for title, target in TARGETS:
        assert not re.search(r'tubeflow_\w+\b(?!\{line=~?"\$line")', target["expr"]), title
        assert set(re.findall(r"rate\([^\[]*\[(.*?)\]", target["expr"])) <= {"$__rate_interval"}, title


def test_the_queries_use_only_metrics_that_exist():
    used = {name for _, target in TARGETS for name in re.findall(r"tubeflow_\w+", target["expr"])}
    assert used <= all_names()


@pytest.mark.parametrize("name", BOARDS)
def test_panels_fit_the_grid_without_overlap(name):
    def cells(x, y, w, h):
        return {(column, row) for column in range(x, x + w) for row in range(y, y + h)}

    places = [cells(**panel["gridPos"]) for panel in BOARDS[name]["panels"]]
    assert all(column < 24 for place in places for column, _ in place)
    assert all(first.isdisjoint(second) for first, second in combinations(places, 2))


def test_provisioning_reads_the_folder_that_compose_mounts():
    [provider] = yaml.safe_load((FOLDER.parent / "provisioning/dashboards/tubeflow.yml").read_text())["providers"]
    compose = yaml.safe_load((FOLDER.parents[1] / "compose.yaml").read_text())
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in compose["services"]["grafana"]["volumes"]


@pytest.fixture
def prometheus(rabbit, line_id, spawn_tubeflow, tmp_path):
    """Prometheus, once it has seen a real agent take tubes and refuse an event."""
    port, config = free_port(), tmp_path / "line.toml"
    config.write_text(
        f"line.id = '{line_id}'\nbroker.url = '{rabbit.url}'\njournal.path = '{tmp_path / 'line.db'}'\n"
        f"http.port = {port}\nbuffer = {{size_limit = 12, slots = 4}}\nplanning.settle_s = 0\n"
        f"sources = [{{routing_key = 'plc.{line_id}.#', format = 'value', tags = {{cutter_state = 'saw/state'}}}}]\n"
    )
    agent = spawn_tubeflow("run", "--config", config)
    agent.wait_until(lambda: http_get(f"http://127.0.0.1:{port}/readyz")[0] == 200, "the agent to be ready")
    with running_prometheus(tmp_path, [f"127.0.0.1:{port}"]) as prometheus:
        prometheus.wait_for("tubeflow_ready == 1")
        events = [arrival(f"T{number}", (400, 600, 11), (400, 700, 13)) for number in range(5)]
        with pika.Connection(pika.URLParameters(rabbit.url)) as connection:
            connection.channel().basic_publish("plant.events", f"{line_id}.tube.arrived", json.dumps([*events, {}]))
            prometheus.wait_for("tubeflow_plan_makespan_seconds > 0")
        prometheus.wait_for('ALERTS{alertname="TubeflowDeadLetters", alertstate="firing"}')
        yield prometheus


def test_every_query_has_data_from_a_running_agent(prometheus, line_id):
    variables = {"$line": line_id, "$__rate_interval": "1m", "$__range": "3h"}

    def result(target):
        expression = re.sub(r"\$\w+", lambda match: variables[match[0]], target["expr"])
        return prometheus.query(expression) if target["instant"] else prometheus.query_range(expression)

    assert prometheus.get("label/line/values", **{"match[]": "tubeflow_build_info"}) == [line_id]
    for title, target in TARGETS:
        found = wait_until(lambda target=target: result(target), f"data for {title}: {target['expr']}", 30)
        legend_labels = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
        for series in found:
            assert legend_labels <= series["metric"].keys(), title
            assert (series.get("value") or series["values"][-1])[1] not in ("NaN", "+Inf", "-Inf"), title
