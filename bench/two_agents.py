"""Start two agents for one line in the same instant, again and again. Fails unless one runs and the other says why."""

import argparse
import tempfile
from pathlib import Path

from agent.scheduling import warm_up
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig
from tests.support.rival_agents import released_permissions, start_together


def race(broker, line, folder, with_lock):
    with (
        Rig(broker.url, line, Path(folder, f"{line}-a"), forking=True) as first,
        Rig(broker.url, line, Path(folder, f"{line}-b"), forking=True) as second,
    ):
        settings = {"heartbeat_s": 1}
        if not with_lock:
            first.declare()
            broker.ctl("set_permissions", "released", *released_permissions(line))
            settings |= {"url": broker.url_for("released", "released"), "topology": "passive"}
        for rig in (first, second):
            rig.configure(broker=settings)
        winner, loser = start_together(first, second)
        assert loser.agent.wait() == 69
        assert f"another agent is already running line {line}" in loser.agent.stderr
        assert not loser.log("connected")
        winner.wait_ready()
        return winner is first


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=20)
    options = parser.parse_args()
    warm_up()
    with Rabbit() as broker, tempfile.TemporaryDirectory() as folder:
        broker.ctl("add_user", "released", "released")
        for with_lock in (True, False):
            wins = sum(race(broker, f"line-{with_lock}-{each}", folder, with_lock) for each in range(options.starts))
            print(
                f"{options.starts} starts {'with the lock' if with_lock else 'by a user who may not take the lock'}: "
                f"one agent ran each time (the first in {wins}), and the other exited with the reason.",
                flush=True,
            )


if __name__ == "__main__":
    main()
