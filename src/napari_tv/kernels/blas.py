"""Keeping BLAS to the thread that calls it.

Its own threads would compete with our pool. OpenBLAS also stops them when any thread forks the
process, and a product that was using them can then wait for ever.
"""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 - it brings a BLAS of its own, which is only found once loaded
from threadpoolctl import ThreadpoolController

_lock = threading.RLock()
_holders: list[int] = []  # the thread of each call that is under way
_former: dict[Any, int] = {}  # the threads that each shared library had, while it is held


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Where a limit is the whole process's, it is lifted when the last caller leaves."""
    with _lock:
        shared, per_thread = _libraries()
        if not _former:
            for library, set_threads in shared.items():
                _former[library] = library.num_threads
                set_threads(1)
        own = [(library, library.num_threads) for library in per_thread]
        _holders.append(thread := threading.get_ident())
    try:
        for library in per_thread:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in own:
            library.set_num_threads(count)
        with _lock:
            _holders.remove(thread)
            while _former and not _holders:
                library, count = _former.popitem()
                shared[library](count)


@cache
def _libraries() -> tuple[dict[Any, Callable[[int], None]], list[Any]]:
    """Those whose limit all threads share, with what sets it; and those with one for each."""
    shared, per_thread = {}, []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        kind = (library.internal_api, getattr(library, "threading_layer", None))
        if library.internal_api == "mkl" or kind == ("openblas", "openmp"):
            per_thread.append(library)
        elif kind == ("openblas", "pthreads") and (set_threads := _setter(library)):
            shared[library] = set_threads
    return shared, per_thread


def _setter(library: Any) -> Callable[[int], None] | None:
    """OpenBLAS's own function. threadpoolctl 3.8 lets only the thread that set a limit lift it."""
    for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
        if found := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
            return found
    return None


def _forget_other_threads() -> None:
    """Only the thread that forked lives on in the child. Its next call lifts any limit left."""
    _holders[:] = [thread for thread in _holders if thread == threading.get_ident()]
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_forget_other_threads
    )
