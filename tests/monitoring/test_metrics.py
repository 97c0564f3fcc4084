import re
import subprocess

import pytest

from agent.views.service_status import ServiceStatus
from tests.monitoring.exposition import names, scrape, series
from tests.support.processes import ROOT
from tests.support.shift import T0, Shift
from tests.views import samples


@pytest.fixture(scope="module")
def at_start():
    return scrape(Shift().engine.view(T0), ServiceStatus())


def values(view, status=samples.HEALTHY):
    """By selector, without the prefix and the line label."""
    found = series(scrape(view, status))
    return {re.sub(r'^tubeflow_|\{line="casing-1"\}|,?line="casing-1",?', "", name): found[name] for name in found}


def test_promtool_accepts_them(at_start):
    check = subprocess.run(["promtool", "check", "metrics"], input=at_start, capture_output=True, text=True)
    assert (check.returncode, check.stderr) == (0, "")


def test_every_series_has_the_prefix_and_the_line(at_start):
    assert [name for name in series(at_start) if not re.match(r'tubeflow_.*line="casing-1"', name)] == []


def test_every_series_exists_from_start_up(at_start):
    # A counter that first appears at 1 shows no increase, so its alert would miss the first event.
    assert series(scrape(samples.awkward_line(), samples.HEALTHY)).keys() == series(at_start).keys()


def test_the_manual_lists_exactly_these_metrics(at_start):
    manual = (ROOT / "docs" / "monitoring.md").read_text().partition("## Metrics")[2].partition("## Grafana")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", manual, re.MULTILINE))
    listed = {f"tubeflow_{name}" for name in re.findall(r"`(\w+)", first_cells)}
    assert listed == {name for name in names(at_start) if not name.startswith("tubeflow_process_")}


def test_a_planned_penalty_is_counted_once_it_is_paid():
    shift = Shift(buffer={"size_limit": 5, "penalty_rate": 2}, planning={"settle_s": 0, "policy": "fifo"})
    shift.arrive(0, "T1", (10, 100, 1), (10, 50, 6), fixed_order=True)
    planned = values(shift.run(0))
    assert (planned["plan_makespan_seconds"], planned["plan_finish_timestamp_seconds"]) == (160, T0 + 160)
    assert (planned["plan_buffer_penalty"], planned["buffer_penalty_total"]) == (12, 0)
    assert values(shift.run(50))["buffer_pieces"] == 1
    done = values(shift.run(200))
    assert (done["plan_makespan_seconds"], done["plan_buffer_penalty"], done["buffer_penalty_total"]) == (0, 0, 12)
    assert (done["tubes_finished_total"], done["pieces_finished_total"]) == (1, 2)
    assert (done['orders_total{machine="cutter"}'], done['orders_total{machine="vehicle"}']) == (1, 0)


def test_events_are_counted_by_outcome_and_cause():
    shift = Shift()
    for _ in range(3):
        shift.arrive(0, "T1", (10, 10), event_id="e1")
    shift.arrive(1, "T2", product="unknown")
    found = values(shift.run(1))
    assert [found[f'events_total{{outcome="{name}"}}'] for name in ("applied", "duplicate", "rejected")] == [1, 2, 1]
    assert found['rejections_total{cause="no_recipe"}'] == 1


def test_a_breakdown_shows_as_state_and_time():
    shift = Shift()
    shift.status(10, "threader", "down")
    during = values(shift.run(20))
    assert [during[f'machine_state{{machine="threader",state="{name}"}}'] for name in ("idle", "down")] == [0, 1]
    assert during['machine_down_since_timestamp_seconds{machine="threader"}'] == T0 + 10
    assert during['machine_state_seconds_total{machine="threader",state="down"}'] == 10
    shift.status(70, "threader", "idle")
    after = values(shift.run(80))
    assert after['machine_down_since_timestamp_seconds{machine="threader"}'] == 0
    assert after['machine_state_seconds_total{machine="threader",state="down"}'] == 60


def test_the_workers_status_is_exported():
    found = values(samples.empty_line(), ServiceStatus(connected=True, outbox_depth=4, outbox_oldest_at=T0))
    assert (found["broker_connected"], found["ready"]) == (1, 0)
    assert (found["outbox_orders"], found["outbox_oldest_timestamp_seconds"]) == (4, T0)
