"""Memory, growth with the image's size, and the wait for the first result."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator

import numpy as np

import napari_tv as tv
from benchmarks.measuring import Row, alone, duration, photograph, timed
from benchmarks.peers import volume

_MODEL = tv.ROF(weight=14)
_FIRST_RESULT = """
import time; began = time.perf_counter()
import numpy as np, napari_tv as tv
tv.denoise(np.random.default_rng(0).normal(0, 20, (512, 512)), {})
print(time.perf_counter() - began)
"""


def rows() -> Iterator[Row]:
    """Each figure beside its budget."""
    image = volume()
    copies = _peak(image) / image.nbytes
    yield Row("Peak memory, 128 × 256 × 256", f"{copies:.1f} float32 copies", "9", copies <= 9)

    for side in (512, 1620):
        small, large = photograph(side, side), photograph(*[round(side * 10**0.5)] * 2)
        times = [timed(lambda i=i: tv.denoise(i, _MODEL), 2) for i in (small, large)]
        time, memory = times[1] / times[0], _peak(large) / _peak(small)
        measured = f"time {time:.1f}×, memory {memory:.1f}×"
        yield Row(f"Ten times the pixels of {side}²", measured, "13×", max(time, memory) <= 13)

    small, large = photograph(), photograph(1619, 1619)
    times = [timed(lambda i=i: tv.denoise(i), 4) for i in (small, large)]
    time, memory = times[1] / times[0], _peak(large, None) / _peak(small, None)
    measured = f"time {time:.1f}×, memory {memory:.1f}×"
    yield Row("Ten times the pixels of 512², automatic", measured, "13×", max(time, memory) <= 13)
    seconds, gigabytes = alone("image = measuring.photograph(4096, 4096)", "tv.denoise(image)")
    yield Row("Automatic on 4096², the process's peak", f"{gigabytes:.2f} GB, in {seconds:.0f} s")

    with tempfile.TemporaryDirectory() as cache:
        for state, budget in (("an empty", 10), ("a warm", 2)):
            seconds = _first_result("tv.ROF(weight=14)", cache)
            work = f"Import and first result, from {state} Numba cache"
            yield Row(work, duration(seconds), f"{budget} s", seconds <= budget)
    with tempfile.TemporaryDirectory() as cache:
        seconds = _first_result("None", cache)
    work = "Import and first automatic result, from an empty Numba cache"
    yield Row(work, duration(seconds), "30 s", seconds <= 30)


def _first_result(model: str, cache: str) -> float:
    command = [sys.executable, "-c", _FIRST_RESULT.format(model)]
    return float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))


def _peak(image: np.ndarray, model: tv.ROF | None = _MODEL) -> int:
    """The most bytes that a call holds, its result included. The kernels allocate nothing."""
    tv.denoise(image, model)
    tracemalloc.start()
    tv.denoise(image, model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
