"""Kills an agent again and again while a gateway keeps publishing, then checks the promise."""

import time
from typing import NamedTuple

from tests.support.rig import arrival, fast_mill, status


class KillCounts(NamedTuple):
    events: int
    tubes: int
    orders: int
    resent_orders: int
    redelivered_events: int


def kill_at_random(rig, kills, rng, mill=False):
    rig.configure(planning={"settle_s": 0.01, "release_ahead_s": 0.2})
    if mill:
        rig.configure(stages=fast_mill())
    pieces = [{"cut_s": 0.005, "thread_s": 0.005}] * (3 if mill else 1)
    tubes, garbage, statuses = [], [], 0

    def publish_some():
        nonlocal statuses
        tubes.append(f"T{len(tubes)}")
        garbage.append(f"garbage {len(garbage)}".encode())
        chatter = [status("vehicle", "idle", event_id=f"s{statuses + number}") for number in range(rng.randrange(60))]
        statuses += len(chatter)
        rig.send_raw((f"{rig.line}.noise", garbage[-1]))
        rig.send(arrival(tubes[-1], pieces=pieces, product=rng.choice(["J55", "N80"]), event_id=None), *chatter)

    for _ in range(kills):
        if tubes and rng.random() < 0.1:
            rig.launch()  # Killed on its way up, perhaps while it recovers from the last kill.
            deadline = time.monotonic() + rng.uniform(0, 0.3)
        else:
            rig.start()
            deadline = time.monotonic() + rng.uniform(0, 1)
        while time.monotonic() < deadline:
            time.sleep(0.02)
            publish_some()
        time.sleep(rng.uniform(0, 0.005))
        assert rig.agent.running, rig.agent.last_output()
        rig.agent.kill()

    rig.start()
    rig.wait_metric("tubes_finished_total", len(tubes))
    rig.wait_metric("events_total", len(tubes) + statuses, outcome="applied")
    if mill:
        rig.expect_each_piece_ordered_once(tubes, len(pieces))
    else:
        rig.expect_each_ordered_once(*tubes)
    refused = set()
    while len(refused) < len(garbage):
        refused |= {body for _, body in rig.dead_letters(1)}
    assert refused == set(garbage)
    assert rig.metric("events_total", outcome="applied") == len(tubes) + statuses
    assert rig.metric("events_total", outcome="rejected") == len(garbage)
    orders = sum(len(rig.orders(machine)) for machine in list(rig.deliveries))
    return KillCounts(
        events=len(tubes) + statuses + len(garbage),
        tubes=len(tubes),
        orders=orders,
        resent_orders=sum(map(len, rig.deliveries.values())) - orders,
        redelivered_events=int(rig.metric("events_total", outcome="duplicate")),
    )
