# mypy: allow-untyped-calls
"""Where compiled kernels are kept.

Numba's own cache refuses a folder that it can't write, and misses a change to a kernel called from another file.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen

_PACKAGE = Path(__file__).parent


@cache
def fingerprint() -> str:
    """A digest of all that shapes the machine code."""
    processor = os.environ.get("NUMBA_CPU_NAME") or codegen.get_host_cpu_features()
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]} {processor}".encode())
    for source in (*sorted(_PACKAGE.glob("*.py")), _PACKAGE.parent / "stops.py"):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def folder() -> Path | None:
    """The first folder that holds every kernel, else the first that can be written, else None."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [chosen or _PACKAGE / "__pycache__", Path(user_cache, "tubeflow").absolute()]
    folders = [Path(root, f"kernels-{fingerprint()}") for root in roots]
    return next(filter(is_complete, folders), None) or next(filter(_can_write, folders), None)


def is_complete(path: Path) -> bool:
    return os.path.exists(path / "complete")


def mark_complete(path: Path) -> None:
    (path / "complete").touch()


def _can_write(path: Path) -> bool:
    with suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    return os.access(path, os.W_OK)


def attach(dispatcher: Any) -> None:
    """Have a kernel loaded from, and saved to, the folder."""
    if folder() is not None and hasattr(dispatcher, "py_func"):
        dispatcher._cache = _KernelCache(dispatcher.py_func)  # noqa: SLF001


class _Locator(caching.InTreeCacheLocator):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(folder())

    def get_source_stamp(self) -> str:
        return fingerprint()


class _Store(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _KernelCache(caching.FunctionCache):
    """A cache that only saves time: a damaged file, a full disk or a read-only folder means compiling again."""

    _impl_class = _Store

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
