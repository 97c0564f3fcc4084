"""Durable intake of status events, as a share of a bare pika consumer's rate on the same queue in the same run."""

import argparse
import json
import sqlite3
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from multiprocessing import get_context

import pika

from agent.scheduling import warm_up
from agent.service.broker.consumer import PREFETCH
from agent.service.journal.batch import MESSAGE
from tests.service.rig import Rig, arrival, status
from tests.support.processes import wait_until
from tests.support.rabbit import Rabbit

ACK_EVERY = 100


def bare_rate(url, queue, count):
    """pika at its fastest: callbacks on the I/O thread, nothing parsed, nothing stored."""
    times = []

    def on_message(channel, method, _properties, _body):
        tag = method.delivery_tag
        if tag % ACK_EVERY == 0 or tag == count:
            channel.basic_ack(tag, multiple=True)
        if tag in (1, count):
            times.append(time.perf_counter())
        if tag == count:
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
    with closing(sqlite3.connect(rig.journal)) as db:
        (before,) = db.execute("SELECT max(position) FROM history").fetchone()
        rig.launch()
        query = "SELECT count(*), max(at) - min(at) FROM history WHERE position > ? AND kind = ?"
        wait_until(lambda: db.execute(query, (before, MESSAGE)).fetchone()[0] >= count, interval_s=2)
        elapsed_s = db.execute(query, (before, MESSAGE)).fetchone()[1]
    rig.agent.stop()
    return count / elapsed_s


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    warm_up()
    with (
        Rabbit() as broker,
        tempfile.TemporaryDirectory() as folder,
        Rig(broker.url, "bench", folder) as rig,
        ProcessPoolExecutor(1, get_context("spawn")) as peer,
    ):
        rig.start()
        rig.send(*[arrival(f"T{number}", work_s=600) for number in range(50)])
        rig.wait_metric("orders_total", 1)
        rig.agent.stop()
        for with_ids in (False, True):
            bare, agent = [], []
            for _ in range(options.rounds):
                fill(rig, options.events, with_ids)
                bare.append(peer.submit(bare_rate, broker.url, "bench.events", options.events).result())
                fill(rig, options.events, with_ids)
                agent.append(agent_rate(rig, options.events))
            shares = [ours / theirs for ours, theirs in zip(agent, bare, strict=True)]
            print(
                f"{'with' if with_ids else 'without'} event_id: bare pika {statistics.median(bare):,.0f}/s, "
                f"agent {statistics.median(agent):,.0f}/s, share {statistics.median(shares):.0%} "
                f"({min(shares):.0%} to {max(shares):.0%}; target 40%)"
            )


if __name__ == "__main__":
    main()
