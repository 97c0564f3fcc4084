import re
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest
import yaml

from agent.ingest.health import TAG_PROBLEMS
from agent.line.model.events import Cause
from agent.views import summary
from tests.monitoring.exposition import all_names, scrape, series
from tests.support.processes import ROOT
from tests.support.prometheus import SHIPPED
from tests.support.shift import Shift
from tests.views import mill_samples, samples
from tests.views.rough_day import rough_day

CASES = Path(__file__).with_name("alert_cases.yml")
RULES = [rule for group in yaml.safe_load((SHIPPED / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
MINUTES = 90


def promtool(*arguments):
    result = subprocess.run(["promtool", *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_config_and_rules_are_valid():
    promtool("check", "config", SHIPPED / "prometheus.yml")


@pytest.mark.slow
def test_the_cases_pass():
    promtool("test", "rules", CASES)


def test_every_alert_has_a_firing_and_a_quiet_case():
    cases = [case for test in yaml.safe_load(CASES.read_text())["tests"] for case in test["alert_rule_test"]]
    covered = {(case["alertname"], "exp_alerts" in case) for case in cases}
    assert covered == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


def test_every_alert_points_to_its_runbook_entry():
    entries = re.findall(r"^## (Tubeflow\w+)$", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    links = {rule["alert"]: rule["annotations"]["runbook"] for rule in RULES}
    assert links == {entry: f"docs/runbook.md#{entry.lower()}" for entry in entries}


@pytest.mark.parametrize(
    ("alert", "values"), [("TubeflowDeadLetters", get_args(Cause)), ("TubeflowTagProblem", TAG_PROBLEMS)]
)
def test_the_runbook_explains_every_cause_of_rejection_and_tag_problem(alert, values):
    entry = (ROOT / "docs" / "runbook.md").read_text().partition(f"## {alert}")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", entry, re.MULTILINE)[1:]) == set(values)


def test_the_rules_use_only_metrics_that_exist():
    used = {name for rule in RULES for name in re.findall(r"tubeflow_\w+", rule["expr"])}
    assert used <= all_names()


def test_the_status_page_marks_the_drift_that_raises_the_alert():
    [rule] = [rule["expr"] for rule in RULES if rule["alert"] == "TubeflowRecipeDrift"]
    limits = {float(limit) for limit in re.findall(r"drift_\w+ [<>]=? ([\d.]+)", rule)}
    assert limits == {1 + summary.LARGE_DRIFT, 1 - summary.LARGE_DRIFT, summary.TRUSTED_SAMPLES}


def never_used(shift, minute):
    pass


def switched_off_after_work(shift, minute):
    if minute == 0:
        shift.arrive(0, "T1", (40, 60))
    elif minute == 1:
        shift.status(60, "cutter", "running", "T1-1")
    elif minute == 2:
        shift.status(120, "cutter", "idle")
    elif minute == 10:
        shift.status(600, "cutter", "down")


def busy(shift, minute):
    if minute % 15 == 0:
        for number in range(6):
            shift.arrive(minute * 60, f"T{minute}.{number}", (40, 60), (45, 70))


@pytest.mark.slow
@pytest.mark.parametrize("plant", [never_used, switched_off_after_work, busy])
def test_a_healthy_line_raises_no_alert(plant, tmp_path):
    shift = Shift()

    def view_at(minute):
        plant(shift, minute)
        return shift.run(minute * 60)

    assert_no_alert([view_at(minute) for minute in range(MINUTES)], tmp_path)


@pytest.mark.slow
def test_a_mill_that_keeps_to_its_recipes_raises_no_alert_over_scrap_and_rework(tmp_path):
    views = list(rough_day("mill.toml", tubes=24, every_s=60, paces=(0.95, 1.05), suspend_share=0))
    assert len(views) > 40
    assert_no_alert(views, tmp_path)


def assert_no_alert(views, tmp_path):
    """The views are a minute apart."""
    history = {}
    for minute, view in enumerate(views):
        status = replace(samples.HEALTHY, feed=mill_samples.feed(view.at))
        found = series(scrape(view, status)) | {'up{job="tubeflow"}': 1}
        for selector, value in found.items():
            history.setdefault(selector, ["_"] * minute).append(str(value))
    test = {
        "interval": "1m",
        "input_series": [{"series": selector, "values": " ".join(values)} for selector, values in history.items()],
        "promql_expr_test": [
            {"expr": 'count_over_time(ALERTS{alertstate="firing"}[1d])', "eval_time": f"{len(views) - 1}m"}
        ],
    }
    path = tmp_path / "healthy.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(SHIPPED / "alerts.yml")], "tests": [test]}))
    promtool("test", "rules", path)
