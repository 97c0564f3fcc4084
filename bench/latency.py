"""Time from publishing an event to receiving the cutter's next order, with the default planning settings."""

import argparse
import json
import math
import queue
import random
import tempfile
import time
from pathlib import Path

from agent.line.model.rules import Planning
from agent.scheduling import warm_up
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig, arrival, status

RULES = {
    "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 6},
    "changeovers": [{"machine": "threader", "duration_s": 180}],
}


def plant_tube(tube_id, rng):
    pieces = [
        {"cut_s": rng.randint(30, 90), "thread_s": rng.randint(40, 100), "size": rng.choice([9, 11, 12.6, 13.5])}
        for _ in range(rng.randint(2, 5))
    ]
    return arrival(tube_id, product=rng.choice(["P110", "N80", "J55"]), pieces=pieces)


def start_plant_line(rig):
    """Start an agent with a real line's rules. Returns a queue of (time of receipt, cut order)."""
    del rig.settings["planning"]
    rig.configure(**RULES)
    rig.start()
    rig.wait_metric("search_ready", 1)
    cuts = queue.Queue()

    def on_order(_channel, _method, _properties, body):
        if (order := json.loads(body))["kind"] == "cut":
            cuts.put((time.perf_counter(), order))

    rig.gateway.channel.basic_consume(rig.queue("cutter"), on_order, auto_ack=True)
    return cuts


def time_to_order_s(rig, cuts, event):
    sent_at = time.perf_counter()
    rig.send(event)
    received_at, order = cuts.get(timeout=120)
    return received_at - sent_at, order


def withdrawal(order):
    return {"type": "tube.withdrawn", "tube_id": order["tube_id"]}


def arrivals_on_an_empty_line(rig, trials, rng):
    cuts = start_plant_line(rig)
    for trial in range(trials):
        elapsed_s, order = time_to_order_s(rig, cuts, plant_tube(f"T{trial}", rng))
        yield elapsed_s
        rig.send(withdrawal(order))
        time.sleep(rng.uniform(0.05, 0.2))


def recoveries_with_200_waiting(rig, trials, rng):
    cuts = start_plant_line(rig)
    rig.send(status("cutter", "down"), *[plant_tube(f"W{number}", rng) for number in range(200)])
    for trial in range(trials):
        time.sleep(rng.uniform(0.3, 2.7))  # So that some recoveries come while a search is running.
        elapsed_s, order = time_to_order_s(rig, cuts, status("cutter", "idle"))
        yield elapsed_s
        rig.send(status("cutter", "down"), withdrawal(order), plant_tube(f"T{trial}", rng))


CASES = {"arrival": arrivals_on_an_empty_line, "recovery": recoveries_with_200_waiting}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--case", choices=CASES, action="append")
    options = parser.parse_args()
    warm_up()
    with Rabbit() as broker, tempfile.TemporaryDirectory() as folder:
        for name in options.case or CASES:
            with Rig(broker.url, name, Path(folder, name)) as rig:
                times = sorted(CASES[name](rig, options.trials, random.Random(1)))
            print(
                f"{name}: median {times[len(times) // 2]:.2f} s, p99 {times[math.ceil(0.99 * len(times)) - 1]:.2f} s, "
                f"worst {times[-1]:.2f} s over {len(times)} trials (target: p99 {Planning().settle_s + 1:g} s)"
            )


if __name__ == "__main__":
    main()
