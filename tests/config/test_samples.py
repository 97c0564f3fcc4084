"""The configs that ship, and the page that lists their keys."""

import re

import pytest

from agent.config import Config, load_config
from agent.files.wording import known_keys
from agent.ingest import Decoder, Message
from tests.support.processes import ROOT

RECEIVED_AT = 1772431325


def sample_messages(path):
    """The messages in a config's opening comment: a routing key, and a body that may go on in indented lines."""
    text = "\n".join(re.findall(r"^# > (.*)", path.read_text(), re.MULTILINE)).replace("\n ", "")
    return [Message(RECEIVED_AT, key, body.encode()) for key, body in re.findall(r"(\S+) (.*)", text)]


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.toml")), ids=lambda path: path.name)
def test_a_sample_config_loads(path):
    assert load_config(path).rules.line_id == ("mill-1" if path.name == "mill.toml" else "casing-1")


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/gateways/*.toml")), ids=lambda path: path.name)
def test_a_gateway_config_reads_the_message_in_its_comment(path):
    config = load_config(path)
    decoder = Decoder(config.sources, config.line.timezone, config.planning.settle_s)
    arrival, status = [event for message in sample_messages(path) for event in decoder.decode(message)]
    assert (arrival.tube_id, arrival.product, arrival.ts) == ("T17", "P110", RECEIVED_AT)
    assert arrival.product in config.recipes
    assert (status.machine, status.state) == ("cutter", "idle")


@pytest.mark.parametrize("name", ["line.toml", "gateways/kepware.toml"])
def test_the_commented_keys_work_when_switched_on(tmp_path, name):
    text = (ROOT / "config" / name).read_text()
    path = tmp_path / "line.toml"
    path.write_text(re.sub(r"^# (?=\[+[a-z]+\]|\w+ = )", "", text, flags=re.MULTILINE))
    assert load_config(path) != load_config(ROOT / "config" / name)


def test_the_manual_names_every_key():
    manual = (ROOT / "docs/configuration.md").read_text() + (ROOT / "docs/gateways.md").read_text()
    tables = [(table,) for table in known_keys(Config)] + [("sources", key) for key in ("tags", "format", "states")]
    keys = {key for table in tables for key in known_keys(Config, table)}
    assert sorted(key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", manual)) == []
