"""Kill each node of a three-node cluster in turn under load. Fails if an order is lost, doubled or slow to resume."""

import argparse
import statistics
import sys
import tempfile

from agent.scheduling import warm_up
from tests.support.failover import RESUME_TARGET_S, kill_nodes
from tests.support.rabbit import cluster
from tests.support.rig import Rig


def print_kill(kill):
    agent = "the agent's" if kill.had_the_agent else "not the agent's"
    led = ", ".join(queue.rpartition(".")[2] for queue in sorted(kill.led)) or "nothing"
    print(f"node {kill.node} ({agent}; led {led}): orders resumed in {kill.resumed_s:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=30, help="30 kills each node ten times")
    options = parser.parse_args()
    warm_up()
    with (
        cluster() as nodes,
        tempfile.TemporaryDirectory() as folder,
        Rig(nodes[0].url, "failover", folder, forking=True) as rig,
    ):
        rig.configure(broker={"url": [node.url for node in nodes]})
        rig.start()
        # The agent moves to the next node, so going round backwards kills other nodes as well as its own.
        kills, tubes = kill_nodes(rig, nodes, [-number % 3 for number in range(options.kills)], print_kill)
    times_s = [kill.resumed_s for kill in kills]
    print(
        f"{len(kills)} kills, {sum(bool(kill.led) for kill in kills)} of a leader and "
        f"{sum(kill.had_the_agent for kill in kills)} of the agent's node: orders resumed in a median of "
        f"{statistics.median(times_s):.1f} s, at worst {max(times_s):.1f} s (target {RESUME_TARGET_S} s). "
        f"Each of {tubes:,} tubes was ordered once, and no order came with two bodies."
    )
    sys.exit(max(times_s) > RESUME_TARGET_S)


if __name__ == "__main__":
    main()
