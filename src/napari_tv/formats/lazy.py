"""Arrays that are read only where they are indexed, and views of any array that read nothing."""

import functools
import itertools
import math
import mmap
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, cast
from uuid import uuid4

import numpy as np

from napari_tv.formats import image_file

Box = tuple[slice, ...]  # with a start and a stop along every axis

_LARGEST_CHUNK = 2048  # pixels a side


class Handle:
    """Keeps files open for as long as a lazy array holds it."""

    def __init__(self) -> None:
        self.stack = ExitStack()
        weakref.finalize(self, self.stack.close)


class Lazy:
    """It takes integers, slices and an ellipsis as an index."""

    def __init__(
        self, shape: Sequence[int], dtype: Any, read: Callable[[Box], Any], chunks: Any = None
    ) -> None:
        self.shape, self.dtype, self._read = tuple(map(int, shape)), np.dtype(dtype), read
        self.ndim, self.chunks = len(self.shape), chunks

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = list(index) if isinstance(index, tuple) else [index]
        at = next((n for n, part in enumerate(parts) if part is ...), len(parts))
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + (at < len(parts)))
        spans = [range(length)[part] for length, part in zip(self.shape, parts, strict=True)]
        runs = [span if isinstance(span, range) else range(span, span + 1) for span in spans]
        if not all(runs):
            return np.empty([len(span) for span in spans if isinstance(span, range)], self.dtype)
        box = tuple(slice(min(run[0], run[-1]), max(run[0], run[-1]) + 1) for run in runs)
        steps = (slice(None, None, span.step) if isinstance(span, range) else 0 for span in spans)
        return np.asarray(self._read(box), self.dtype)[tuple(steps)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def by_planes(shape: Sequence[int], dtype: Any, ndim: int, plane: Callable[..., Any]) -> Lazy:
    """`plane` is given a place along the other axes, and gives all of the last `ndim` there."""
    lock, recent = threading.Lock(), functools.lru_cache(2)(plane)

    def read(box: Box) -> np.ndarray:
        out, outer = np.empty([part.stop - part.start for part in box], dtype), box[:-ndim]
        places = itertools.product(*(range(part.start, part.stop) for part in outer))
        for own, place in zip(np.ndindex(out.shape[:-ndim]), places, strict=True):
            with lock:  # few readers can share a file among threads
                out[own] = np.reshape(recent(*place), shape[-ndim:])[box[-ndim:]]
        return out

    return Lazy(shape, dtype, read)


def paged(data: np.memmap) -> Any:
    """A large file that is mapped to memory, and lets go of its pages once they are read."""
    if data.nbytes <= image_file.IN_MEMORY or not hasattr(mmap, "MADV_DONTNEED"):
        return data

    def read(box: Box) -> np.ndarray:
        values = np.array(data[box])
        cast(mmap.mmap, data.base).madvise(mmap.MADV_DONTNEED)
        return values

    return Lazy(data.shape, data.dtype, read)


def loaded(data: Any) -> Any:
    """In memory, unless it is large."""
    small = math.prod(data.shape) * data.dtype.itemsize <= image_file.IN_MEMORY
    return np.array(data[...]) if small and type(data) is not np.ndarray else data


def mapped(data: Any, dtype: Any, change: Callable[[np.ndarray], Any] = np.asarray) -> Lazy:
    """With each value changed, and in this type."""
    chunks = getattr(data, "chunks", None)
    return Lazy(data.shape, dtype, lambda box: change(np.asarray(data[box])), chunks)


def viewed(data: Any, order: Sequence[int | None], at: dict[int, int] | None = None) -> Any:
    """With its axes in this `order`, where None adds one. Others are taken `at` a place, or 0."""
    kept = [axis for axis in order if axis is not None]
    if list(order) == list(range(len(data.shape))):
        return data

    def read(box: Box) -> np.ndarray:
        parts: dict[Any, Any] = (at or {}) | dict(zip(order, box, strict=True))
        values = np.asarray(data[(*(parts.get(n, 0) for n in range(len(data.shape))), ...)])
        added = tuple(None if axis is None else slice(None) for axis in order)
        return values.transpose(np.argsort(np.argsort(kept)))[added]

    shape = [1 if axis is None else data.shape[axis] for axis in order]
    if type(data) is np.ndarray:
        return read(tuple(slice(0, length) for length in shape))
    return Lazy(shape, data.dtype, read)


def stacked(arrays: Sequence[Any]) -> Lazy:
    """Arrays of one shape, along a new first axis."""
    shape, dtype = (len(arrays), *arrays[0].shape), np.result_type(*(a.dtype for a in arrays))
    return Lazy(shape, dtype, lambda box: [np.asarray(a[box[1:]]) for a in arrays[box[0]]])


def for_users(data: Any, axes: str, handle: Handle | None) -> Any:
    """A NumPy array, or a Dask one that holds on to `handle`; in this machine's byte order."""
    dtype = data.dtype.newbyteorder("=")
    if type(data) is np.ndarray:
        return data.astype(dtype, copy=False)
    import dask.array as da  # here, as it is slow to import

    plane = len(axes) - 2 - axes.endswith("S")
    chunks = tuple(1 if axis < plane else _LARGEST_CHUNK for axis in range(len(axes)))
    held = Lazy(data.shape, dtype, lambda box: (data[box], handle)[0])
    meta = np.empty((0,) * len(axes), dtype)
    return da.from_array(held, chunks, f"file-{uuid4().hex}", fancy=False, meta=meta)
