"""What forked commands inherit."""

import agent.cli.check
import agent.cli.dead_letters
import agent.cli.export
import agent.cli.replay
import agent.cli.run  # noqa: F401
from agent.scheduling import warm_up

warm_up()
warm_up(mill=True)
