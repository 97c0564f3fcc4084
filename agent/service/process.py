"""How a long-running command begins and ends."""

import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8


def tune_memory() -> None:
    # A batch keeps thousands of objects alive for a moment; by default each would be scanned several times.
    gc.set_threshold(20_000)
    # glibc would keep each thread's largest freed blocks, such as a /plan document, for good.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_MMAP_THRESHOLD, 2**19)
        mallopt(M_ARENA_MAX, 2)


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda _number, _frame: stop())


def exit_if_searching(exit_code: int = 0) -> None:
    """The interpreter can crash if it shuts down while the compiler or a search is running on another thread."""
    if any(thread.name.startswith(("kernels", "search")) for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_code)
