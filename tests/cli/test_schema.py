import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from agent.cli.schemas import SCHEMAS, asyncapi
from agent.line.model.orders import Order
from tests.support.processes import ROOT, run_tubeflow


def accepts(name, value):
    return Draft202012Validator(SCHEMAS[name]()).is_valid(value)


def references(node):
    if isinstance(node, dict):
        yield from [node["$ref"]] if "$ref" in node else []
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else []:
        yield from references(child)


def test_the_command_prints_four_valid_schemas():
    schemas = json.loads(run_tubeflow("schema").stdout)
    assert list(schemas) == ["events", "orders", "problems", "config"]
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)


def test_a_misspelt_name_gets_a_suggestion():
    assert "did you mean 'events'?" in run_tubeflow("schema", "evnts").stderr


def test_the_event_schema_accepts_one_event_or_many():
    events = [json.loads(line) for line in (ROOT / "tests/data/story/clean.jsonl").read_text().splitlines()]
    assert accepts("events", events)
    assert accepts("events", events[0])


@pytest.mark.parametrize(
    "event",
    [
        {"tube_id": "T1"},
        {"type": "tube.arrived", "tube_id": "T1"},
        {"type": "tube.arrived", "tube_id": "T1", "pieces": [{"cut_s": -1, "thread_s": 1}]},
        {"type": "machine.status", "machine": "saw", "state": "idle"},
    ],
)
def test_the_event_schema_refuses_what_the_agent_refuses(event):
    assert not accepts("events", event)


def test_the_order_schema_accepts_an_order_as_sent():
    times = dict.fromkeys(["issued_at", "start_at"], "2026-03-02T06:01:05Z")
    ids = {"order_id": "a-1-cutter-1", "epoch": 1, "seq": 1, "line": "a", "tube_id": "T1", "plan_id": 1}
    order = Order(**times, **ids, machine="cutter", kind="cut", changeover={"from": "A", "to": "B", "duration_s": 1})
    assert accepts("orders", json.loads(order.body()))


def test_the_problem_schema_accepts_example_1():
    assert accepts("problems", json.loads((ROOT / "config/example-1.json").read_text()))


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.toml")), ids=lambda path: path.name)
def test_the_config_schema_accepts_each_sample(path):
    assert accepts("config", tomllib.loads(path.read_text()))


def test_the_config_schema_knows_the_bounds_of_a_key():
    assert not accepts("config", {"line": {"id": "a"}, "planning": {"interval_s": 0}})


def test_every_reference_in_the_asyncapi_document_resolves():
    document = asyncapi()
    for reference in references(document):
        node = document
        for key in reference.removeprefix("#/").split("/"):
            node = node[key]
        assert node


def test_the_committed_asyncapi_document_is_current():
    committed = json.loads((ROOT / "docs/asyncapi.json").read_text())
    assert committed == asyncapi(), "run: tubeflow schema asyncapi > docs/asyncapi.json"
