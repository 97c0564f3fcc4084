"""Durable intake of status events, as a share of a bare pika consumer's rate on the same queue in the same run."""

import argparse
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from agent.scheduling import warm_up
from tests.support.intake import PEERS, agent_rate, fill, put_tubes_on_the_line
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    warm_up()
    with (
        Rabbit() as broker,
        tempfile.TemporaryDirectory() as folder,
        Rig(broker.url, "bench", folder, forking=True) as rig,  # Kernels load before the clock starts.
        ProcessPoolExecutor(1, get_context("spawn")) as peer,
    ):
        put_tubes_on_the_line(rig)
        for with_ids in (False, True):
            agent, bare = [], {name: [] for name in PEERS}
            for _ in range(options.rounds):
                for name, rate in PEERS.items():
                    fill(rig, options.events, with_ids)
                    bare[name].append(peer.submit(rate, broker.url, "bench.events", options.events).result())
                fill(rig, options.events, with_ids)
                agent.append(agent_rate(rig, options.events))
            print(f"{'With' if with_ids else 'Without'} event_id: agent {statistics.median(agent):,.0f}/s")
            for name, rates in bare.items():
                shares = [ours / theirs for ours, theirs in zip(agent, rates, strict=True)]
                print(
                    f"  {statistics.median(shares):.0%} ({min(shares):.0%} to {max(shares):.0%}; target 60%) "
                    f"of a bare {name} at {statistics.median(rates):,.0f}/s"
                )


if __name__ == "__main__":
    main()
