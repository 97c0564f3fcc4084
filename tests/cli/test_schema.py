import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from agent.cli import schema
from agent.cli.schemas import SCHEMAS, asyncapi
from agent.config import load_config
from agent.errors import InputError
from agent.line.model.orders import Order
from tests.support.processes import ROOT
from tests.support.shift import config_of


def accepts(name, value, config=None):
    return Draft202012Validator(SCHEMAS[name](config)).is_valid(value)


def references(node):
    if isinstance(node, dict):
        yield from [node["$ref"]] if "$ref" in node else []
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else []:
        yield from references(child)


def test_the_command_prints_four_valid_schemas(capsys):
    schema.command()
    schemas = json.loads(capsys.readouterr().out)
    assert list(schemas) == ["events", "orders", "problems", "config"]
    for each in schemas.values():
        Draft202012Validator.check_schema(each)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'events'"):
        schema.command("evnts")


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
        {"type": "machine.status", "machine": "cutter", "state": "asleep"},
        {"type": "piece.scrapped", "tube_id": "T1"},
        {"type": "tube.rushed"},
    ],
)
def test_the_event_schema_refuses_what_the_agent_refuses(event):
    assert not accepts("events", event)


@pytest.mark.parametrize(
    "event",
    [
        {"type": "piece.scrapped", "tube_id": "T1", "piece_id": "T1-1", "reason": "cracked"},
        {"type": "piece.rework", "tube_id": "T1", "piece_id": "T1-1", "stage": "threader"},
        {"type": "tube.rushed", "tube_id": "T1"},
        {"type": "tube.suspended", "tube_id": "T1", "reason": "lab"},
        {"type": "tube.resumed", "tube_id": "T1"},
        {"type": "machine.status", "machine": "lathe-2", "state": "changeover", "product": "N80"},
    ],
    ids=lambda event: event["type"],
)
def test_each_kind_of_event_has_a_schema_and_a_channel(event):
    assert accepts("events", event)
    assert f"{{line}}.{event['type']}" in [channel["address"] for channel in asyncapi()["channels"].values()]


def test_with_a_config_only_that_lines_machines_are_accepted():
    mill = load_config(ROOT / "config/mill.toml")
    last = mill.rules.topology.ordered[-1]

    assert not accepts("events", {"type": "machine.status", "machine": "saw", "state": "idle"}, config_of())
    assert accepts("events", {"type": "machine.status", "machine": last, "state": "idle"}, mill)
    machines = asyncapi(mill)["channels"]["Order"]["parameters"]["machine"]["enum"]
    assert machines == SCHEMAS["orders"](mill)["properties"]["machine"]["enum"] == list(mill.rules.topology.ordered)


def test_the_order_schema_has_the_fields_of_mills_and_rework():
    orders = SCHEMAS["orders"]()

    assert "work" in orders["properties"]["kind"]["enum"]
    assert {"stage", "planned_at"} <= orders["properties"].keys()
    assert {"attempt", "planned_at"} <= orders["$defs"]["OrderedPiece"]["properties"].keys()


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
