"""The threads that kernels run on. `NUMBA_NUM_THREADS` sets how many."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba

from napari_tv.kernels.blas import one_blas_thread

Item = TypeVar("Item")
Value = TypeVar("Value")

# Scalar operations for one thread, which takes about 30 ms over a burst.
_BURST, _PART, _SMALLEST_PART = 2**28, 2**25, 2**21
_TURN = 0.06  # seconds that jobs run side by side before they wait for each other


# Those that are running: the thread of each, and whether it is to use that one alone.
_tasks: list[tuple[int, bool]] = []


def thread_count() -> int:
    """How many threads share one piece of work, the caller's included."""
    if any(alone for _, alone in _tasks.copy()):
        return 1
    return max(1, int(numba.config.NUMBA_NUM_THREADS) // max(1, len(_tasks)))


@contextmanager
def sharing_cores(*, alone: bool) -> Iterator[None]:
    """For one of several tasks that run side by side, so that they divide the cores among them."""
    _tasks.append(task := (threading.get_ident(), alone))
    try:
        with one_blas_thread():
            yield
    finally:
        _tasks.remove(task)


@cache
def _executor() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        max(1, numba.config.NUMBA_NUM_THREADS - 1), thread_name_prefix="napari-tv-kernel"
    )


def _forget_other_threads() -> None:
    """Only the thread that forked lives on in the child."""
    _executor.cache_clear()
    _tasks[:] = [(thread, alone) for thread, alone in _tasks if thread == threading.get_ident()]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


def spread(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Call `function` on every item, on all cores, and return the values in order.

    The caller takes back whatever no other thread has begun. So calls may nest, and a short job
    never queues behind a long one.
    """
    if len(items) < 2 or thread_count() < 2:
        return [function(item) for item in items]
    function = one_blas_thread()(function)
    futures = {index: _executor().submit(function, items[index]) for index in range(1, len(items))}
    try:
        values = {0: function(items[0])}
        for index in reversed(futures):
            if futures[index].cancel():
                values[index] = function(items[index])
    finally:
        wait([future for future in futures.values() if not future.cancel()])
    return [values[i] if i in values else futures[i].result() for i in range(len(items))]


def side_by_side(
    jobs: Sequence[Generator[Any, None, Value]],
) -> Generator[None, None, list[Value]]:
    """Run these on all cores, a turn of each at a time, and return what they return."""
    values: dict[int, Value] = {}

    def advance(number: int) -> None:
        due = time.perf_counter() + _TURN
        try:
            next(jobs[number])
            while time.perf_counter() < due:
                next(jobs[number])
        except StopIteration as end:
            values[number] = end.value

    while len(values) < len(jobs):
        spread(advance, [number for number in range(len(jobs)) if number not in values])
        yield None
    return [values[number] for number in range(len(jobs))]


def in_bursts(
    work: Callable[[slice], object], count: int, cost: int, multiple: int = 1
) -> Generator[float, None, None]:
    """Call `work` on parts of range(count) on all cores, yielding the fraction done now and then.

    `cost` is about how many scalar operations an item takes. Parts are a `multiple` long.
    """
    fair = max(-(-count // (2 * thread_count())), _SMALLEST_PART // max(cost, 1))
    length = -(-max(1, min(fair, _PART // max(cost, 1))) // multiple) * multiple
    parts = [slice(first, first + length) for first in range(0, count, length)]
    at_once = thread_count() * max(1, _BURST // (length * max(cost, 1)))
    for first in range(0, len(parts), at_once):
        spread(work, parts[first : first + at_once])
        yield min(1.0, (first + at_once) / len(parts))
