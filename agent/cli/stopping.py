"""Ending a command's loop at Ctrl-C or SIGTERM, so that it can tidy up."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(slots=True)
class StopRequest:
    made: bool = False


@contextmanager
def stop_request() -> Iterator[StopRequest]:
    """The first signal only makes the request. A second has its usual effect."""
    request = StopRequest()
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def on_signal(_number: int, _frame: object) -> None:
        request.made = True
        restore()

    for number in usual:
        signal.signal(number, on_signal)
    try:
        yield request
    finally:
        restore()
