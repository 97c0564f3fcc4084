import pytest

from agent.errors import ConfigError
from agent.line.model.rules import Rules
from agent.simulator import arrivals
from tests.support.desk import T0


def stages(saw=None, lathe=None):
    return [
        {"name": "cutter", "machines": [{"name": "saw", "products": saw}]},
        {"name": "threader", "machines": [{"name": "lathe", "products": lathe}]},
        {"name": "hydro", "time_s": 20, "machines": [{"name": "tester"}]},
    ]


def test_arrivals_follow_the_seed():
    def products(seed):
        return [arrival.event["product"] for arrival in arrivals(Rules(line_id="line"), seed, T0, tubes=30)]

    assert products(1) == products(1) != products(2)
    assert set(products(1)) == {"P110", "N80", "J55"}


def test_arrivals_use_the_configs_recipes_at_the_given_rate_and_speed():
    rules = Rules(line_id="line", recipes={"X": {"pieces": [{"cut_s": 40, "thread_s": 60}]}})
    *_, last = arrivals(rules, 0, T0, tubes=3001, per_hour=30, speed=10)
    assert last.event["pieces"] == [{"cut_s": 4, "thread_s": 6, "size": 40}]
    assert last.at - T0 == pytest.approx(36_000, rel=0.05)


def test_a_mill_gets_only_products_that_it_can_make_with_a_time_at_each_stage():
    events = [
        each.event for each in arrivals(Rules(line_id="line", stages=stages(lathe=["X"])), 0, T0, tubes=9, speed=2)
    ]
    assert {event["product"] for event in events} == {"X"}
    assert events[0]["pieces"][0]["times_s"] == {"hydro": 10}


def test_a_mill_that_can_make_nothing_is_refused():
    with pytest.raises(ConfigError, match="no product can pass every stage"):
        next(arrivals(Rules(line_id="line", stages=stages(["X"], ["Y"])), 0, T0))
