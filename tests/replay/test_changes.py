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
