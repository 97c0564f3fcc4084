"""kill -9 a real agent at random moments under load, on a line and on a mill. Fails on a loss or a double."""

import argparse
import random
import tempfile
from pathlib import Path

from agent.scheduling import warm_up
from tests.support.kill_series import kill_at_random
from tests.support.rabbit import Rabbit
from tests.support.rig import Rig


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warm_up()
    with Rabbit() as broker, tempfile.TemporaryDirectory() as folder:
        for line in ("classic", "mill"):
            with Rig(broker.url, line, Path(folder, line), forking=True) as rig:
                counts = kill_at_random(rig, options.kills, random.Random(options.seed), mill=line == "mill")
            print(
                f"{line}, {options.kills} kills: {counts.events:,} events each applied or dead-lettered once, "
                f"{counts.orders:,} orders in sequence. {counts.redelivered_events:,} redeliveries were recognised, "
                f"{counts.resent_orders} orders resent.",
                flush=True,
            )


if __name__ == "__main__":
    main()
