import pytest

from agent.config import Config
from agent.errors import ConfigError
from agent.replay.changes import with_changes

CONFIG = Config.model_validate(
    {
        "line": {"id": "line"},
        "buffer": {"size_limit": 12, "slots": 6},
        "transport": {"haul_s": 90},
        "changeovers": [{"machine": "threader", "from": "A", "duration_s": 600}],
        "stops": [{"machine": "cutter", "start": "12:00", "end": "12:30", "days": ["mon"]}],
        "recipes": {"P110": {"pieces": [{"cut_s": 40, "thread_s": 62}]}},
    }
)


def test_a_change_leaves_everything_else_as_it_was():
    buffer = CONFIG.buffer.model_copy(update={"slots": 8})
    assert with_changes(CONFIG, ["buffer.slots = 8"]) == CONFIG.model_copy(update={"buffer": buffer})


@pytest.mark.parametrize(
    ("change", "read", "expected"),
    [
        ("buffer.slots=none", lambda config: config.buffer.slots, None),
        ("transport=none", lambda config: config.transport, None),
        ("planning.policy=fifo", lambda config: config.planning.policy, "fifo"),
        ("changeovers[0].duration_s=60", lambda config: config.changeovers[0].duration_s, 60),
        ("changeovers.0.to=none", lambda config: config.changeovers[0].from_, "A"),
        ("changeovers.0=none", lambda config: config.changeovers, ()),
        ('changeovers.1={machine="cutter", duration_s=5}', lambda config: config.changeovers[1].duration_s, 5),
        ("stops.0.end=12:15", lambda config: config.stops[0].end.minute, 15),
        ("recipes.P110.pieces.0.cut_s=30", lambda config: config.recipes["P110"].pieces[0].cut_s, 30),
    ],
)
def test_any_rule_of_the_line_can_be_changed(change, read, expected):
    assert read(with_changes(CONFIG, [change])) == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("buffer.slots", "write KEY=VALUE"),
        ("bufer.slots=8", "did you mean 'buffer'"),
        ("buffer.slot=8", "did you mean 'slots'"),
        ("buffer.slot=none", "did you mean 'slots'"),
        ("buffer.slots=many", "buffer.slots: must be a whole number"),
        ("buffer.slots=-1", "buffer.slots: must be 0 or more"),
        ("changeovers.duration_s=1", "entries count from 0"),
        ("changeovers.7.duration_s=1", "entries count from 0"),
        ("http.port=1", "not one of the line's rules"),
    ],
)
def test_a_wrong_change_is_named_with_its_cause(change, message):
    with pytest.raises(ConfigError, match=f"^--set .*{message}"):
        with_changes(CONFIG, [change])


MILL = Config.model_validate(
    {
        "line": {"id": "line"},
        "stages": [
            {"name": "cutter", "machines": [{"name": "saw"}]},
            {"name": "threader", "machines": [{"name": "lathe-1"}, {"name": "lathe-2", "speed": 0.8}]},
            {"name": "hydro", "conveyor": True, "time_s": 18, "machines": [{"name": "tester"}]},
        ],
        "setup": {"lathe-1": "A", "lathe-2": "B"},
        "changeovers": [{"machine": "lathe-2", "duration_s": 1}, {"machine": "threader", "duration_s": 2}],
    }
)


def threaders(config):
    return {machine.name: machine.speed for machine in config.stages[1].machines}


def test_a_machine_is_added_at_a_stage_and_can_then_be_changed_by_its_name():
    changed = with_changes(MILL, ["stages.Threader.machines.threader-4.speed=2"], added_at=["threader", "THREADER"])
    assert threaders(changed) == {"lathe-1": 1, "lathe-2": 0.8, "threader-3": 1, "threader-4": 2}


def test_a_classic_line_becomes_a_mill_with_its_second_threader():
    changed = with_changes(CONFIG, [], added_at=["threader"])
    assert (threaders(changed), changed.changeovers) == ({"threader-1": 1, "threader-2": 1}, CONFIG.changeovers)


def test_a_removed_machine_takes_its_rules_along():
    changed = with_changes(MILL, ["stages.threader.machines.lathe-2=none"])
    assert (threaders(changed), changed.setup, changed.changeovers) == (
        {"lathe-1": 1},
        {"lathe-1": "A"},
        MILL.changeovers[1:],
    )


@pytest.mark.parametrize(
    ("changes", "added_at", "message"),
    [
        ([], ["threadr"], "no stage 'threadr'.*did you mean 'threader'"),
        ([], ["hydro"], "a conveyor has one machine"),
        (["stages.threader.machines.lathe2.speed=2"], [], "did you mean 'lathe-2'"),
        (["stages.threader=none"], [], "a later one 'threader'"),
        (["stages.threader.machines=7"], [], "machines"),
        (["line.id=other"], [], "'line.id' is not one of the line's rules"),
    ],
)
def test_a_layout_that_cannot_work_is_refused_with_its_cause(changes, added_at, message):
    with pytest.raises(ConfigError, match=message):
        with_changes(MILL, changes, added_at)
