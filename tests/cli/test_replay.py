"""`tubeflow replay` as a user runs it."""

import gzip
import json

import pytest

from tests.support.in_process import run_in_process
from tests.support.plan_checker import figures
from tests.support.processes import ROOT, run_tubeflow

STORY = ROOT / "tests" / "data" / "story"
CLEAN, CONFIG = STORY / "clean.jsonl", STORY / "line.toml"
RECIPES = {"P110": [(40, 62, 11.8), (75, 50, 13.5), (35, 80, 9)], "N80": [(85, 48, 12.6), (55, 66, 10)]}
ARRIVALS = {
    "T17": ("P110", 0),
    "T18": ("P110", 80),
    "T19": ("N80", 290),
    "T20": ("N80", 310),
    "T21": ("P110", 320),
    "T22": ("N80", 500),
}


def replay(*arguments, **options):
    run = run_tubeflow if "input" in options else run_in_process
    return run("replay", "--config", CONFIG, *arguments, **options)


def summary(*arguments, **options):
    done = replay("--json", *arguments, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def rejections(done):
    """The story's config has a source for each gateway, so a log of one form is warned of the others."""
    return [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]


def write_log(path, *events):
    path.write_text("".join(f"{json.dumps(event)}\n" for event in events))
    return path


def arrival(tube_id, second, **fields):
    pieces = [{"cut_s": 10, "thread_s": 20, "size": 1}]
    return {
        "type": "tube.arrived",
        "ts": f"2026-03-02T06:00:{second:02}Z",
        "tube_id": tube_id,
        "pieces": pieces,
    } | fields


@pytest.fixture(scope="module")
def clean():
    return summary(CLEAN)


def test_the_story_replays_to_six_finished_tubes(clean):
    assert [clean[key] for key in ("applied", "duplicates", "rejected", "tubes_finished")] == [10, 0, 0, 6]


def test_the_executed_schedule_is_a_valid_plan_with_the_stated_cost(clean):
    pieces = {
        name: [dict(zip(("cut_s", "thread_s", "size"), row, strict=True)) for row in rows]
        for name, rows in RECIPES.items()
    }
    problem = {
        "tubes": [
            {"tube_id": name, "product": product, "ready_s": ready_s, "pieces": pieces[product]}
            for name, (product, ready_s) in ARRIVALS.items()
        ],
        "buffer": {"size_limit": 12, "penalty_rate": 3},
        "changeovers": [{"machine": "threader", "duration_s": 180}],
    }
    cost = figures(problem, clean)
    assert {key: clean[key] for key in cost} == pytest.approx(cost)


@pytest.mark.parametrize("log", sorted((STORY / "same").iterdir()), ids=lambda path: path.name)
def test_every_form_of_the_story_gives_the_same_schedule(log, clean):
    result = summary(log)
    assert (result["tubes"], result["rejected"]) == (clean["tubes"], 0)


def test_rejections_are_named_with_their_lines_and_change_nothing(clean):
    done = replay(STORY / "eight-refused.jsonl", "--json")
    assert [int(line.split(":")[1]) for line in rejections(done)] == list(range(4, 12))
    assert json.loads(done.stdout) == clean | {"rejected": 8}


def test_a_torn_last_line_counts_as_rejected(tmp_path, clean):
    torn = tmp_path / "torn.jsonl"
    torn.write_text(CLEAN.read_text() + '{"type": "tube.arr')
    done = replay(torn, "--json")
    assert "torn.jsonl:11: rejected" in done.stderr
    assert json.loads(done.stdout) == clean | {"rejected": 1}


def test_time_zero_is_the_first_applied_event(tmp_path):
    log = write_log(tmp_path / "log.jsonl", arrival("bad", 0, pieces=[]), arrival("T1", 30))
    assert summary(log)["makespan_s"] == 2 + 10 + 20


def test_orders_are_written_in_sequence(tmp_path):
    summary(CLEAN, "--orders", tmp_path / "orders.jsonl")
    orders = [json.loads(line) for line in (tmp_path / "orders.jsonl").read_text().splitlines()]
    for machine in ("cutter", "threader"):
        assert [order["seq"] for order in orders if order["machine"] == machine] == [1, 2, 3, 4, 5, 6]


def test_fifo_takes_tubes_as_they_came():
    assert [tube["tube_id"] for tube in summary(CLEAN, "--policy", "FIFO")["tubes"]] == list(ARRIVALS)


@pytest.mark.slow
def test_what_if_prints_the_one_object_and_compares_the_other_policies(clean):
    result = summary("-", "--what-if", input=CLEAN.read_text())
    compared = {run["policy"]: run["objective"] for run in result.pop("compared")}
    assert result == clean
    assert compared.keys() == {"paper", "fifo", "grouped"}
    assert compared["fifo"] == summary(CLEAN, "--policy", "fifo")["objective"] > clean["objective"]


def test_what_if_drops_progress_reports(tmp_path):
    status = {"type": "machine.status", "machine": "cutter", "state": "running", "tube_id": "T1", "piece_id": "T1-1"}
    slow_cut = [status | {"ts": "2026-03-02T06:00:02Z"}, status | {"ts": "2026-03-02T06:00:50Z", "state": "idle"}]
    log = write_log(tmp_path / "log.jsonl", arrival("T1", 0), *slow_cut)
    assert (summary(log)["makespan_s"], summary(log, "--what-if")["makespan_s"]) == (50 + 20, 2 + 10 + 20)


def test_a_change_is_set_against_the_config_as_it_is(clean):
    result = summary(CLEAN, "--set", "changeovers=[]")
    assert result["compared"][0]["objective"] == clean["objective"] > result["objective"]


def test_the_table_shows_each_run_and_takes_markup_as_text():
    done = replay(CLEAN, "--set", 'changeovers.0.to="[/x]"', env={"COLUMNS": 120})
    rows = [line.split("  ")[0].strip() for line in done.stdout.splitlines()[4:-1]]
    assert rows == ["as configured (best)", 'changeovers.0.to="[/x]"', "policy paper", "policy fifo", "policy grouped"]


@pytest.mark.slow
def test_the_report_is_made_from_one_reading_of_standard_input(tmp_path):
    replay("-", "--report", tmp_path / "shift.html", input=gzip.compress(CLEAN.read_bytes()), text=False)
    page = (tmp_path / "shift.html").read_text()
    assert all(text in page for text in ("<svg", "T22", "policy grouped", "5 min"))


def test_a_rejection_cannot_drive_the_terminal(tmp_path):
    done = replay(write_log(tmp_path / "log.jsonl", arrival("T1", 0, pieces=None, product="a\x1b[2J\nb")))
    assert "\x1b" not in done.stderr
    assert len(rejections(done)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--verify"], "use a log from `tubeflow export`"),
        (["--policy", "fiffo"], "did you mean 'fifo'"),
        (["--speed", "2"], "--speed needs --to-broker"),
        (["--to-broker", "--json"], "--json doesn't go with --to-broker"),
        (["--verify", "--what-if"], "--what-if doesn't go with --verify"),
        (["--verify", "--add-machine", "threader"], "--add-machine doesn't go with --verify"),
        (["--config-rules"], "--config-rules needs --verify"),
        (["--add-machine", "threadr"], "did you mean 'threader'"),
        (["--column", "ts"], "NAME=HEADING"),
        (["--set", "buffer.slot=1"], "did you mean 'slots'"),
        (["--orders", "no/such/folder/orders.jsonl"], "No such file or directory"),
        (["missing.jsonl"], "missing.jsonl"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message):
    done = replay(CLEAN, *arguments)
    assert (done.returncode != 0, done.stdout, len(done.stderr.splitlines())) == (True, "", 1)
    assert message in done.stderr


def test_an_output_never_overwrites_the_log(tmp_path):
    log = write_log(tmp_path / "log.jsonl", arrival("T1", 0))
    assert "would overwrite it" in replay(log, "--orders", log).stderr
    assert json.loads(log.read_text()) == arrival("T1", 0)
