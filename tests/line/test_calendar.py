from datetime import datetime

import pytest

from agent.line.model.calendar import Calendar
from agent.line.model.rules import Rules


def at(text):
    return datetime.fromisoformat(text).timestamp()


def calendar(*stops, timezone="UTC"):
    return Calendar(Rules(line_id="l", timezone=timezone, stops=[{"machine": "cutter", **stop} for stop in stops]))


@pytest.mark.parametrize(
    ("start", "duration_s", "fitted"),
    [("11:00", 3600, "11:00"), ("11:00", 3601, "12:30"), ("12:00", 0, "12:00"), ("12:10", 0, "12:30")],
)
def test_an_operation_may_touch_a_stop_but_not_overlap_it(start, duration_s, fitted):
    lunch = calendar({"start": "2026-03-02T12:00:00Z", "end": "2026-03-02T12:30:00Z"})
    assert lunch.fit("cutter", at(f"2026-03-02T{start}Z"), duration_s) == at(f"2026-03-02T{fitted}Z")


def test_a_break_keeps_its_local_time_across_daylight_saving():
    lunch = calendar({"start": "12:00:00", "end": "12:30:00"}, timezone="Europe/Berlin")
    stops = lunch.between(at("2026-03-28T00:00Z"), at("2026-03-30T00:00Z"))
    assert [stop.start for stop in stops] == [at("2026-03-28T11:00Z"), at("2026-03-29T10:00Z")]


def test_a_break_past_midnight_belongs_to_the_day_it_starts():
    night = calendar({"start": "22:00:00", "end": "06:00:00", "days": ["fri"]}, timezone="America/Los_Angeles")
    assert night.fit("cutter", at("2026-03-07T05:00-08:00"), 60) == at("2026-03-07T06:00-08:00")
    assert night.fit("cutter", at("2026-03-06T05:00-08:00"), 60) == at("2026-03-06T05:00-08:00")


def test_the_latest_start_steps_back_over_a_stop():
    lunch = calendar({"start": "12:00:00", "end": "12:30:00"})
    assert lunch.fit_back("cutter", at("2026-03-02T12:20Z"), 600) == at("2026-03-02T11:50Z")
