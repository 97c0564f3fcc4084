import sqlite3
import sys
from contextlib import closing

import pika
import pytest

from agent.line.model.orders import Order
from tests.support.processes import ROOT

GATEWAY = [sys.executable, ROOT / "deploy" / "example_gateway.py"]


def order(seq, epoch=100, cancels=None):
    return Order(
        order_id=f"{epoch}-{seq}",
        epoch=epoch,
        seq=seq,
        line="casing-1",
        machine="cutter",
        kind="cancel" if cancels else "cut",
        cancels=cancels,
        tube_id="T1",
        plan_id=1,
        issued_at="2026-03-02T06:00:00Z",
        start_at="2026-03-02T06:00:30Z",
    ).body()


class Cutter:
    """A machine's queue, with the gateway on one end and the test on the other."""

    def __init__(self, rabbit, channel, queue, spawn, path):
        self.channel, self.queue, self.path = channel, queue, path
        self.start_gateway = lambda: spawn([*GATEWAY, rabbit.url, queue, path])

    def send(self, *bodies):
        for body in bodies:
            self.channel.basic_publish("", self.queue, body)

    def work_list(self):
        with closing(sqlite3.connect(self.path)) as database:
            rows = database.execute("SELECT order_id FROM orders WHERE state = 'queued' ORDER BY position")
            return [order_id for (order_id,) in rows]

    def work_list_after(self, *bodies):
        self.send(*bodies)
        gateway = self.start_gateway()
        gateway.wait_until(lambda: gateway.stdout.count("\n") == len(bodies), "a line for each order")
        return self.work_list()


@pytest.fixture
def cutter(rabbit, line_id, spawn, tmp_path):
    queue = f"{line_id}.dispatch.cutter"
    with pika.Connection(pika.URLParameters(rabbit.url)) as connection:
        channel = connection.channel()
        channel.queue_declare(queue, durable=True, arguments={"x-queue-type": "quorum"})
        yield Cutter(rabbit, channel, queue, spawn, tmp_path / "cutter.db")
        channel.queue_delete(queue)


def test_repeats_are_dropped(cutter):
    assert cutter.work_list_after(order(1), order(2), order(1), order(2), order(3)) == ["100-1", "100-2", "100-3"]


def test_a_new_epoch_starts_a_new_count(cutter):
    assert cutter.work_list_after(order(1), order(1, epoch=200)) == ["100-1", "200-1"]


def test_a_cancel_takes_its_order_off_the_work_list(cutter):
    assert cutter.work_list_after(order(1), order(2), order(3, cancels="100-1")) == ["100-2"]


def test_a_resent_order_stays_cancelled(cutter):
    assert cutter.work_list_after(order(1), order(2, cancels="100-1"), order(1)) == []


def test_what_is_not_an_order_does_not_block_the_queue(cutter):
    assert cutter.work_list_after(b"\xff", b"[]", b'{"kind": "cut"}', order(1)) == ["100-1"]


def test_a_killed_gateway_remembers_what_it_has_seen(cutter):
    cutter.send(order(1))
    first = cutter.start_gateway()
    first.wait_for_output("queued 100-1")
    first.kill()

    cutter.send(order(1), order(2))
    second = cutter.start_gateway()
    second.wait_for_output("queued 100-2")

    assert "dropped a repeat of 100-1" in second.stdout
    assert cutter.work_list() == ["100-1", "100-2"]


def test_a_deleted_queue_ends_the_gateway_with_the_cause(cutter):
    gateway = cutter.start_gateway()
    gateway.wait_for_output("waiting for orders")

    cutter.channel.queue_delete(cutter.queue)

    assert gateway.wait() == 1
    assert f"lost the broker or the queue {cutter.queue}" in gateway.stderr


def test_a_missing_queue_is_named(rabbit, spawn, tmp_path):
    gateway = spawn([*GATEWAY, rabbit.url, "no-such-queue", tmp_path / "cutter.db"])

    assert gateway.wait() == 1
    assert "no queue 'no-such-queue'" in gateway.stderr
    assert "Traceback" not in gateway.stderr
