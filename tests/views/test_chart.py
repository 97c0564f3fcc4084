from dataclasses import replace
from datetime import datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.line.model.topology import Topology
from agent.line.model.view import StopView
from agent.scheduling import Problem, solve
from agent.views.axis import Axis
from agent.views.chart import lay_out
from agent.views.gantt import gantt_page, gantt_svg
from agent.views.lanes import LaneMachine, Lanes
from agent.views.line_timeline import line_timeline
from agent.views.plan_timeline import plan_timeline
from agent.views.shapes import levels
from agent.views.text import LocalTime
from agent.views.timeline import Bar, DrawnWork, Timeline, Wait
from agent.views.whole_chart import whole_chart
from tests.views import mill_samples, samples

MACHINES = LaneMachine("cutter", "cutter"), LaneMachine("threader", "threader")
WIDTH = 2000 - Lanes(MACHINES, None, 1000).plot_width  # Leaves 1,000 units for the plot.


def lanes_named(chart, name):
    return [lane for row in chart.rows for lane in row.lanes if lane.track.label.lower() == name]


def drawn(timeline, axis, lane, slots=None):
    return lanes_named(lay_out(timeline, axis, Lanes(MACHINES, slots, WIDTH)), lane)


def test_a_bar_lies_at_its_time():
    timeline = Timeline(bars=[Bar("cutter", "work", 25, 35, "T1-2", "T1")])
    [lane] = drawn(timeline, Axis(0, 100), "cutter")
    assert lane.bars == [("work", 250, pytest.approx(100), "2", "Cut T1-2: 25 s to 35 s (10 s)")]


def test_a_bar_continues_on_the_next_row_and_no_further():
    timeline = Timeline(bars=[Bar("threader", "stop", 75, 200)])
    lanes = drawn(timeline, Axis(0, 100, rows=3), "threader")
    assert [[(bar.x, bar.width) for bar in lane.bars] for lane in lanes] == [[(750, 250)], [(0, 1000)], []]


def test_work_that_takes_no_time_still_shows():
    [lane] = drawn(Timeline(bars=[Bar("cutter", "work", 50, 50, "T1-1", "T1")]), Axis(0, 100), "cutter")
    assert [bar.width > 0 for bar in lane.bars] == [True]


@pytest.mark.parametrize("busy", [0.5, 1.0])
def test_bars_too_thin_to_see_are_few_and_cover_the_busy_share(busy):
    bars = [Bar("cutter", "work", second, second + busy, "T1-1", "T1") for second in range(20_000)]
    [lane] = drawn(Timeline(bars=bars), Axis(0, 20_000), "cutter")
    assert len(lane.bars) <= 500
    assert sum(bar.width for bar in lane.bars) == pytest.approx(1000 * busy, rel=0.01)


def test_a_piece_that_enters_as_another_leaves_takes_its_slot():
    waits = [Wait(0, 10.0000001, "a", 0), Wait(10, 20, "b", 0), Wait(15, 30, "c", 0)]
    assert levels(waits) == [(0, 1), (10, 1), (15, 2), (20, 1), (30, 0)]


def test_the_level_carries_over_to_the_next_row():
    lanes = drawn(Timeline(waits=[Wait(50, 125, "a", 0)]), Axis(0, 100, rows=2), "buffer", slots=3)
    assert [lane.level for lane in lanes] == ["M500 0V-9.0H1000V0.0", "M0 0V-9.0H250V0.0"]


def test_each_penalty_is_marked_once_and_close_ones_are_summed():
    waits = [Wait(10, 30, "a", 5), Wait(11, 40, "b", 7), Wait(60, 150, "c", 3)]
    lanes = drawn(Timeline(waits=waits), Axis(0, 100, rows=2), "buffer")
    assert [[mark.label for mark in lane.captions] for lane in lanes] == [["12", "3"], []]


def test_live_work_is_done_ordered_or_planned():
    view = samples.line()
    kinds = {bar.name: bar.kind for bar in line_timeline(view.tubes, (), view.at).bars if bar.machine == "threader"}
    assert [kinds[name] for name in ("T101-1", "T101-3", "T105-1")] == ["done", "ordered", "planned"]


def test_a_plans_bars_never_overlap_on_a_machine():
    problem = samples.problem(30)
    bars = [bar for bar in plan_timeline(problem, samples.plan_of(problem)).bars if bar.kind != "stop"]
    for machine in ("vehicle", "cutter", "threader"):
        times = [at for span in sorted((b.start, b.end) for b in bars if b.machine == machine) for at in span]
        assert times == sorted(times)


def spans(timeline, machine="cutter"):
    return sorted((bar.start, bar.end, bar.kind) for bar in timeline.bars if bar.machine == machine)


@pytest.mark.parametrize(
    ("pauses", "expected"),
    [(True, [(5, 10, "work"), (10, 30, "paused"), (30, 35, "work")]), (False, [(5, 35, "work")])],
)
def test_work_that_pauses_is_drawn_either_side_of_its_stops(pauses, expected):
    timeline = Timeline()
    timeline.add_stops([StopView("cutter", 20, 30), StopView("cutter", 10, 20), StopView("threader", 0, 7)])
    timeline.add_work([DrawnWork("cutter", 5, 35, 35, "T1-1", "T1", None, pauses=pauses)])
    assert spans(timeline) == sorted([(10, 30, "stop"), *expected])


def test_a_solved_plan_shows_its_pause_at_the_clock_time():
    stop = {"machine": "cutter", "start_s": 600, "end_s": 1500, "pause": True}
    problem = Problem.model_validate(
        {"tubes": [{"tube_id": "T1", "pieces": [{"cut_s": 900, "thread_s": 60}]}], "stops": [stop]}
    )
    start = datetime(2026, 3, 2, 11, 50, tzinfo=ZoneInfo("Asia/Shanghai"))
    picture = ElementTree.fromstring(gantt_svg([(problem, solve(problem, policy="fifo"))], start))
    assert [tip.text for tip in picture.findall(".//{*}g[@data-lane='cutter']/{*}rect/{*}title")] == [
        "Stop or off shift: 12:00:00 to 12:15:00 (15 min)",
        "Cut T1-1: 11:50:00 to 12:00:00 (10 min)",
        "Cut T1-1: 12:15:00 to 12:20:00 (5 min)",
        "Paused T1-1: 12:00:00 to 12:15:00 (15 min)",
    ]


def test_a_hold_does_not_hide_a_stop():
    timeline = Timeline()
    timeline.add_stops([StopView("cutter", 10, 30)])
    timeline.add_bar(Bar("cutter", "hold", 5, 30, "T1-1"))
    assert spans(timeline) == [(5, 10, "hold"), (10, 30, "stop")]


def test_a_tube_that_comes_back_to_a_machine_gets_a_second_caption():
    timeline = Timeline()
    tubes = ("A", "A", "B", "A")
    timeline.add_work(DrawnWork("lathe", at, at + 1, at + 1, "1", tube, None) for at, tube in enumerate(tubes))
    assert [(each.tube_id, each.start, each.end) for each in timeline.captions] == [
        ("A", 0, 2),
        ("B", 2, 3),
        ("A", 3, 4),
    ]
    assert [bar.kind for bar in timeline.bars] == ["work", "work", "work-alt", "work"]


def test_a_suspended_tubes_future_is_not_drawn():
    view = samples.line()
    tubes = [replace(view.tubes[0], suspended="lab result"), replace(view.tubes[5], suspended="")]
    timeline = line_timeline(tubes, (), view.at)
    assert {bar.tube_id for bar in timeline.bars if bar.tube_id} == {view.tubes[0].tube_id}
    assert max(bar.start for bar in timeline.bars if bar.tube_id) <= view.at


def test_a_mill_has_a_lane_for_each_machine_with_its_own_work():
    tubes = mill_samples.report(8).tubes
    end = max(tube.finish_at for tube in tubes)
    [row] = whole_chart(line_timeline(tubes, ()), Topology(mill_samples.STAGES), samples.START, end).rows
    names = [name for stage in mill_samples.MACHINES.values() for name in stage]
    assert [lane.track.label for lane in row.lanes] == [*names[:2], "Buffer", *names[2:]]
    assert [bar.tip.partition(":")[0] for bar in row.lanes[4].bars][:1] == ["Thread T2-1"]
    assert [caption.label for caption in row.lanes[4].captions] == ["T2 · N80", "T6 · N80"]


def test_days_off_shrink_to_a_shaded_band_and_leave_the_rows_to_the_shifts():
    hour, friday = 3600, datetime(2026, 3, 6, 8, tzinfo=ZoneInfo("Europe/Berlin"))
    zero, timeline = friday.timestamp(), Timeline()
    timeline.add_stops([StopView("cutter", zero + 8 * hour, zero + 72 * hour)])
    starts = [zero + day * 24 * hour + at for day in (0, 3) for at in range(0, 8 * hour, 300)]
    timeline.add_work(DrawnWork("cutter", at, at + 300, at + 300, "1", f"T{at}", None) for at in starts)
    chart = whole_chart(timeline, Topology(), zero, zero + 80 * hour, LocalTime(friday.tzinfo, zero))
    assert [row.day for row in chart.rows] == ["Fri Mar 6"] * 3 + [""] + ["Mon Mar 9"] * 3
    assert (chart.rows[3].idle.kind, chart.rows[3].idle.label) == (
        "stop",
        "No work from Fri Mar 6 17:00 to Mon Mar 9 08:00",
    )
    assert [chart.rows[index].ticks[0].label for index in (0, 4)] == ["08:00", "08:00"]


def test_rows_name_their_day_only_if_there_are_several():
    clock = LocalTime(ZoneInfo("Asia/Shanghai"), samples.START)
    assert [Axis(samples.START, 8 * 3600, 3, clock).day(row) for row in range(3)] == ["Mon Mar 2"] * 2 + ["Tue Mar 3"]
    assert Axis(samples.START, 3600, 3, clock).day(0) == ""


def test_a_long_plan_wraps_over_a_limited_number_of_rows():
    def rows(tubes):
        problem = samples.problem(tubes)
        plan = samples.plan_of(problem)
        return len(whole_chart(plan_timeline(problem, plan), Topology(), 0, plan.makespan_s).rows)

    assert rows(3) == 1 < rows(40) < rows(1000) <= 16


@pytest.mark.parametrize(
    ("zone", "start", "labels"),
    [
        ("Asia/Kolkata", "2026-03-02T22:10", ["23:00", "Mar 3", "01:00"]),
        ("Europe/Berlin", "2026-03-29T00:10", ["01:00", "03:00", "04:00"]),
    ],
)
def test_ticks_fall_on_the_lines_full_hours(zone, start, labels):
    at = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).timestamp()
    axis = Axis(at, 3 * 3600, clock=LocalTime(ZoneInfo(zone), at))
    assert [label for _, label in axis.ticks(0, 300)] == labels


_SECONDS = st.sampled_from([0, 1e-300, 1e-6, 0.5, 7, 90, 604_800])
_TUBE = st.fixed_dictionaries(
    {
        "tube_id": st.text(min_size=1, max_size=30),
        "pieces": st.lists(st.fixed_dictionaries({"cut_s": _SECONDS, "thread_s": _SECONDS}), min_size=1, max_size=4),
    },
    optional={
        "haul_s": _SECONDS,
        "ready_s": st.sampled_from([3, 1e9]),
        "due_s": _SECONDS,
        "product": st.text(min_size=1),
    },
)


@pytest.mark.slow
@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.lists(_TUBE, max_size=4, unique_by=lambda tube: tube["tube_id"]), st.sampled_from([None, 0, 1, 10**9]))
def test_any_valid_problem_is_drawn_within_the_chart(tubes, slots):
    problem = Problem.model_validate({"tubes": tubes, "buffer": {"size_limit": 1, "slots": slots}})
    solved = [(problem, solve(problem, policy="paper"))]
    bars = ElementTree.fromstring(gantt_svg(solved).encode()).findall(".//{*}g[@data-lane='threader']/{*}rect")
    assert bool(bars) == bool(tubes)
    assert all(0 <= float(bar.get("x")) <= float(bar.get("x")) + float(bar.get("width")) <= 1120 for bar in bars)
    assert "Makespan" in gantt_page(solved)
