"""kill -9, at the worst moments and at random ones."""

import json
import random
import signal

import pytest

from tests.support.kill_series import kill_at_random
from tests.support.rig import arrival


@pytest.mark.parametrize("moment", ["die-before-commit", "die-before-ack", "die-before-publish", "die-before-confirm"])
def test_nothing_is_lost_or_doubled_by_a_kill(rig, moment):
    rig.start(moment)
    # With no id and no time, only the journal can tell that a redelivery is not a new tube.
    rig.send(arrival("A", event_id=None), arrival("B", event_id=None))
    assert rig.agent.wait() == -signal.SIGKILL

    rig.start()

    rig.wait_metric("tubes_finished_total", 2)
    rig.expect_each_ordered_once("A", "B")
    assert rig.metric("events_total", outcome="applied") == 2
    if moment == "die-before-ack":
        assert rig.metric("events_total", outcome="duplicate") >= 1
    if moment == "die-before-confirm":
        assert len(rig.deliveries["cutter"]) == 3


def test_committed_tubes_and_the_running_plan_survive(rig):
    def sequence():
        return [(tube["tube_id"], tube["committed"]) for tube in json.loads(rig.get("/plan")[1])["tubes"]]

    rig.start()
    times = [(900, 300), (300, 900), (600, 600), (200, 1000)]
    tubes = [arrival(f"T{cut_s}", pieces=[{"cut_s": cut_s, "thread_s": thread_s}]) for cut_s, thread_s in times]
    rig.send_raw((f"{rig.line}.tube.arrived", json.dumps(tubes)))
    rig.wait_metric("orders_total", 1, machine="cutter")
    before = sequence()
    rig.agent.kill()

    rig.start()

    assert sequence() == before
    assert before[0] == ("T200", True)
    assert rig.ordered("cutter") == ["T200"]


@pytest.mark.parametrize("mill", [False, True], ids=["classic", "mill"])
def test_random_kills_under_load_lose_and_double_nothing(rig, mill):
    counts = kill_at_random(rig, kills=8, rng=random.Random(1), mill=mill)

    assert counts.tubes > 10
