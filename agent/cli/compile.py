"""`tubeflow compile`."""

from agent.scheduling import warm_up


def command() -> None:
    """Compile the search kernels now, so that no later start waits for them."""
    warm_up()
    warm_up(mill=True)
