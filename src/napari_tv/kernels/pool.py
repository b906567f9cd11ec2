"""The threads that kernels run on. `NUMBA_NUM_THREADS` sets how many."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numba

Item = TypeVar("Item")
Value = TypeVar("Value")


def thread_count() -> int:
    """How many threads share one piece of work, the caller's included."""
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _executor() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, thread_count() - 1), thread_name_prefix="napari-tv-kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_executor.cache_clear)


def spread(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Call `function` on every item, on all cores, and return the values in order.

    The caller takes back whatever no other thread has begun. So calls may nest, and a short job
    never queues behind a long one.
    """
    if len(items) < 2 or thread_count() < 2:
        return [function(item) for item in items]
    futures = {index: _executor().submit(function, items[index]) for index in range(1, len(items))}
    try:
        values = {0: function(items[0])}
        for index in reversed(futures):
            if futures[index].cancel():
                values[index] = function(items[index])
    finally:
        wait([future for future in futures.values() if not future.cancel()])
    return [values[i] if i in values else futures[i].result() for i in range(len(items))]
