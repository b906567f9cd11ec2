"""The distances between all patches of a block and those at one offset from them.

A block of the image is copied flat, with its margin, so that every pass is one run of vectors. What
a pass computes within the margins' columns is never used. Each sum is taken afresh at each pixel,
so no result depends on where its block begins. NaN marks a missing pixel.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import helper, inner
from napari_tv.kernels.lanes import LANES, load, repeat, store, where, zeros

Array = np.ndarray


@helper
def flat_box(planes: Array, top: int, left: int, height: int, width: int) -> Array:
    """A box of each plane, one a row, with room for a vector to run over the end."""
    flat = np.zeros((len(planes), height * width + 3 * LANES), planes.dtype)
    for c in range(len(planes)):
        for row in range(height):
            for column in range(width):
                flat[c, row * width + column] = planes[c, top + row, left + column]
    return flat


@inner
def blur(values: Array, taps: Array, width: int, lo: int, hi: int, temporary: Array) -> None:
    """Replace `values` from lo to hi by their sums over patches, weighted by taps × taps."""
    radius = len(taps) // 2
    for source, out, stride, more in (
        (values, temporary, width, radius),
        (temporary, values, 1, 0),
    ):
        for i in range(lo - more, hi + more, 2 * LANES):
            a = b = zeros(values)
            for k in range(len(taps)):
                j = i + (k - radius) * stride
                a += repeat(taps, k) * load(source, j)
                b += repeat(taps, k) * load(source, j + LANES)
            store(out, i, a)
            store(out, i + LANES, b)


@helper
def workspace(f: Array) -> tuple[Array, Array, Array]:
    """The arrays that `compare` works in."""
    return np.zeros_like(f[0]), np.zeros_like(f[0]), np.zeros_like(f[0])


@inner
def compare(
    f: Array, gaps: bool, taps: Array, width: int, d: int, lo: int, hi: int, work: Any
) -> float:
    """Compare the patches at i and i + d, for i from lo to hi. Return what `distance` needs."""
    squares, pairs, temporary = work
    channels, size = f.shape
    reach = len(taps) // 2 * (width + 1)
    for i in range(lo - reach, hi + reach, LANES):
        total = count = zeros(f)
        for c in range(channels):
            difference = load(f, c * size + i + d) - load(f, c * size + i)
            total += where(difference == difference, difference * difference, 0)
            count += where(difference == difference, zeros(f) + 1, 0)
        store(squares, i, total)
        if gaps:
            store(pairs, i, count)
    blur(squares, taps, width, lo, hi, temporary)
    if gaps:
        blur(pairs, taps, width, lo, hi, temporary)
    return 1 / (channels * taps.sum() ** 2)


@inner
def distance(f: Array, gaps: bool, d: int, i: int, work: Any, share: float) -> Any:
    """A vector of d² from i on, after `compare`; infinite if a centre is missing.

    d² is the weighted mean of the squared differences, over the channels and the pairs of pixels
    that are there.
    """
    if not gaps:
        return load(work[0], i) * share
    there = zeros(f)
    for j in range(i, f.size, f.shape[1]):
        both = load(f, j + d) - load(f, j)
        there = where(both == both, 1, there)
    return where(there > 0, load(work[0], i) / load(work[1], i), np.inf)
