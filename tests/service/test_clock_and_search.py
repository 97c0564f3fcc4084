"""The clock steps, or the search fails, and the line keeps running."""

import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.rig import arrival

YEAR_S = 365 * 86_400


class FakeClock:
    """The wall clock of a process under libfaketime. Its monotonic clock is left alone, as a real step leaves it."""

    def __init__(self, folder):
        self._file = folder / "faketime"
        self.environment = {
            "LD_PRELOAD": next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")),
            "FAKETIME_TIMESTAMP_FILE": self._file,
            "FAKETIME_NO_CACHE": 1,
            "FAKETIME_DONT_FAKE_MONOTONIC": 1,
        }
        self.set_offset(0)

    def set_offset(self, offset_s):
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{offset_s:+.0f}\n")
        draft.replace(self._file)


def expect_replanning(rig):
    rig.wait_metric("plans_total", rig.metric("plans_total") + 3)


@pytest.mark.parametrize(("before_s", "after_s"), [(0, -3600), (0, 3600), (-50 * YEAR_S, 0)])
def test_planning_goes_on_and_no_order_is_doubled_when_the_clock_steps(rig, before_s, after_s):
    clock = FakeClock(rig.folder)
    clock.set_offset(before_s)
    rig.configure(planning={"interval_s": 0.3})
    rig.forking = False
    rig.start(env=clock.environment)
    tubes = [f"T{number}" for number in range(4)]
    rig.send(*[arrival(tube_id, work_s=0.8) for tube_id in tubes], arrival("next week", ready_s=500_000))
    rig.wait_metric("orders_total", 1)

    clock.set_offset(after_s)

    rig.agent.wait_for_output("the system clock stepped")
    assert rig.log("the system clock stepped")[0]["by_s"] == pytest.approx(after_s - before_s, abs=1)
    rig.wait_metric("tubes_finished_total", 4)
    expect_replanning(rig)
    rig.expect_each_ordered_once(*tubes)


def test_planning_goes_on_as_daylight_saving_ends(rig):
    change = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
    clock = FakeClock(rig.folder)
    rig.configure(line={"timezone": "Europe/Berlin"}, planning={"interval_s": 0.3})
    rig.forking = False
    rig.start(env=clock.environment | {"TZ": "Europe/Berlin"})
    clock.set_offset(change - 2 - time.time())
    rig.agent.wait_for_output("the system clock stepped")

    rig.send(arrival("T1", work_s=1.5), arrival("next week", ready_s=500_000))

    rig.wait_metric("tubes_finished_total", 1)
    rig.wait_metric("last_plan_timestamp_seconds", change + 1)
    expect_replanning(rig)
    rig.expect_each_ordered_once("T1")
    assert len(rig.log("the system clock stepped")) == 1


def test_the_line_runs_visibly_on_algorithm_1_when_the_search_raises(rig):
    rig.start("search-raises")
    rig.wait_metric("search_ready", 1)

    rig.send_tubes("T1", "T2")

    rig.expect_each_ordered_once("T1", "T2")
    rig.wait_metric("solver_fallbacks_total", 1)
    assert "ZeroDivisionError" in rig.log("the search failed")[0]["exception"]


def test_a_hung_search_blocks_neither_later_plans_nor_sigterm(rig):
    rig.start("search-hangs")
    rig.wait_metric("search_ready", 1)

    rig.send_tubes("T1")
    rig.wait_metric("tubes_finished_total", 1)
    rig.send_tubes("T2")
    rig.wait_metric("tubes_finished_total", 2)

    assert [entry["why"] for entry in rig.log("planning with Algorithm 1")] == ["the search overran its time limit"]
    assert rig.metric("solver_fallbacks_total") == 1 < rig.metric("plans_total")
    assert rig.agent.stop() == 0


def test_orders_go_out_and_sigterm_works_while_the_search_is_compiled(rig):
    rig.forking = False
    rig.start(env={"NUMBA_CACHE_DIR": rig.folder / "empty-cache"})

    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    assert rig.agent.stop() == 0
