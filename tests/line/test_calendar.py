import math
import random
from datetime import UTC, datetime, time, timedelta

import pytest

from agent.line.model.calendar import Calendar
from agent.line.model.calendar_rules import WEEKDAYS
from agent.line.model.rules import Rules


def at(text):
    return datetime.fromisoformat(text).timestamp()


def calendar(*stops, **rules):
    return Calendar(Rules(line_id="l", stops=[{"machine": "cutter", **stop} for stop in stops], **rules))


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


@pytest.mark.parametrize(
    ("start", "end", "starts_utc", "minutes"),
    [
        ("02:30", "03:00", "01:00", 30),
        ("02:10", "02:20", "01:00", 10),
        ("01:45", "02:15", "00:45", 30),
        ("02:30", "04:00", "01:00", 90),
        ("01:00", "04:00", "00:00", 120),
    ],
)
@pytest.mark.parametrize("day", ["", "2026-03-29T"])
def test_a_break_in_the_skipped_hour_keeps_its_length(day, start, end, starts_utc, minutes):
    night = calendar({"start": f"{day}{start}:00", "end": f"{day}{end}:00"}, timezone="Europe/Berlin")
    (stop,) = night.between(at("2026-03-28T22:00Z"), at("2026-03-29T10:00Z"))
    assert (stop.start, stop.end - stop.start) == (at(f"2026-03-29T{starts_utc}Z"), 60 * minutes)


def test_a_break_between_two_shifts_survives_the_skipped_hour():
    shifts = [{"start": "18:00", "end": "02:00"}, {"start": "02:30", "end": "10:00"}]
    nights = calendar(shifts=shifts, timezone="Europe/Berlin")
    assert nights.stopped_s("cutter", at("2026-03-28T22:00Z"), at("2026-03-29T06:00Z")) == 1800


def test_adjoining_shifts_leave_no_gap_when_the_clock_changes():
    shifts = [{"start": "14:30", "end": "02:30"}, {"start": "02:30", "end": "14:30"}]
    assert (
        calendar(shifts=shifts, timezone="Europe/Berlin").between(at("2026-01-01T00:00Z"), at("2027-01-01T00:00Z"))
        == []
    )


def test_work_pauses_over_a_long_holiday_and_the_breaks_in_it():
    days = calendar(
        {"start": "12:00", "end": "12:30"},
        shifts=[{"start": "08:00", "end": "16:00", "pause": True}],
        holidays=[{"start": "2026-07-01", "end": "2026-09-30"}],
    )
    start = at("2026-06-30T15:00Z")
    assert days.fit("cutter", start, 7200) == start
    assert days.end_of("cutter", start, 7200) == at("2026-10-01T09:00Z")
    assert days.longest_run_s == {"vehicle": math.inf, "cutter": 7.5 * 3600, "threader": math.inf}


def test_a_stage_stands_for_its_machines_in_any_case():
    saws = {"name": "cutter", "machines": [{"name": "Saw-1"}, {"name": "saw-2"}]}
    stages = [saws, {"name": "threader", "machines": [{"name": "lathe"}]}]
    lunch = {"start": "12:00", "end": "12:30"}
    assert calendar({**lunch, "machine": "CUTTER"}, stages=stages).stopping == {"Saw-1", "saw-2"}
    assert calendar({**lunch, "machine": "saw-1"}, stages=stages).stopping == {"Saw-1"}


def test_a_machine_that_never_works_ends_every_search():
    closed = calendar({"start": "00:00", "end": "00:00", "pause": True})
    assert closed.longest_run_s["cutter"] == 0
    assert (closed.fit("cutter", 5, 0), closed.end_of("cutter", 5, 1), closed.resume_at("cutter", 5)) == (5, 6, 5)


def test_a_stop_until_further_notice_costs_no_time():
    closed = calendar({"start": "2026-03-02T00:00", "end": "9999-01-01T00:00"}, {"start": "12:00", "end": "13:00"})
    assert closed.fit("cutter", at("2026-03-03T00:00Z"), 60) == at("9999-01-01T00:00Z")


@pytest.mark.parametrize("seed", range(40))
def test_the_calendar_agrees_with_counting_hour_by_hour(seed):
    rng = random.Random(seed)
    first = datetime(2026, 3, 2, tzinfo=UTC)

    def weekly():
        start, length = rng.randrange(24), rng.randint(1, 14)
        return {
            "start": time(start),
            "end": time((start + length) % 24),
            "days": rng.sample(WEEKDAYS, rng.randint(1, 7)),
        }

    def covers(rule, hour):
        hours_in = (hour - rule["start"].hour) % 24
        day = WEEKDAYS[(hour - hours_in) // 24 % 7]
        return day in rule["days"] and hours_in < (rule["end"].hour - rule["start"].hour) % 24

    pause = seed % 2 == 0
    shifts = [weekly() | {"pause": pause} for _ in range(rng.randint(1, 3))]
    breaks = [weekly() | {"pause": pause} for _ in range(rng.randint(0, 1))]
    off = range(day := rng.randint(1, 20), day + rng.randint(1, 40))
    holiday = {"start": (first + timedelta(off[0])).date(), "end": (first + timedelta(off[-1])).date()}
    found = calendar(*breaks, shifts=shifts, holidays=[holiday])
    hours = [
        hour
        for hour in range(24 * 400)
        if hour // 24 not in off and any(covers(s, hour) for s in shifts) and not any(covers(b, hour) for b in breaks)
    ]

    def epoch(hour):
        return first.timestamp() + 3600 * hour

    for _ in range(10):
        start, length = rng.randrange(24 * 30), rng.randint(1, 30 if pause else 8)
        ahead = [hour for hour in hours if hour >= start]
        runs = [(a, b + 1) for a, b in zip(ahead, ahead[length - 1 :], strict=False) if pause or b - a == length - 1]
        assert bool(runs) == (3600 * length <= found.longest_run_s["cutter"])
        if runs:
            begins, ends = runs[0]
            assert found.resume_at("cutter", epoch(start)) == epoch(ahead[0])
            assert found.fit("cutter", epoch(start), 3600 * length) == epoch(begins)
            assert found.end_of("cutter", epoch(begins), 3600 * length) == epoch(ends)
            worked = sum(hour < ends for hour in ahead)
            assert found.stopped_s("cutter", epoch(start), epoch(ends)) == 3600 * (ends - start - worked)
