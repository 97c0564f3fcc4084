"""Every view of a real engine's rough day must render, and the page, `/plan` and the metrics must agree."""

import json
from itertools import pairwise

import pytest

from agent.views.line_timeline import line_timeline
from agent.views.plan_json import plan_json
from agent.views.status import status_page
from tests.monitoring.exposition import scrape, series
from tests.views import samples
from tests.views.rough_day import rough_day

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["line.toml", "mill.toml"])
def views(request):
    return list(rough_day(request.param, tubes=24, every_s=400))


def metric(view, name, **labels):
    pairs = ",".join(f'{key}="{value}"' for key, value in sorted({"line": view.line, **labels}.items()))
    return series(scrape(view, samples.HEALTHY))[f"tubeflow_{name}{{{pairs}}}"]


def test_the_page_names_every_machine_that_works_and_every_tube(views):
    for view in views:
        page = status_page(view, samples.HEALTHY)
        assert all(f'data-lane="{machine.machine}"' in page for machine in view.machines[1:])
        assert all(f"<bdi>{tube.tube_id}</bdi>" in page for tube in view.tubes)


def test_the_last_tubes_finish_is_the_lines(views):
    for document in (json.loads(plan_json(view)) for view in views):
        finishes = [tube["finish_at"] for tube in document["tubes"] if tube["suspended"] is None]
        assert max(finishes, default=None) == document["finish_at"]


def test_no_machine_is_drawn_doing_two_pieces_at_once(views):
    for view in views:
        bars = line_timeline(view.tubes, view.stops, view.at).bars
        work = sorted((bar.machine, bar.start, bar.end) for bar in bars if bar.tube_id)
        assert [(a, b) for a, b in pairwise(work) if a[0] == b[0] and a[2] > b[1] + 1e-3] == []


def test_a_line_with_tubes_names_its_bottleneck(views):
    assert metric(views[1], "plan_bottleneck", stage="threader") == 1
    assert metric(views[-1], "plan_bottleneck", stage="threader") == 0


def test_the_plants_slowness_scrap_and_rework_reach_the_metrics(views):
    last = views[-1]
    saw = last.machines[1].machine
    assert metric(last, "machine_drift_ratio", machine=saw) == pytest.approx(1.3, abs=0.12)
    assert metric(last, "pieces_scrapped_total") > 0
    assert metric(last, "pieces_reworked_total") > 0
    assert "% over recipe" in status_page(last, samples.HEALTHY)
