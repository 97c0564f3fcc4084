"""How fast the agent and bare pika consumers drain the same events from the same queue."""

import json
import sqlite3
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import pika

from agent.service.broker.consumer import PREFETCH
from agent.service.journal.history import MESSAGE, unpack
from tests.support.processes import wait_until
from tests.support.rig import arrival, status

ACK_EVERY = 100


def bare_rate(url, queue, count):
    """`pika.Connection`, pika's standard client, with nothing parsed and nothing stored."""
    times, done = [], threading.Event()

    def on_message(channel, method, _properties, _body):
        if _count(channel, method.delivery_tag, count, times):
            done.set()

    with pika.Connection(pika.URLParameters(url)) as connection:
        channel = connection.channel()
        channel.basic_qos(prefetch_count=PREFETCH)
        channel.basic_consume(queue, on_message)
        done.wait()
    return count / (times[1] - times[0])


def _count(channel, tag, count, times):
    if tag % ACK_EVERY == 0 or tag == count:
        channel.basic_ack(tag, multiple=True)
    if tag in (1, count):
        times.append(time.perf_counter())
    return tag == count


def bare_select_rate(url, queue, count):
    """pika at its fastest: `SelectConnection`, with callbacks on the I/O thread. The agent reads this way too."""
    times = []

    def on_message(channel, method, _properties, _body):
        if _count(channel, method.delivery_tag, count, times):
            connection.close()

    def on_channel(channel):
        channel.basic_qos(prefetch_count=PREFETCH)
        channel.basic_consume(queue, on_message)

    connection = pika.SelectConnection(
        pika.URLParameters(url),
        on_open_callback=lambda opened: opened.channel(on_open_callback=on_channel),
        on_close_callback=lambda closed, _reason: closed.ioloop.stop(),
    )
    connection.ioloop.start()
    return count / (times[1] - times[0])


def agent_rate(rig, count):
    """Timed by the journal, from the first message it holds to the last."""
    times = []
    with closing(sqlite3.connect(rig.journal)) as db:
        (position,) = db.execute("SELECT max(position) FROM history").fetchone()
        rig.start()
        # Reading the journal sooner would take time from the agent.
        wait_until(lambda: not rig.gateway.depth(f"{rig.line}.events"), interval_s=0.5)
        while len(times) < count:
            assert rig.agent.running, rig.agent.last_output()
            time.sleep(0.5)
            rows = db.execute("SELECT position, entries FROM history WHERE position > ?", (position,)).fetchall()
            times += [at for _, packed in rows for kind, at, _, _ in unpack(packed) if kind == MESSAGE]
            position = rows[-1][0] if rows else position
    rig.agent.stop()
    assert len(times) == count
    return count / (times[-1] - times[0])


def put_tubes_on_the_line(rig):
    rig.start()
    rig.send(*[arrival(f"T{number}", work_s=600) for number in range(50)])
    rig.wait_metric("orders_total", 1)
    rig.agent.stop()


def fill(rig, count, with_ids):
    """Every event is new and is applied: none is a repeat or out of date."""
    began = time.time()
    for first in range(0, count, 2000):
        messages = []
        for number in range(first, min(first + 2000, count)):
            ts = datetime.fromtimestamp(began + number * 1e-5, UTC).isoformat()
            event = status(("cutter", "threader")[number % 2], ("running", "idle")[number // 2 % 2], ts=ts)
            event |= {"event_id": f"{began}-{number}"} if with_ids else {}
            messages.append((f"{rig.line}.machine.status", json.dumps(event)))
        rig.send_raw(*messages)


PEERS = {"pika.Connection": bare_rate, "pika.SelectConnection": bare_select_rate}
