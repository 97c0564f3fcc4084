"""Replaying and verifying the export of a journal that has been through crashes and cut-off searches."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from agent.config import Config, load_config
from agent.errors import InputError
from agent.ingest.logs import read_logs
from agent.replay import demo_line
from agent.replay.changes import with_changes
from agent.replay.run import Run
from agent.replay.verify import DifferenceError, Verification
from agent.service.journal.export import export_records
from agent.simulator import Conditions, arrivals
from tests.support.processes import ROOT
from tests.support.simulation.lines import START_AT
from tests.support.simulation.scenario import Scenario
from tests.support.simulation.world import World

TUBES = 12
CONFIG = Config.model_validate({"line": {"id": "line"}, **demo_line.CLASSIC.rules, "planning": {"work_limit": 50_000}})
SUPPLY = list(arrivals(CONFIG.rules, 0, START_AT, tubes=TUBES))
SCENARIO = Scenario(1, frozenset({"crashes", "slow solver", "failing solver"}), CONFIG, SUPPLY, Conditions(noise=0.1))


def export(folder, scenario=SCENARIO, **options):
    with closing(World(scenario, folder)) as world:
        world.run(**options)
        assert all(world.met[trouble] for trouble in scenario.troubles)
    return list(export_records(folder / "line.db", "line"))


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return export(tmp_path_factory.mktemp("journal"))


@pytest.fixture
def play(tmp_path):
    def through(kind, records, config=CONFIG, **options):
        log, run = tmp_path / "export.jsonl", kind("test", config, **options)
        log.write_text("".join(f"{json.dumps(record)}\n" for record in records))
        for entry in read_logs([log], config.line.id, "UTC"):
            run.feed(entry)
        run.finish()
        return run

    return through


def order_lines(records):
    return [number for number, record in enumerate(records, 1) if "order" in record]


def test_every_order_is_reproduced(records, play):
    assert play(Verification, records).matched == len(order_lines(records)) >= 3 * TUBES


def test_under_its_own_rules_a_changed_config_is_named_at_its_first_different_order(records, play):
    with pytest.raises(
        DifferenceError, match=r"export.jsonl:\d+: first difference, after \d+ equal orders: .*order line-"
    ):
        play(Verification, records, with_changes(CONFIG, ["changeovers.0.duration_s=30"]), own_rules=True)


def test_a_different_field_is_named_with_both_values(records, play):
    line = order_lines(records)[4]
    edited = [*records[: line - 1], {"order": records[line - 1]["order"] | {"tube_id": "X"}}, *records[line:]]
    with pytest.raises(DifferenceError, match=rf":{line}: .* after 4 equal .* tube_id is 'X' in the export, 'T\d+' in"):
        play(Verification, edited)


def test_an_order_that_the_export_lacks_is_a_difference(records, play):
    line = order_lines(records)[-1]
    with pytest.raises(DifferenceError, match="the replay sends order"):
        play(Verification, records[: line - 1] + records[line:])


def test_an_order_that_the_replay_lacks_is_a_difference(records, play):
    with pytest.raises(DifferenceError, match="the export has order"):
        play(Verification, [*records, records[order_lines(records)[0] - 1]])


def test_plans_are_searched_again_and_not_taken_from_the_export(records, play):
    with pytest.raises(DifferenceError):
        play(Verification, records, with_changes(CONFIG, ["planning.policy=fifo"]), own_rules=True)


def test_an_export_without_orders_verifies_nothing(records, play):
    with pytest.raises(InputError, match="holds no orders"):
        play(Verification, records[:2])


def test_a_damaged_step_is_named_with_its_line(records, play):
    with pytest.raises(InputError, match=r"export\.jsonl:2: step link"):
        play(Verification, [records[0], {"step": "link", "at": START_AT}])


def test_two_exports_are_not_run_together(records, play):
    with pytest.raises(InputError, match="export"):
        play(Run, records + records)


@pytest.mark.parametrize("kind", [Run, Verification])
def test_an_export_from_mid_shift_starts_from_its_state_and_runs_on_to_the_end(kind, tmp_path, play):
    config = CONFIG.model_copy(update={"journal": CONFIG.journal.model_copy(update={"retention_s": 300})})
    records = export(tmp_path, replace(SCENARIO, config=config, troubles=frozenset()), until=START_AT + 700)
    assert not any("tube.arrived" in record.get("routing_key", "") for record in records)
    assert play(kind, records).totals.tubes_finished >= 5


def test_an_export_replays_across_clock_steps(tmp_path, play):
    records = export(
        tmp_path, replace(SCENARIO, troubles=frozenset({"clock steps"}), conditions=Conditions(reports="breakdowns"))
    )
    assert play(Run, records).totals.tubes_finished == TUBES


@pytest.mark.parametrize("retention_s", [300, 1e6])
def test_an_export_verifies_across_a_change_of_config(retention_s, tmp_path, play):
    first = CONFIG.model_copy(update={"journal": CONFIG.journal.model_copy(update={"retention_s": retention_s})})
    second = with_changes(first, ["changeovers.0.duration_s=30", "planning.release_ahead_s=5"])
    with closing(World(replace(SCENARIO, config=first, troubles=frozenset()), tmp_path)) as world:
        world.run(until=START_AT + 900)
        world.restart_with(second)
        world.run(until=START_AT + 1000 if retention_s < 1000 else START_AT + 9000)
    records = list(export_records(tmp_path / "line.db", "line"))
    verified = play(Verification, records, second)
    assert (verified.matched, verified.warnings()) == (len(order_lines(records)), [])
    assert "verified under its own" in play(Verification, records, first).warnings()[0]
    with pytest.raises(DifferenceError) as raised:
        play(Verification, records, second, own_rules=True)
    assert "Another release" not in str(raised.value)


def test_a_difference_in_the_export_of_another_release_says_so(records, play):
    line = order_lines(records)[0]
    renamed = [record | {"release": "0.0.9"} if "release" in record else record for record in records]
    with pytest.raises(DifferenceError, match=r"Another release made this export \(0\.0\.9;"):
        play(Verification, renamed[: line - 1] + renamed[line:])

    sample = ROOT / "tests" / "compatibility" / "samples" / "0.1.0"
    released = map(json.loads, (sample / "export.jsonl").read_text().splitlines())
    with pytest.raises(DifferenceError, match=r"Another release made this export \(0\.1\.0;"):
        play(Verification, released, load_config(sample / "line.toml"))
