"""`tubeflow check`."""

import pytest
from pika.exceptions import ChannelClosedByBroker

from agent.config import Config
from agent.service.checks import run_checks
from tests.support.processes import free_port


def test_a_line_that_has_never_run_passes_and_nothing_is_created(rig):
    done = rig.run("check")

    assert done.returncode == 0
    assert f"queue {rig.line}.events: none yet" in done.stdout
    assert [file.name for file in rig.folder.iterdir()] == ["line.toml"]
    with pytest.raises(ChannelClosedByBroker):
        rig.gateway.depth(f"{rig.line}.events")


def test_beside_a_running_agent_it_points_to_dead_letters_and_unread_orders(rig):
    rig.start()
    rig.send({"type": "nonsense"})
    rig.send_tubes("T1")
    rig.wait_metric("tubes_finished_total", 1)

    done = rig.run("check")

    assert done.returncode == 0
    assert "sound, epoch" in done.stdout
    assert "an agent is running the line" in done.stdout
    assert "`tubeflow dead-letters` says why" in done.stdout
    assert f"orders wait in {rig.queue('cutter')}, and no gateway is reading them" in done.stdout


def test_it_lists_every_queue_that_a_passive_agent_would_miss(rig):
    rig.configure(broker={"topology": "passive"})

    done = rig.run("check")

    assert done.returncode == 69
    assert done.stdout.count(f"failed  queue {rig.line}.") == 5


def test_it_reports_a_damaged_journal_and_an_absent_broker_together(make_rig):
    port = free_port()
    rig = make_rig(f"amqp://127.0.0.1:{port}")
    rig.journal.write_bytes(b"rubbish" * 999)

    done = rig.run("check")

    assert done.returncode == 69
    assert f"failed  journal {rig.journal}: it is damaged" in done.stdout
    assert f"failed  broker 127.0.0.1:{port}: connection refused" in done.stdout


@pytest.mark.parametrize(
    ("broker", "warnings"),
    [
        ({}, []),
        ({"machine_queues": False}, ["unless its own queue is durable"]),
        ({"dispatch_exchange": "amq.topic", "machine_queues": False}, ["persistent session"]),
        ({"dispatch_exchange": "amq.topic"}, ["set broker.machine_queues = false", "persistent session"]),
        ({"dispatch_exchange": "amq.topic", "topology": "passive"}, ["it loses that order", "persistent session"]),
    ],
)
def test_it_warns_about_each_set_up_that_can_lose_orders(tmp_path, broker, warnings):
    config = Config.model_validate({"line": {"id": "a"}, "broker": broker, "journal": {"path": tmp_path / "journal"}})

    found = [finding.text for finding in run_checks(config, offline=True) if finding.level == "warning"]

    assert len(found) == len(warnings)
    assert all(warning in text for warning, text in zip(warnings, found, strict=True))
