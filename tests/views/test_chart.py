from datetime import datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.scheduling import Problem, solve
from agent.views.axis import Axis
from agent.views.chart import lay_out, plot_width, whole_chart
from agent.views.gantt import gantt_page, gantt_svg
from agent.views.shapes import levels
from agent.views.text import LocalTime
from agent.views.timeline import Bar, Timeline, Wait, line_timeline, plan_timeline
from tests.views import samples

WIDTH = 1000 + (1000 - plot_width(1000))  # Leaves 1,000 units for the plot.


def lanes_named(chart, name):
    return [lane for row in chart.rows for lane in row.lanes if lane.name == name]


def drawn(timeline, axis, lane):
    return lanes_named(lay_out(timeline, axis, WIDTH, hauls=False), lane)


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
    lanes = drawn(Timeline(slots=3, waits=[Wait(50, 125, "a", 0)]), Axis(0, 100, rows=2), "buffer")
    assert [lane.level for lane in lanes] == ["M500 0V-9.0H1000V0.0", "M0 0V-9.0H250V0.0"]


def test_each_penalty_is_marked_once_and_close_ones_are_summed():
    waits = [Wait(10, 30, "a", 5), Wait(11, 40, "b", 7), Wait(60, 150, "c", 3)]
    lanes = drawn(Timeline(waits=waits), Axis(0, 100, rows=2), "buffer")
    assert [[mark.label for mark in lane.captions] for lane in lanes] == [["12", "3"], []]


def test_live_work_is_done_ordered_or_planned():
    view = samples.line()
    kinds = {bar.name: bar.kind for bar in line_timeline(view.tubes, 4, view.at).bars if bar.machine == "threader"}
    assert [kinds[name] for name in ("T101-1", "T101-3", "T105-1")] == ["done", "ordered", "planned"]


def test_a_plans_bars_never_overlap_on_a_machine():
    problem = samples.problem(30)
    bars = [bar for bar in plan_timeline(problem, samples.plan_of(problem)).bars if bar.kind != "stop"]
    for machine in ("vehicle", "cutter", "threader"):
        times = [at for span in sorted((b.start, b.end) for b in bars if b.machine == machine) for at in span]
        assert times == sorted(times)


def test_a_long_plan_wraps_over_a_limited_number_of_rows():
    def rows(tubes):
        problem = samples.problem(tubes)
        plan = samples.plan_of(problem)
        return len(whole_chart(plan_timeline(problem, plan), 0, plan.makespan_s).rows)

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


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.lists(_TUBE, max_size=4, unique_by=lambda tube: tube["tube_id"]), st.sampled_from([None, 0, 1, 10**9]))
def test_any_valid_problem_is_drawn_within_the_chart(tubes, slots):
    problem = Problem.model_validate({"tubes": tubes, "buffer": {"size_limit": 1, "slots": slots}})
    solved = [(problem, solve(problem, policy="paper"))]
    bars = ElementTree.fromstring(gantt_svg(solved).encode()).findall(".//{*}g[@class='lane-threader']/{*}rect")
    assert bool(bars) == bool(tubes)
    assert all(0 <= float(bar.get("x")) <= float(bar.get("x")) + float(bar.get("width")) <= 1120 for bar in bars)
    assert "Makespan" in gantt_page(solved)
