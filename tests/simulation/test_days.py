"""Short versions of the days in `bench.days`, on a floor that shares no code with the project's own simulator."""

import pytest

from tests.support.days.days import DAYS, HOUR, Day
from tests.support.days.play import crew_alone, with_agent

SHORT_DAYS = {
    "fast": {},
    "night": {"night": (0.2 * HOUR, 5 * HOUR)},
    "scrap-unreported": {"scrap": 0.15},
    "rework": {"rework": 0.15},
    "blips": {},
    "ids-stop": {"ids_until_s": 0.3 * HOUR},
    "slow": {"ids_until_s": 0},
    "setup-as-down": {},
    "twin": {},
    "mill-rough": {"tubes": 24, "rush": 0},
}
SHORT_DAY_MARGIN = 1.05
"""With so few tubes, one piece's luck is a percent or two of the day."""


@pytest.mark.slow
@pytest.mark.parametrize("name", SHORT_DAYS)
def test_a_short_day_has_no_stall_and_no_faulty_order_and_costs_about_what_the_crews_does_or_less(name):
    day = Day(name, 1, **DAYS[name] | {"tubes": 14} | SHORT_DAYS[name])
    result = with_agent(day)
    assert result.faults == []
    assert result.cost < SHORT_DAY_MARGIN * crew_alone(day).cost
