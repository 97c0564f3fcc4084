"""`tubeflow run` against a real broker."""

import json
import time

from tests.support import intake
from tests.support.rig import arrival, status

SHIFT = [f"T{number}" for number in range(1, 13)]


def test_a_shift_with_a_breakdown_gives_each_machine_every_order_once_and_in_sequence(rig):
    rig.configure(buffer={"size_limit": 12, "penalty_rate": 0.001}, transport={"haul_s": 0.05})
    rig.forking = False
    rig.start()
    # The second piece is cut long before the threader is free, and holding it would delay the long third cut.
    pieces = [
        {"cut_s": 0.02, "thread_s": 0.3, "size": 9},
        {"cut_s": 0.02, "thread_s": 0.02, "size": 14},
        {"cut_s": 0.3, "thread_s": 0.02, "size": 9},
    ]
    tubes = [arrival(tube_id, pieces=pieces, fixed_order=True) for tube_id in SHIFT]

    rig.send(*tubes[:6])
    rig.wait_metric("orders_total", 1, machine="cutter")
    rig.send(status("cutter", "down", reason="blade change"), *tubes[6:])
    rig.wait_metric("events_total", 13, outcome="applied")
    rig.wait_metric("plan_makespan_seconds", 500)  # The repair is taken to need ten minutes.
    rig.wait_metric("plan_buffer_penalty", 0.001)
    assert not set(rig.ordered("cutter")) & set(SHIFT[6:])
    assert set(SHIFT[6:]) <= {tube["tube_id"] for tube in json.loads(rig.get("/plan")[1])["tubes"]}
    rig.send(status("cutter", "idle"))

    rig.wait_metric("tubes_finished_total", 12)
    assert sorted(rig.ordered("cutter")) == sorted(SHIFT)
    assert rig.ordered("vehicle") == rig.ordered("cutter") == rig.ordered("threader")
    assert [len(copies) for copies in rig.deliveries.values()] == [12, 12, 12]
    assert rig.metric("orders_total") == 36
    assert rig.metric("buffer_penalty_total") > 0
    rig.agent.wait_until(lambda: rig.metric("plan_makespan_seconds") == 0, "an empty line")


def test_sigterm_ends_it_cleanly_and_a_restart_carries_on(rig):
    rig.forking = False
    rig.start()
    rig.send_tubes("A", "B")
    rig.expect_each_ordered_once("A", "B")
    assert rig.agent.stop() == 0
    assert rig.log("stopped")

    rig.send_tubes("C")
    rig.start()

    rig.expect_each_ordered_once("A", "B", "C")
    assert len({order["epoch"] for order in rig.orders("cutter")}) == 1
    assert len(rig.deliveries["cutter"]) == 3


def test_the_log_is_json_with_line_tube_and_plan_ids(rig):
    rig.start()
    rig.send_tubes("T1")
    rig.expect_each_ordered_once("T1")
    rig.agent.stop()

    assert {json.loads(line)["line"] for line in rig.agent.stderr.splitlines()} == {rig.line}
    issued = rig.log("order issued")[0]
    assert (issued["tube_id"], issued["plan_id"]) == ("T1", rig.orders("cutter")[0]["plan_id"])
    assert rig.agent.stdout == ""


def test_no_work_is_ordered_until_a_backlog_has_been_read(rig):
    rig.start().stop()
    chatter = [status("threader", "idle", event_id=str(number)) for number in range(4000)]
    rig.send(arrival("gone"), *chatter, {"type": "tube.withdrawn", "tube_id": "gone"}, arrival("kept"))

    rig.configure(planning={"settle_s": 0})
    rig.start()

    rig.expect_each_ordered_once("kept")


def test_the_intake_benchmarks_agent_stores_every_event_that_its_peers_only_read(rig):
    intake.put_tubes_on_the_line(rig)
    queue = f"{rig.line}.events"
    for drain in intake.PEERS.values():
        intake.fill(rig, 300, with_ids=False)
        drain(rig.url, queue, 300)
    intake.fill(rig, 2000, with_ids=True)

    intake.agent_rate(rig, 2000)

    rig.start()
    assert rig.metric("events_total", outcome="applied") == rig.metric("events_total") == 50 + 2000
    assert rig.gateway.depth(queue) == 0


def test_a_steady_stream_of_events_does_not_starve_dispatch(rig):
    rig.start()
    rig.send_tubes("T1")
    deadline = time.monotonic() + 60
    while not rig.ordered("threader"):
        assert time.monotonic() < deadline
        rig.send(*[status("vehicle", "idle")] * 20)

    assert rig.ordered("cutter") == ["T1"]


def test_repeated_late_and_out_of_order_events_change_nothing(rig):
    rig.start()
    now = time.time()
    rig.send(status("cutter", "idle", ts=now), status("cutter", "down", ts=now - 60), arrival("T1"), arrival("T1"))
    rig.wait_metric("tubes_finished_total", 1)
    rig.agent.kill()
    rig.start()

    rig.send(arrival("T1"), arrival("T2"))

    rig.wait_metric("tubes_finished_total", 2)
    rig.expect_each_ordered_once("T1", "T2")
    assert rig.metric("events_total", outcome="duplicate") >= 2


def test_the_body_decides_the_type_and_a_line_with_a_longer_name_hears_nothing(rig, make_rig):
    neighbour = make_rig(rig.url, f"{rig.line}0")
    neighbour.launch()
    rig.start()
    neighbour.wait_ready()

    rig.send_raw((f"{rig.line}.any.key.at.all", json.dumps(arrival("ours"))))
    neighbour.send_tubes("theirs")

    rig.expect_each_ordered_once("ours")
    neighbour.expect_each_ordered_once("theirs")


def test_with_no_journal_path_it_uses_the_state_directory(rig, tmp_path):
    del rig.settings["journal"]
    rig.configure()

    rig.start(env={"STATE_DIRECTORY": tmp_path / "state"})

    assert (tmp_path / "state" / f"{rig.line}.db").exists()


def test_a_backlog_of_ten_thousand_tubes_keeps_dispatching(rig):
    rig.start()

    for first in range(0, 10_000, 1000):
        bundle = [arrival(f"T{number}", work_s=0.5) for number in range(first, first + 1000)]
        rig.send_raw((f"{rig.line}.tube.arrived", json.dumps(bundle)))
    rig.wait_metric("events_total", 10_000, outcome="applied")

    enough = len(rig.ordered("cutter")) + 5
    rig.agent.wait_until(lambda: len(rig.ordered("cutter")) >= enough, "more orders")
