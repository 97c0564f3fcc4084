"""Files that earlier releases stored must open whole. `write_sample.py` tells their story."""

import json
import shutil
from pathlib import Path

import pytest

from agent.config import load_config
from agent.engine import Engine, VirtualDriver
from agent.service.journal import Journal
from agent.service.journal.export import export_records
from tests.compatibility.write_sample import STORY, tag
from tests.support.processes import run_tubeflow
from tests.support.shift import T0


@pytest.fixture(params=sorted(Path(__file__).with_name("samples").iterdir()), ids=lambda path: path.name)
def sample(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "sample")


def exported(sample):
    return [json.loads(line) for line in (sample / "export.jsonl").read_text().splitlines()]


def test_a_stored_journal_keeps_its_outboxes_and_history(sample):
    with Journal(sample / "journal.sqlite", "casing-1", load_config(sample / "line.toml").journal) as journal:
        (order,), (letter,) = journal.unconfirmed_orders(), journal.dead_letters(10)
    orders = [record["order"] for record in exported(sample) if "order" in record]
    assert json.loads(order.body) == orders[-1]
    assert letter.body == b"\xff not JSON"
    assert list(export_records(sample / "journal.sqlite", "casing-1"))[1:] == exported(sample)[1:]


def test_a_stored_line_carries_on_and_knows_its_repeats(sample):
    config = load_config(sample / "line.toml")
    with Journal(sample / "journal.sqlite", "casing-1", config.journal) as journal:
        engine = Engine(config, journal.epoch, journal.state())
    effects = []
    driver = VirtualDriver(engine, T0 + 300, lambda _, caused: effects.append(caused))
    driver.receive(STORY[0])
    driver.receive(tag(300, "tube", "T2"))
    driver.finish()

    assert not [event for caused in effects for event in caused.applied]
    assert sorted(tube.tube_id for caused in effects for tube in caused.finished) == ["T2", "T3", "T4"]
    earlier = [record["order"] for record in exported(sample) if "order" in record]
    cuts = [order for order in earlier if order["kind"] == "cut"]
    cuts += [order.model_dump() for caused in effects for order in caused.orders if order.kind == "cut"]
    assert [(order["epoch"], order["seq"]) for order in cuts] == [(T0, seq) for seq in (1, 2, 3, 4)]


def test_a_stored_export_replays(sample):
    result = run_tubeflow("replay", sample / "export.jsonl", "--config", sample / "line.toml", "--json")
    summary = json.loads(result.stdout)
    assert (summary["applied"], summary["rejected"], summary["tubes_finished"]) == (6, 1, 4)
