"""Getting the search kernels ready, once for each process. A mill's are only compiled when a mill is planned."""

import fcntl
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_COMPILE_TIMEOUT_S = 600
_lock = threading.Lock()
_ready: set[str] = set()


def kernels_ready(*, mill: bool = False) -> bool:
    """Whether `solve` can search a classic line, or else a mill, without compiling or loading first."""
    return _family(mill) in _ready


def warm_up(*, mill: bool = False) -> None:
    """Load the search kernels for a classic line, or else a mill, and compile them first if no cache holds them.

    Any thread may call this.
    """
    family = _family(mill)
    if family in _ready:
        return
    with _lock:
        if family in _ready:
            return
        from agent.scheduling.compiled import cache

        folder = cache.folder(family)
        if folder is not None and not cache.is_complete(folder):
            _compile_in_child(family)
        _call_every_kernel(family)
        _ready.add(family)


def fill_cache(family: str) -> None:
    """Compile a family of kernels into the cache. Of processes that start together, one compiles and the rest wait."""
    from agent.scheduling.compiled import cache

    folder = cache.folder(family)
    if folder is None:
        return
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    if not cache.is_complete(folder):
        _call_every_kernel(family)
        cache.mark_complete(folder)


def _family(mill: bool) -> str:
    return "mill" if mill else "classic"


def _call_every_kernel(family: str) -> None:
    import_module(f"agent.scheduling.{family}.search.preload").call_every_kernel()


def _compile_in_child(family: str) -> None:
    """The compiler keeps the memory it takes, and the GIL while it runs. If the child fails, this process compiles."""
    root = str(Path(__file__).parents[2])
    script = f"import sys; sys.path.insert(0, {root!r}); from {__name__} import fill_cache; fill_cache({family!r})"
    quiet = subprocess.DEVNULL
    with suppress(OSError, subprocess.SubprocessError):
        command = [sys.executable, "-P", "-c", script]
        subprocess.run(command, stdin=quiet, stdout=quiet, stderr=quiet, timeout=_COMPILE_TIMEOUT_S, check=True)
