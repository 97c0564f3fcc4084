"""From a recording to a config that works."""

import tomllib

import pytest

from agent.cli.suggest import command
from agent.config import Config, load_config
from agent.errors import InputError
from agent.ingest import Decoder, Message
from agent.ingest.logs import read_logs
from agent.ingest.suggest import suggest_sources
from tests.support.gateway_messages import T0, body
from tests.support.processes import ROOT

STORY, CASES = ROOT / "tests/data/story", ROOT / "tests/data/gateways"
RUNS = [case["run"].split() for case in tomllib.loads((CASES / "cases.toml").read_text()).values() if "same_as" in case]


def sources_in(text):
    return Config.model_validate({"line": {"id": "casing-1"}, **tomllib.loads(text)}).sources


def events(log, sources):
    decoder = Decoder(sources, "Asia/Shanghai", 2)
    return [event for message in read_logs([log], "casing-1", "UTC", sources) for event in decoder.decode(message)]


@pytest.mark.parametrize("log", sorted(STORY.glob("same/*")), ids=lambda path: path.name)
def test_each_form_of_the_story_is_recognised_and_read_as_by_its_own_config(log, capsys):
    command([log])
    [source] = sources_in(capsys.readouterr().out)
    assert source.format == (log.stem.removeprefix("gateway-") if log.stem.startswith("gateway-") else "events")
    assert events(log, [source]) == events(log, load_config(STORY / "line.toml").sources)


@pytest.mark.parametrize("run", [run for run in RUNS if run[1] != "mqtt-topic-filter.jsonl"], ids=lambda run: run[1])
def test_the_guessed_tables_give_the_events_of_the_right_ones(run, capsys):
    log = CASES / run[1]
    command([log])
    right = events(log, load_config(CASES / run[3]).sources)
    assert sorted(map(repr, events(log, sources_in(capsys.readouterr().out)))) == sorted(map(repr, right))


def test_tags_are_listed_with_values_and_guesses_are_marked(capsys):
    command([CASES / "node-red-all-variables.jsonl"])
    text = capsys.readouterr().out
    assert "#   OilTemp     '41.5'" in text
    assert 'cutter_state = "SawState"  # guess' in text


def test_a_mills_machines_are_found_by_their_names():
    messages = [Message(T0, "gw", body({"Threader1.State": 4, "Threader12.State": 6, "Threader12.Recipe": "N80"}))]
    [table] = tomllib.loads(suggest_sources(messages, ["threader-1", "threader-12"]))["sources"]
    assert table["tags"] == {
        "threader-1_state": "Threader1.State",
        "threader-12_state": "Threader12.State",
        "threader-12_product": "Threader12.Recipe",
    }


def test_odd_names_and_values_stay_text():
    tag = 'ns=3;s="DB"."Säge"\\State'
    messages = [Message(T0, 'g"w.#', body({tag: value, "x\n[[sources]]": 1})) for value in ('a"\n\x1b[2J', "b")]
    text = suggest_sources(messages, ["cutter"])
    [source] = sources_in(text)
    assert (source.tags.by_role(), source.matches('g"w.#'), "\x1b" in text) == ({"cutter_state": tag}, True, False)


def test_a_recording_of_orders_alone_is_refused(tmp_path):
    (log := tmp_path / "orders.jsonl").write_text(
        '{"routing_key": "a.dispatch.saw", "body": {"order_id": "a", "seq": 1}}'
    )
    with pytest.raises(InputError, match="no gateway's message"):
        command([log])
