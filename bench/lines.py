"""Many lines on one broker, each with its own agent. Fails if one hears of another's tubes."""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from agent.scheduling import warm_up
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=20)
    parser.add_argument("--tubes", type=int, default=50)
    options = parser.parse_args()
    warm_up()
    with Rabbit() as broker, tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        # line-1 is a prefix of line-10, on purpose.
        names = [f"line-{number}" for number in range(1, options.lines + 1)]
        rigs = [stack.enter_context(Rig(broker.url, name, Path(folder, name), forking=True)) for name in names]
        agents = [psutil.Process(rig.start().pid) for rig in rigs]
        tubes = {rig: [f"{rig.line}/T{number}" for number in range(options.tubes)] for rig in rigs}

        for number in range(options.tubes):
            for rig in rigs:
                rig.send_tubes(tubes[rig][number])
        for rig in rigs:
            rig.wait_metric("tubes_finished_total", options.tubes)
            rig.expect_each_ordered_once(*tubes[rig])
            assert rig.metric("events_total") == options.tubes

        used_s = sum(sum(agent.cpu_times()[:2]) for agent in agents)
        time.sleep(10)
        idle_share = (sum(sum(agent.cpu_times()[:2]) for agent in agents) - used_s) / 10 / len(agents)
        print(
            f"{len(rigs)} lines of {options.tubes} tubes: each got its own orders, once and in sequence. "
            f"An idle agent takes {idle_share:.1%} of a core."
        )


if __name__ == "__main__":
    main()
