"""Where compiled kernels are kept. The classic line's and the mill's each have a folder.

Numba's default places must be writable, and its stamp misses a change to a function that a kernel calls in another
file. `KernelLocator` mends both, through Numba's NUMBA_CACHE_LOCATOR_CLASSES setting.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import llvmlite.binding  # type: ignore[import-untyped]
import numba

_SHARED = Path(__file__).parent
_LIBRARY = _SHARED.parent


@cache
def fingerprint(family: str) -> str:
    """A digest of all that shapes the machine code of the `classic` or the `mill` kernels."""
    processor = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]} {processor}".encode())
    for source in (*sorted(_SHARED.glob("*.py")), *sorted(_LIBRARY.glob(f"{family}/kernels/*.py"))):
        digest.update(source.read_bytes())
    digest.update((_LIBRARY / "stops.py").read_bytes())
    return digest.hexdigest()[:16]


@cache
def folder(family: str) -> Path | None:
    """The first folder that holds every kernel of a family, else the first that can be written, else None."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [os.environ.get("NUMBA_CACHE_DIR") or _SHARED / "__pycache__", Path(user_cache, "tubeflow").absolute()]
    folders = [Path(root, f"kernels-{family}-{fingerprint(family)}") for root in roots]
    return next(filter(is_complete, folders), None) or next(filter(_can_write, folders), None)


def family_of(function: Callable[..., Any]) -> str:
    return function.__module__.split(".")[-3]


def is_complete(path: Path) -> bool:
    return os.path.exists(path / "complete")


def mark_complete(path: Path) -> None:
    (path / "complete").touch()


def discard(function: Callable[..., Any]) -> None:
    """Remove a kernel's files, so that the next process compiles and saves it afresh."""
    if path := folder(family_of(function)):
        with suppress(OSError):
            for file in (*path.glob(f"*.{function.__name__}-*"), *path.glob("complete")):
                file.unlink()


def _can_write(path: Path) -> bool:
    with suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    return os.access(path, os.W_OK)


class KernelLocator:
    """Tells Numba where a kernel is cached, and what makes the cache stale."""

    def __init__(self, family: str) -> None:
        self._family = family

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Self:
        return cls(family_of(py_func))

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_cache_path(self) -> str:
        return str(folder(self._family))

    def get_source_stamp(self) -> str:
        return fingerprint(self._family)

    def get_disambiguator(self) -> str:
        return "kernel"
