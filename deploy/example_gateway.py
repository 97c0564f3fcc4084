"""An example gateway: takes one machine's orders, drops repeats, and keeps the machine's work list in SQLite.

    python deploy/example_gateway.py amqp://USER:PASSWORD@HOST/%2F casing-1.dispatch.cutter cutter.db

The machine works the `queued` rows in `position` order. The gateway exits when it loses the broker or the queue,
so run it under something that starts it again.
"""

import argparse
import json
import queue
import sqlite3
import sys

import pika
from pika.exceptions import AMQPError

SCHEMA = """
CREATE TABLE IF NOT EXISTS orders (
    position INTEGER PRIMARY KEY,
    epoch INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    order_id TEXT NOT NULL,
    state TEXT NOT NULL,
    body BLOB NOT NULL,
    UNIQUE (epoch, seq)
)
"""


def open_work_list(path: str) -> sqlite3.Connection:
    work_list = sqlite3.connect(path)
    work_list.execute("PRAGMA journal_mode = WAL")
    work_list.execute("PRAGMA synchronous = FULL")
    work_list.execute(SCHEMA)
    return work_list


def take(work_list: sqlite3.Connection, body: bytes) -> str:
    """Store an order, and say what became of it."""
    order = json.loads(body)
    is_cancel = order["kind"] == "cancel"
    # One transaction remembers the order and acts on it, so a crash can neither lose nor double it.
    with work_list:
        stored = work_list.execute(
            "INSERT INTO orders (epoch, seq, order_id, state, body) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            (order["epoch"], order["seq"], order["order_id"], "done" if is_cancel else "queued", body),
        )
        if stored.rowcount == 0:
            return f"dropped a repeat of {order['order_id']}"
        if is_cancel:
            # A cancel acts at receipt. It doesn't wait its turn behind the order that it takes back.
            work_list.execute(
                "UPDATE orders SET state = 'cancelled' WHERE order_id = ? AND state = 'queued'", (order["cancels"],)
            )
            return f"cancelled {order['cancels']}"
    return f"queued {order['order_id']}: {order['kind']} {order['tube_id']!r}, not before {order['start_at']}"


def consume(url: str, queue_name: str, work_list: sqlite3.Connection) -> None:
    """Take orders until the broker or the queue is gone."""
    # pika swallows errors raised in its callbacks, so they only hand deliveries over to this thread.
    inbox: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
    with pika.Connection(pika.URLParameters(url), on_close_callback=lambda *_: inbox.put(None)) as connection:
        channel = connection.channel()
        channel.add_on_cancel_callback(lambda _: inbox.put(None))
        # With one delivery at a time, a crash can't change the order of the rest.
        channel.basic_qos(prefetch_count=1)
        channel.basic_consume(queue_name, lambda _channel, method, _, body: inbox.put((method.delivery_tag, body)))
        print(f"waiting for orders on {queue_name}", file=sys.stderr)
        while delivery := inbox.get():
            tag, body = delivery
            try:
                print(take(work_list, body), flush=True)
            except (ValueError, KeyError, TypeError):
                print(f"ignored what isn't an order: {body[:200]!r}", flush=True)
            # Only now, with the order on disk, may the broker forget it.
            channel.basic_ack(tag)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url", help="the broker")
    parser.add_argument("queue", help="<line>.dispatch.<machine>")
    parser.add_argument("work_list", help="the machine's SQLite file")
    arguments = parser.parse_args()
    try:
        consume(arguments.url, arguments.queue, open_work_list(arguments.work_list))
    except (AMQPError, OSError, sqlite3.Error) as error:
        sys.exit(f"gateway: {error!r}")
    except KeyboardInterrupt:
        return
    sys.exit(f"gateway: lost the broker or the queue {arguments.queue}")


if __name__ == "__main__":
    main()
