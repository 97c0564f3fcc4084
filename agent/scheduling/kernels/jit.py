"""How kernels are compiled.

Python allocates every array, so kernels run without Numba's reference counting. They use only exactly rounded
arithmetic (no fastmath, no libm), so a search takes the same path on every machine.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy.typing as npt

from agent.scheduling.kernels import cache

Array = npt.NDArray[Any]
# One element of a structured array. Kernels read and write its fields as attributes.
Record = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile and cache a function that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    cache.attach(compiled)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    return cast(_Function, numba.njit(**_INTERNAL, forceinline=True)(function))


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that is too large to repeat in each."""
    return cast(_Function, numba.njit(**_INTERNAL)(function))
