"""The broker is absent, restarts, is cut off, stalls or raises an alarm."""

import time

import psutil
import pytest

ALARMS = {
    "memory": (("set_vm_memory_high_watermark", 0), ("set_vm_memory_high_watermark", 0.4)),
    "disk": (("set_disk_free_limit", "1000000GB"), ("set_disk_free_limit", "50MB")),
}


def test_it_waits_for_an_absent_broker_and_outlasts_its_restart(rig, proxy, rabbit):
    with proxy.refusing():
        rig.launch()
        rig.wait_unready("connection refused")
        assert rig.get("/healthz")[0] == 200
        assert rig.metric("broker_connected") == 0
    rig.wait_ready()
    rig.send_tubes("before")

    try:
        rabbit.ctl("stop_app")
        rig.wait_unready("broker 127.0.0.1")
    finally:
        rabbit.ctl("start_app")
    rig.wait_metric("broker_reconnects_total", 1)
    rig.send_tubes("after")

    rig.expect_each_ordered_once("before", "after")


def test_cut_connections_lose_nothing_and_leak_nothing(rig, proxy):
    agent = psutil.Process(rig.start().pid)
    descriptors = agent.num_fds()
    tubes = [f"T{number}" for number in range(3)]

    for cuts, tube_id in enumerate(tubes, start=1):
        rig.send_tubes(tube_id)
        proxy.cut()
        rig.wait_metric("broker_reconnects_total", cuts)

    rig.expect_each_ordered_once(*tubes)
    rig.agent.wait_until(lambda: agent.num_fds() <= descriptors + 1, "the old connections' descriptors to be closed")


def test_an_order_that_never_left_is_not_taken_as_done_and_is_sent_after_a_stall(rig, proxy):
    rig.start()
    proxy.stall_on = b'"order_id"'
    rig.send_tubes("T1")
    assert proxy.stalled.wait(60)

    rig.wait_unready("broker 127.0.0.1")
    assert rig.metric("outbox_orders") >= 1
    assert rig.metric("orders_total") == rig.metric("pieces_finished_total") == 0
    assert rig.ordered("cutter") == []
    proxy.resume()

    rig.wait_metric("tubes_finished_total", 1)
    rig.expect_each_ordered_once("T1")


def test_sigterm_ends_it_while_the_broker_is_stalled(rig, proxy):
    rig.start()
    proxy.stall()

    assert rig.agent.stop() == 0


@pytest.mark.parametrize("resource", ALARMS)
def test_orders_wait_in_the_outbox_through_an_alarm(rig, rabbit, resource):
    raise_alarm, clear_alarm = ALARMS[resource]
    rig.start().stop()
    rig.send_tubes("T1", "T2")
    rabbit.ctl(*raise_alarm)
    try:
        rig.launch()
        assert resource in rig.wait_unready("has an alarm")
        time.sleep(1)  # Longer than both tubes would take.
        assert rig.metric("outbox_orders") >= 1
        assert rig.metric("tubes_finished_total") == 0
    finally:
        rabbit.ctl(*clear_alarm)

    rig.wait_ready()
    rig.wait_metric("tubes_finished_total", 2)
    rig.expect_each_ordered_once("T1", "T2")


def test_one_machines_unconfirmed_order_holds_up_no_other_and_readiness_names_it(rig, rabbit):
    rig.start()

    with rabbit.frozen(rig.queue("cutter")):
        rig.send_tubes("T1")
        rig.send({"type": "nonsense"})
        assert len(rig.dead_letters(1)) == 1
        rig.agent.wait_until(lambda: rig.ordered("threader") == ["T1"], "the threader's order")
        assert "did not confirm" in rig.wait_unready("-cutter-1 is waiting")
        assert rig.metric("orders_total", machine="cutter") == 0

    rig.expect_each_ordered_once("T1")
    rig.wait_ready()
    assert rig.metric("broker_reconnects_total") == 0
