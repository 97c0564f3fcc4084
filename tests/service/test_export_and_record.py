"""Logs from the journal and from a tap, and their replay."""

import json
import random
from importlib import metadata

from tests.support.rig import arrival, status


def hard_tubes(prefix, count, rng):
    def piece():
        return {"cut_s": rng.uniform(0.01, 0.06), "thread_s": rng.uniform(0.01, 0.06), "size": rng.choice([9, 14])}

    return [
        arrival(f"{prefix}{number}", product=rng.choice("ABC"), pieces=[piece() for _ in range(3)])
        for number in range(count)
    ]


def run_an_eventful_shift(rig):
    """Searches that the clock cuts short, one that hangs, a kill, another config, a breakdown and a withdrawal."""
    rng = random.Random(7)
    rig.configure(
        buffer={"size_limit": 12, "penalty_rate": 0.01},
        changeovers=[{"machine": "threader", "duration_s": 0.05}],
        planning={"interval_s": 0.4, "release_ahead_s": 0.2, "time_limit_s": 0.01, "work_limit": 10**9},
    )
    rig.start("search-hangs")
    rig.send(*hard_tubes("A", 20, rng), {"type": "nonsense"})
    rig.wait_metric("tubes_finished_total", 2)
    rig.agent.kill()
    rig.configure(changeovers=[{"machine": "threader", "duration_s": 0.02}], buffer={"penalty_rate": 0.5})
    rig.start()
    rig.send(status("threader", "down"), *hard_tubes("B", 10, rng), {"type": "tube.withdrawn", "tube_id": "B3"})
    rig.wait_metric("events_total", 33)
    rig.send(status("threader", "idle"))
    rig.wait_metric("tubes_finished_total", 29)


def export_and_verify(rig):
    exported = rig.run("export")
    log = rig.folder / "export.jsonl"
    log.write_text(exported.stdout)
    rig.configure(changeovers=[], buffer={"size_limit": 1})  # The export must not need the config that made it.
    verified = rig.run("replay", log, "--verify")
    assert verified.returncode == 0, verified.stderr
    return [json.loads(line) for line in exported.stdout.splitlines()]


def test_replay_verifies_the_export_of_a_running_agent_across_a_kill_and_timeouts(rig):
    run_an_eventful_shift(rig)

    records = export_and_verify(rig)

    cuts = [each["order"] for each in records if each.get("order", {}).get("machine") == "cutter"]
    assert cuts == rig.orders("cutter")
    solutions = [each["solution"] for each in records if each.get("step") == "planned"]
    assert any(solution["fallback"] for solution in solutions)
    assert any(solution["work"] for solution in solutions)
    first, second = [each for each in records if each.get("step") == "started"]
    assert first["settings"] != second["settings"]
    assert first["release"] == metadata.version("tubeflow")


def test_an_export_past_retention_begins_in_mid_shift_and_still_verifies(rig):
    rig.configure(journal={"max_history_mb": 0.03})
    run_an_eventful_shift(rig)

    header, *records = export_and_verify(rig)

    assert json.loads(header["state"]["settings"])["changeovers"][0]["duration_s"] == 0.02
    assert not [each for each in records if each.get("step") == "started"]
    assert 0 < sum("order" in each for each in records) < 2 * 29


def test_record_copies_messages_without_taking_them_and_its_log_replays(rig):
    rig.start()
    recorder = rig.spawn("record")
    recorder.wait_for_output("Recording")

    rig.send_tubes("T1", "T2")
    rig.send_raw((f"{rig.line}.noise", b"\xff\x00"))
    rig.expect_each_ordered_once("T1", "T2")
    recorder.wait_until(lambda: len(recorder.stdout.splitlines()) == 3)

    assert recorder.stop() == 0
    summary = json.loads(rig.run("replay", "-", "--json", input=recorder.stdout).stdout)
    assert (summary["applied"], summary["rejected"], summary["tubes_finished"]) == (2, 1, 2)
