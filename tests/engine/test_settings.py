"""A new config under a stored line, and the record of the settings that were in force."""

import pytest

from agent.config import load_config
from agent.engine import Engine, VirtualDriver
from agent.engine.settings import settings_of, with_settings
from agent.errors import ConfigError
from tests.support.processes import ROOT
from tests.support.shift import T0, Shift, config_of, pieces_of, seconds

CUTTER = {"name": "cutter", "machines": [{"name": "saw"}]}
HYDRO = {"name": "hydro", "conveyor": True, "time_s": 5, "machines": [{"name": "tester"}]}


def lathes(*names):
    return {"name": "threader", "machines": [{"name": name} for name in names]}


def restart(shift, at, **sections):
    """Carry a shift on under another config, as a new process does."""
    shift.run(at)
    shift.engine = Engine(config_of(**sections), 1, shift.engine.take_changes())
    shift.driver = VirtualDriver(shift.engine, T0 + at, shift.observe)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.toml")), ids=lambda path: path.name)
def test_recorded_settings_give_the_same_rules_and_hold_no_secret(path):
    config = load_config(path)
    again = with_settings(config_of(), settings_of(config))
    assert (again.rules, again.sources) == (config.rules, config.sources)
    assert "amqp" not in settings_of(config)


def test_a_changed_recipe_reaches_only_the_tubes_without_an_order():
    shift = Shift(planning={"policy": "fifo"}, recipes={"P": {"pieces": pieces_of((100, 10))}})
    shift.arrive(0, "A", product="P")
    shift.arrive(0, "B", product="P")
    shift.arrive(0, "own", (100, 10), product="P")
    restart(shift, 10, planning={"policy": "fifo"}, recipes={"p": {"pieces": pieces_of((50, 10), (50, 10))}})
    shift.finish()
    assert [(order.tube_id, len(order.pieces)) for order in shift.sent("cutter")] == [("A", 1), ("B", 2), ("own", 1)]


def test_a_removed_stop_lets_waiting_work_begin():
    shift = Shift(stops=[{"machine": "cutter", "start": "06:00:00", "end": "12:00:00"}])
    shift.arrive(0, "A", (10, 10))
    restart(shift, 100)
    shift.finish()
    assert seconds(shift.sent("cutter")[0].start_at) == 100


def test_the_steps_of_two_configs_give_the_same_orders_on_any_config():
    shift = Shift(recipes={"P": {"pieces": pieces_of((100, 10))}})
    for tube_id in "ABC":
        shift.arrive(0, tube_id, product="P")
    restart(
        shift,
        10,
        recipes={"P": {"pieces": pieces_of((50, 70))}},
        stops=[{"machine": "cutter", "start": "06:02", "end": "06:05"}],
    )
    shift.finish()
    other = Engine(config_of(buffer={"slots": 0}), 1)
    assert [order for step in shift.steps for order in other.apply(step).orders] == shift.orders


def test_a_machine_can_be_added_under_work_in_progress():
    shift = Shift(stages=[CUTTER, lathes("one")])
    for number in range(8):
        shift.arrive(0, f"T{number}", (50, 200))
    restart(shift, 100, stages=[CUTTER, lathes("one", "two")])
    assert shift.finish().totals.tubes_finished == 8
    assert shift.sent("two")


def test_waiting_tubes_are_carried_over_to_new_stages():
    shift = Shift()
    shift.status(0, "cutter", "down")
    shift.arrive(0, "A", (10, 20))
    restart(shift, 100, stages=[CUTTER, lathes("one"), HYDRO])
    shift.finish()
    assert [each.machine for each in shift.finished["A"].pieces[0].operations] == ["saw", "one", "tester"]


@pytest.mark.parametrize(
    ("stages", "words"),
    [([CUTTER, lathes("one"), HYDRO], "tube A is in progress"), ([CUTTER, lathes("two")], "in progress on the one")],
)
def test_stages_that_do_not_fit_the_work_in_progress_are_refused(stages, words):
    shift = Shift(stages=[CUTTER, lathes("one")])
    shift.arrive(0, "A", (10, 200))
    with pytest.raises(ConfigError, match=words):
        restart(shift, 100, stages=stages)
