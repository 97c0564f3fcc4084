"""How kernels are compiled.

Python allocates every array, so kernels run without Numba's reference counting. They use only exactly rounded
arithmetic (no fastmath, no libm), so a search takes the same path on every machine.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt

from agent.scheduling.compiled import cache

Array = npt.NDArray[Any]
# One element of a structured array. Kernels read and write its fields as attributes.
Record = Any
# Makes a 64-bit integer of a constant or a narrow one, so that Numba compiles one version of what it is passed to.
signed = cast(Callable[[Any], int], np.int64)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile and cache a function that Python calls. A damaged cache or a full disk only means compiling again."""
    compiled = _cached(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:
            # A kernel raises nothing while it runs, so this came from loading or saving it.
            cache.discard(function)
            compiled = numba.njit(**_OPTIONS)(function)
            return compiled(*arguments)

    return cast(_Function, call)


def _cached(function: Callable[..., Any]) -> Any:
    """Numba reads its locator setting as it wraps a function. The host program's own setting is put back."""
    settings: Any = numba.config
    before = settings.CACHE_LOCATOR_CLASSES
    settings.CACHE_LOCATOR_CLASSES = f"{cache.__name__}.{cache.KernelLocator.__name__}"
    try:
        return numba.njit(**_OPTIONS, cache=cache.folder(cache.family_of(function)) is not None)(function)
    finally:
        settings.CACHE_LOCATOR_CLASSES = before


def inline(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    return cast(_Function, numba.njit(**_INTERNAL, forceinline=True)(function))


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that is too large to repeat in each."""
    return cast(_Function, numba.njit(**_INTERNAL)(function))
