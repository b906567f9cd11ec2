"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from napari_tv.kernels.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are serial and release the GIL; `pool` spreads them over the cores. Numba's own threads
# would abort the process on its workqueue layer whenever napari colours labels at the same time.
# Fast-math leaves out "nnan" and "ninf", because NaN marks a missing pixel.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"afn", "arcp", "contract", "nsz", "reassoc"},
    "no_cfunc_wrapper": True,  # no kernel is passed as a value, and it would be compiled twice
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a helper that makes no array. It counts no references, which in a loop is slow."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
