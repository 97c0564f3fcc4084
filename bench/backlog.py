"""Dispatch, restart time and peak resident memory with a long backlog of tubes."""

import argparse
import random
import statistics
import tempfile
import time

from agent.scheduling import warm_up
from bench.latency import plant_tube, start_plant_line, time_to_order_s, withdrawal
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig, status


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tubes", type=int, default=10_000)
    parser.add_argument("--orders", type=int, default=10)
    options = parser.parse_args()
    warm_up()
    rng = random.Random(1)
    with Rabbit() as broker, tempfile.TemporaryDirectory() as folder, Rig(broker.url, "bench", folder) as rig:
        cuts = start_plant_line(rig)
        rig.send(status("cutter", "down"), *[plant_tube(f"T{number}", rng) for number in range(options.tubes)])
        rig.wait_metric("tubes_waiting", options.tubes)

        waits_s = []
        for _ in range(options.orders):
            elapsed_s, order = time_to_order_s(rig, cuts, status("cutter", "idle"))
            waits_s.append(elapsed_s)
            rig.send(status("cutter", "down"), withdrawal(order))
            assert all(rig.get(path)[0] == 200 for path in ("/", "/plan", "/metrics"))
            time.sleep(rng.uniform(1, 3))
        peak_mb = rig.peak_memory_mb()

        rig.agent.kill()
        began = time.perf_counter()
        rig.start()
        restart_s = time.perf_counter() - began
        time_to_order_s(rig, cuts, status("cutter", "idle"))
        print(
            f"{options.tubes:,} tubes waiting: recovery to order median {statistics.median(waits_s):.2f} s, worst "
            f"{max(waits_s):.2f} s; ready {restart_s:.1f} s after a restart; peak resident "
            f"{max(peak_mb, rig.peak_memory_mb()):.0f} MB (target 300 MB)"
        )


if __name__ == "__main__":
    main()
