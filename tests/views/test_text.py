from datetime import UTC

import pytest

from agent.views.text import LocalTime, drift, duration, number, percent, printable, shorten, width_em
from tests.views.samples import START


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (-3, "0 s"),
        (8.5, "8.5 s"),
        (59.6, "1 min"),
        (750, "12 min 30 s"),
        (7199, "2 h"),
        (11_100, "3 h 5 min"),
        (187_200, "2 d 4 h"),
    ],
)
def test_a_duration_shows_its_two_largest_units(seconds, text):
    assert duration(seconds) == text


@pytest.mark.parametrize(("value", "text"), [(0, "0"), (37.8000001, "37.8"), (99.99, "100"), (1234567.8, "1,234,568")])
def test_a_number_has_no_noise_or_exponent(value, text):
    assert number(value) == text


def test_drift_is_told_against_the_recipe():
    assert [drift(ratio) for ratio in (1.25, 0.8, 1.004)] == ["25% over recipe", "20% under recipe", "as recipe"]


def test_a_tiny_gap_does_not_read_as_none():
    assert percent(0.00002) == "<0.1%"


@pytest.mark.parametrize("prefix", ["HEAT-2026-03-02-BUNDLE-14-TUBE-", "套管批次甲乙丙丁戊己庚辛壬癸"])
def test_shortened_ids_fit_and_still_differ(prefix):
    first, second = shorten(f"{prefix}17", 8), shorten(f"{prefix}18", 8)
    assert first != second
    assert width_em(first) <= 8


def test_characters_that_would_break_a_page_are_replaced():
    assert printable("钢\x00\x1b\u202e\ud800管") == "钢\ufffd\ufffd\ufffd\ufffd管"


def test_a_time_on_another_day_has_its_date():
    clock = LocalTime(UTC, START)
    assert [clock.minute(START + 3600), clock.minute(START + 86_400)] == ["07:00", "Mar 3 06:00"]


def test_a_forecast_beyond_the_calendar_does_not_raise():
    assert LocalTime(UTC, START).date(1e13).endswith("9999-12-28")
