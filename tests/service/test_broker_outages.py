"""The broker is absent, restarts, is cut off, stalls, raises an alarm or loses a node."""

import time

import psutil
import pytest

from tests.support.rabbit import Rabbit
from tests.support.rig import arrival

ALARMS = {
    "memory": (("set_vm_memory_high_watermark", 0), ("set_vm_memory_high_watermark", 0.4)),
    "disk": (("set_disk_free_limit", "1000000GB"), ("set_disk_free_limit", "50MB")),
}


def test_it_waits_for_an_absent_broker_and_outlasts_its_restart(make_rig):
    node = Rabbit()
    try:
        rig = make_rig(node.url)
        rig.launch()
        rig.wait_unready("connection refused")
        assert rig.get("/healthz")[0] == 200
        assert rig.metric("broker_connected") == 0
        node.start()
        rig.wait_ready()
        rig.send_tubes("before")

        # Not kill(): RabbitMQ may never recover a single node's quorum queue that was only seconds old.
        node.stop()
        rig.wait_unready("broker 127.0.0.1")
        node.start()
        rig.send_tubes("after")

        rig.expect_each_ordered_once("before", "after")
        assert rig.metric("broker_reconnects_total") >= 1
    finally:
        node.close()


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


def test_it_carries_on_through_another_node_when_its_own_is_killed(make_rig, rabbit_cluster):
    first, _, last = rabbit_cluster
    rig = make_rig(last.url)
    rig.configure(broker={"url": [node.url for node in rabbit_cluster]})
    rig.start()
    assert rig.log("connected")[0]["broker"] == f"127.0.0.1:{first.port}"
    tubes = [f"T{number}" for number in range(20)]
    rig.send(*[arrival(tube_id, work_s=0.2) for tube_id in tubes[:-1]])
    rig.wait_metric("orders_total", 1)

    first.kill()
    rig.wait_metric("broker_reconnects_total", 1)
    rig.send_tubes(tubes[-1])

    rig.wait_metric("tubes_finished_total", len(tubes))
    rig.expect_each_ordered_once(*tubes)
