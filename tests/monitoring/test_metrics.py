import re
import subprocess
from dataclasses import replace

import pytest

from agent.views.service_status import ServiceStatus
from tests.monitoring.exposition import all_names, scrape, scrape_of_everything, series
from tests.support.processes import ROOT
from tests.support.shift import T0, Shift
from tests.views import mill_samples, samples


@pytest.fixture(scope="module")
def at_start():
    return scrape(Shift().engine.view(T0), ServiceStatus())


def values(view, status=samples.HEALTHY):
    """By selector, without the prefix and the line label."""
    found = series(scrape(view, status))
    return {
        re.sub(r'^tubeflow_|\{line="casing-1"\}|(?<={)line="casing-1",|,line="casing-1"', "", name): found[name]
        for name in found
    }


def test_promtool_accepts_them():
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=scrape_of_everything(), capture_output=True, text=True
    )
    assert (check.returncode, check.stderr) == (0, "")


def test_every_series_has_the_prefix_and_the_line():
    assert [name for name in series(scrape_of_everything()) if not re.match(r'tubeflow_.*line="casing-1"', name)] == []


def test_every_series_exists_from_start_up(at_start):
    # A counter that first appears at 1 shows no increase, so its alert would miss the first event.
    assert series(scrape(samples.awkward_line(), samples.HEALTHY)).keys() == series(at_start).keys()


def test_the_manual_lists_exactly_these_metrics():
    manual = (ROOT / "docs" / "monitoring.md").read_text().partition("## Metrics")[2].partition("## Grafana")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", manual, re.MULTILINE))
    listed = {f"tubeflow_{name}" for name in re.findall(r"`(\w+)", first_cells)}
    assert listed == {name for name in all_names() if not name.startswith("tubeflow_process_")}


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


def test_a_mill_has_series_for_its_own_machines_and_stages():
    found = values(samples.with_machine(mill_samples.line(), "lathe-3", state="changeover"))
    assert found['machine_info{machine="lathe-3",stage="threader"}'] == 1
    assert found['machine_state{machine="lathe-3",state="changeover"}'] == 1
    assert (found['orders_total{machine="saw-1"}'], found['orders_total{machine="saw-2"}']) == (3, 0)
    assert (found['plan_bottleneck{stage="threader"}'], found['plan_bottleneck{stage="hydro"}']) == (1, 0)
    assert (found['rack_pieces{stage="hydro"}'], found['rack_slots{stage="coupling"}']) == (4, float("inf"))
    assert [name for name in found if 'machine="threader"' in name] == []


def test_a_piece_in_rework_is_no_second_tube():
    view = samples.line(3, after_s=0)
    first, second, third = view.tubes
    tubes = (replace(first, rushed=True), replace(second, suspended=""), third, replace(third, rework=True))
    found = values(replace(view, tubes=tubes, totals=replace(view.totals, pieces_scrapped=4, pieces_missing=2)))
    counts = ("tubes_unfinished", "tubes_rushed", "tubes_suspended", "pieces_in_rework")
    assert [found[name] for name in (*counts, "pieces_scrapped_total", "pieces_missing_total")] == [3, 1, 1, 1, 4, 2]


@pytest.mark.parametrize("faulty", [False, True])
def test_gateways_and_tags_are_exported(faulty):
    found = values(samples.empty_line(), ServiceStatus(feed=mill_samples.feed(T0, faulty=faulty, text="Piece")))
    labels = 'role="cutter_piece",source="kepware.#",tag="Piece"'
    assert found['gateway_offline{gateway="kepware.#"}'] == faulty
    assert found[f"tag_good{{{labels}}}"] == (not faulty)
    assert found[f"tag_last_seen_timestamp_seconds{{{labels}}}"] == (0 if faulty else T0 - 4)
    problems = [name for name, value in found.items() if name.startswith("tag_problem") and value]
    assert problems == [f'tag_problem{{problem="never_seen",{labels}}}'] * faulty
