"""What `solve` says on standard error while it works."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agent.cli.solving.table import number
from agent.files.values import printable
from agent.scheduling import Progress, warm_up

_LOADING_TAKES_S = 3.0
_PLAIN_REPORT_EVERY_S = 5.0


def note(text: str) -> None:
    print(f"tubeflow: {printable(text)}", file=sys.stderr, flush=True)


def load_kernels(*, mill: bool) -> None:
    """Load the search kernels, and explain the wait if they turn out to need compiling."""
    timer = threading.Timer(_LOADING_TAKES_S, note, ["preparing the search kernels; the first run compiles them"])
    timer.start()
    try:
        warm_up(mill=mill)
    finally:
        timer.cancel()


def _describe(label: str, progress: Progress) -> str:
    best, bound = number(progress.objective), number(progress.lower_bound)
    return f"{label}: {progress.elapsed_s:.1f} s, best {best}, lower bound {bound}"


@contextmanager
def search_progress(label: str) -> Iterator[Callable[[Progress], None]]:
    """A live line on a terminal; elsewhere, a plain line every few seconds."""
    label = printable(label)
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(label), refresh_per_second=8) as status:
            yield lambda progress: status.update(Text(_describe(label, progress)))
        return
    reported_s = 0.0

    def report(progress: Progress) -> None:
        nonlocal reported_s
        if progress.elapsed_s >= reported_s + _PLAIN_REPORT_EVERY_S:
            reported_s = progress.elapsed_s
            note(_describe(label, progress))

    yield report
