"""What forked agents inherit."""

import agent.cli.run  # noqa: F401
from agent.scheduling import warm_up

warm_up()
