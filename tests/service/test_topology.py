"""Queues and exchanges that are deleted, full, unbound, or someone else's."""

from contextlib import suppress

import pytest
from pika.exceptions import ChannelClosedByBroker

from tests.support.rig import arrival


def tap(rig, exchange, pattern):
    queue = rig.gateway.channel.queue_declare("", exclusive=True).method.queue
    rig.gateway.channel.queue_bind(queue, exchange, pattern)
    return queue


def test_a_deleted_events_queue_is_restored(rig):
    rig.start()

    rig.gateway.channel.queue_delete(f"{rig.line}.events")
    rig.wait_metric("broker_reconnects_total", 1)
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")


def test_deleted_exchanges_are_restored_with_their_bindings(rig):
    events, dispatch = f"{rig.line}-in", f"{rig.line}-out"
    rig.configure(broker={"events_exchange": events, "dispatch_exchange": dispatch})
    rig.start()

    def routed():
        with suppress(ChannelClosedByBroker, AssertionError):
            rig.gateway.channel.exchange_declare(events, passive=True)
            rig.send_tubes("T1")
            return True
        rig.gateway.close()
        return False

    rig.gateway.channel.exchange_delete(events)
    rig.agent.wait_until(routed, "the exchange to come back")
    rig.gateway.channel.exchange_delete(dispatch)
    rig.send_tubes("T2")

    rig.expect_each_ordered_once("T1", "T2")


def test_a_tap_does_not_stand_in_for_a_machines_deleted_queue_or_binding(rig):
    rig.start()
    copies = tap(rig, "plant.dispatch", f"{rig.line}.#")

    rig.gateway.channel.queue_delete(rig.queue("cutter"))
    rig.gateway.channel.queue_unbind(rig.queue("threader"), "plant.dispatch", rig.queue("threader"))
    rig.send_tubes("T1")

    rig.wait_metric("orders_total", 2)
    rig.expect_each_ordered_once("T1")
    assert len(rig.gateway.drain(copies)) == 2


def test_unroutable_orders_wait_until_a_gateway_brings_its_queue(rig):
    rig.configure(broker={"machine_queues": False})
    rig.start()
    rig.send_tubes("T1", "T2")

    assert f"for {rig.line}.dispatch.cutter" in rig.wait_unready("no queue is bound to plant.dispatch")
    assert rig.metric("orders_total") == rig.metric("tubes_finished_total") == 0
    for machine in ("cutter", "threader"):
        rig.gateway.channel.queue_declare(rig.queue(machine), durable=True)
        rig.gateway.channel.queue_bind(rig.queue(machine), "plant.dispatch", rig.queue(machine))

    rig.expect_each_ordered_once("T1", "T2")
    rig.wait_ready()


def test_an_order_that_a_full_queue_refuses_is_not_overtaken(rig):
    full_at_one = {"x-max-length": 1, "x-overflow": "reject-publish"}
    rig.gateway.channel.queue_declare(rig.queue("cutter"), durable=True, arguments=full_at_one)
    rig.start()
    assert rig.log("using a queue that was declared with other arguments")[0]["queue"] == rig.queue("cutter")

    rig.send_tubes("T1", "T2", "T3", "T4")

    rig.wait_unready("its queue may be full")
    rig.expect_each_ordered_once("T1", "T2", "T3", "T4")


def test_an_events_queue_that_would_not_survive_a_restart_is_refused(rig):
    rig.gateway.channel.queue_declare(f"{rig.line}.events", durable=False)

    rig.launch()

    assert "durable" in rig.wait_unready(f"queue {rig.line}.events exists with other settings")


def test_the_events_queue_gets_no_orders_when_both_exchanges_become_one(rig):
    rig.configure(broker={"events_exchange": "amq.topic"})
    rig.start().stop()
    rig.configure(broker={"dispatch_exchange": "amq.topic"})
    rig.start()

    rig.send(arrival("T1"))

    rig.expect_each_ordered_once("T1")
    rig.wait_metric("tubes_finished_total", 1)
    assert rig.metric("events_total") == 1


def test_a_request_to_a_gateway_that_the_broker_refuses_stops_nothing(rig):
    rig.start("asks-gateways")
    copies = tap(rig, "plant.events", "rebirth")

    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    rig.agent.wait_until(lambda: rig.gateway.drain(copies), "the request that can be sent")
    assert "no exchange 'absent'" in rig.log("a request to a gateway was not sent")[0]["problem"]
    rig.wait_ready()


@pytest.mark.parametrize("pattern", ["#", "*.dispatch.*", "#.cutter"])
def test_a_source_that_would_catch_orders_is_a_config_error(rig, pattern):
    source = {"routing_key": pattern, "exchange": "plant.dispatch", "format": "node-red"}
    rig.configure(sources=[source | {"tags": {"tube_id": "Id", "product": "Recipe"}}])

    done = rig.run("run")

    assert done.returncode == 78
    assert "would also catch the line's own orders" in done.stderr
