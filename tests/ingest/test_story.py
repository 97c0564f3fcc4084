"""From a recording, through the engine, to the executed schedule."""

import json

import pytest

from agent.config import Config, load_config
from agent.engine import Engine, VirtualDriver
from agent.ingest import Message
from agent.ingest.logs import read_logs
from tests.support.processes import ROOT

STORY = ROOT / "tests/data/story"
CONFIG = load_config(STORY / "line.toml")
T0 = 1772431325


def play(messages, config=CONFIG):
    """The finished tubes' pieces, and what was refused."""
    finished, refusals = [], []

    def observe(_, effects):
        finished.extend((tube.tube_id, tube.product, tube.pieces) for tube in effects.finished)
        refusals.extend(effects.refusals)

    driver = VirtualDriver(Engine(config, T0), T0, observe=observe)
    for message in messages:
        driver.receive(message)
    driver.finish()
    return finished, refusals


def play_file(path):
    return play(read_logs([path], "casing-1", CONFIG.line.timezone, CONFIG.sources))


@pytest.fixture(scope="module")
def clean():
    finished, _ = play_file(STORY / "clean.jsonl")
    assert len(finished) == 6
    return finished


@pytest.mark.parametrize("path", sorted([*STORY.glob("same/*"), *STORY.parent.glob("*.csv")]), ids=lambda p: p.name)
def test_every_recording_gives_the_same_schedule(clean, path):
    assert play_file(path) == (clean, [])


def test_eight_bad_lines_are_refused_each_for_its_own_reason_and_change_nothing(clean):
    finished, refusals = play_file(STORY / "eight-refused.jsonl")
    assert finished == clean
    assert [int(refusal.message.origin.rpartition(":")[2]) for refusal in refusals] == list(range(4, 12))
    assert len({refusal.rejection.reason for refusal in refusals}) == 8


TAGS = {"tube_id": "tube", "product": "product", "cutter_state": "saw", "cutter_piece_id": "piece"}
TAGGED = Config.model_validate(
    {
        "line": {"id": "casing-1"},
        "recipes": {
            "A": {"pieces": [{"cut_s": 40, "thread_s": 10}] * 2},
            "B": {"pieces": [{"cut_s": 5, "thread_s": 5}]},
        },
        "sources": [{"routing_key": "plc", "format": "jmespath", "tags": TAGS}],
    }
)


def tags(after_s, **values):
    return Message(T0 + after_s, "plc", json.dumps(values).encode())


def test_a_product_that_follows_its_tube_decides_the_pieces():
    finished, refusals = play([tags(0, product="A"), tags(10, tube="T1"), tags(11.5, product="B")], TAGGED)
    assert [(product, len(pieces)) for _, product, pieces in finished] == [("B", 1)]
    assert refusals == []


def test_a_tube_is_not_cut_as_the_last_product_when_its_own_has_no_recipe():
    finished, refusals = play([tags(0, product="A"), tags(10, tube="T1"), tags(11, product="L80")], TAGGED)
    assert (finished, [refusal.rejection.cause for refusal in refusals]) == ([], ["no_recipe"])


def test_a_tube_whose_product_never_comes_is_refused_after_the_log_ends():
    finished, refusals = play([tags(0, tube="T1")], TAGGED)
    assert (finished, [refusal.rejection.cause for refusal in refusals]) == ([], ["bad_tag"])


def test_progress_from_tags_gives_the_same_schedule_as_from_events():
    def status(after_s, state, piece_id=None):
        return tags(after_s, type="machine.status", machine="cutter", state=state, piece_id=piece_id)

    arrival = tags(0, tube="T1", product="A")
    events = [status(5, "running", "T1-1"), status(55, "idle"), status(71, "running", "T1-2"), status(120, "idle")]
    polled = [tags(at, saw="running", piece="T1-1") for at in (5, 30)]
    stale_piece = [tags(55, saw="idle"), tags(70, saw="running"), tags(71, piece="T1-2"), tags(120, saw="idle")]
    assert play([arrival, *polled, *stale_piece], TAGGED) == play([arrival, *events], TAGGED) != play([arrival], TAGGED)


def test_a_status_of_an_unknown_machine_is_rejected_by_the_line():
    _, [refusal] = play([tags(0, type="machine.status", machine="press", state="idle")], TAGGED)
    assert (refusal.rejection.cause, "'press'" in refusal.rejection.reason) == ("invalid", True)


def test_a_mills_tags_give_the_same_schedule_as_its_events():
    roles = ["tube_id", "product", "rushed_tube_id", "scrapped_tube_id", "scrapped_piece_id", "lathe-2_state"]
    machines = {"cutter": ["saw"], "threader": ["lathe-1", "lathe-2"]}
    mill = Config.model_validate(
        {
            "line": {"id": "casing-1"},
            "recipes": {"A": {"pieces": [{"cut_s": 40, "thread_s": 90}] * 2}},
            "stages": [{"name": name, "machines": [{"name": each} for each in own]} for name, own in machines.items()],
            "sources": [{"routing_key": "plc", "format": "node-red", "tags": {role: role for role in roles}}],
            "planning": {"policy": "grouped"},
        }
    )
    arrivals = [tags(number * 3, tube_id=f"T{number}", product="A") for number in range(5)]
    as_tags = [
        tags(20, **{"lathe-2_state": "down"}),
        tags(25, rushed_tube_id="T4"),
        tags(30, scrapped_tube_id="T3", scrapped_piece_id="T3-2"),
        tags(400, **{"lathe-2_state": "idle"}),
    ]
    as_events = [
        tags(20, type="machine.status", machine="lathe-2", state="down"),
        tags(25, type="tube.rushed", tube_id="T4"),
        tags(30, type="piece.scrapped", tube_id="T3", piece_id="T3-2"),
        tags(400, type="machine.status", machine="lathe-2", state="idle"),
    ]
    finished, refusals = play([*arrivals, *as_tags], mill)
    assert (len(finished), refusals) == (5, [])
    assert finished == play([*arrivals, *as_events], mill)[0] != play(arrivals, mill)[0]
