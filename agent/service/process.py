"""How a long-running command begins and ends."""

import os
import signal
import sys
import threading
from collections.abc import Callable


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda _number, _frame: stop())


def exit_if_searching(exit_code: int = 0) -> None:
    """The interpreter can crash if it shuts down while the compiler or a search is running on another thread."""
    if any(thread.name.startswith(("kernels", "search")) for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_code)
