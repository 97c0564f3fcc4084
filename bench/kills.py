"""kill -9 a real agent at random moments under load. Fails if an event is lost or an order doubled."""

import argparse
import random
import tempfile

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
    with (
        Rabbit() as broker,
        tempfile.TemporaryDirectory() as folder,
        Rig(broker.url, "soak", folder, forking=True) as rig,
    ):
        tally = kill_at_random(rig, options.kills, random.Random(options.seed))
    print(
        f"{options.kills} kills: {tally.events:,} events each applied or dead-lettered once, {tally.orders:,} orders "
        f"in sequence. {tally.redelivered_events:,} redeliveries were recognised, {tally.resent_orders} orders resent."
    )


if __name__ == "__main__":
    main()
