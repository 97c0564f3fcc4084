"""Getting the search kernels ready, once for each process."""

import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

_COMPILE_TIMEOUT_S = 600
_lock = threading.Lock()
_ready = threading.Event()


def kernels_ready() -> bool:
    """Whether `solve` can search without compiling or loading first."""
    return _ready.is_set()


def warm_up() -> None:
    """Load the search kernels, and compile them first if no cache holds them. Any thread may call this."""
    if _ready.is_set():
        return
    with _lock:
        if _ready.is_set():
            return
        from agent.scheduling.kernels import cache
        from agent.scheduling.search.rehearsal import rehearse

        folder = cache.folder()
        if folder is not None and not cache.is_complete(folder):
            _compile_in_child()
        rehearse()
        _ready.set()


def _compile_in_child() -> None:
    """The compiler keeps the memory it takes, and the GIL while it runs. If the child fails, this process compiles."""
    root = str(Path(__file__).parents[2])
    script = f"import sys; sys.path.insert(0, {root!r}); import agent.scheduling.search.rehearsal as r; r.fill_cache()"
    quiet = subprocess.DEVNULL
    with suppress(OSError, subprocess.SubprocessError):
        command = [sys.executable, "-P", "-c", script]
        subprocess.run(command, stdin=quiet, stdout=quiet, stderr=quiet, timeout=_COMPILE_TIMEOUT_S, check=True)
