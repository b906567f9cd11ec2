"""Means over similar patches, one offset at a time, for NL-means and the first step of TV-means.

A block of the image is copied flat, with its margin, so that every pass is one run of vectors. What
a pass computes within the margins' columns is never used. Each sum is taken afresh at each pixel,
so no result depends on where its block begins. A block is (image, top, left, height, width) in the
output; the input `stack` is (image, channel, row, column), and NaN where a pixel is missing.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import helper, inner, kernel
from napari_tv.kernels.lanes import LANES, exp_of_negative, load, repeat, store, where, zeros

Array = np.ndarray


def blocks(shape: tuple[int, ...]) -> Array:
    """Blocks that cover `shape`, which is (images, rows, columns), and fit in the cache."""
    images, rows, columns = shape
    tops, lefts = (
        np.linspace(0, length, -(-length // most) + 1).astype(np.int64)
        for length, most in ((rows, 64), (columns, 128))
    )
    image, row, column = np.indices((images, len(tops) - 1, len(lefts) - 1)).reshape(3, -1)
    sides = np.diff(tops)[row], np.diff(lefts)[column]
    return np.stack([image, tops[row], lefts[column], *sides], axis=1)


@helper
def _copy(planes: Array, top: int, left: int, height: int, width: int) -> Array:
    """A box of each plane, one a row, with room for a vector to run over the end."""
    flat = np.zeros((len(planes), height * width + 3 * LANES), planes.dtype)
    for c in range(len(planes)):
        for row in range(height):
            for column in range(width):
                flat[c, row * width + column] = planes[c, top + row, left + column]
    return flat


@inner
def _blur(values: Array, taps: Array, width: int, lo: int, hi: int, temporary: Array) -> None:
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
def _similarities(
    f: Array, gaps: bool, taps: Array, limit: float, width: int, d: int, lo: int, hi: int, work: Any
) -> Array:
    """How alike the patches at i and i + d are, for i from lo to hi; 0 if a centre is missing.

    That is exp(−d²/2), or whether d² < limit if there is a limit. d² is the weighted mean of the
    squared differences, over the channels and the pairs of pixels that are there.
    """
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
        store(pairs, i, count)
    _blur(squares, taps, width, lo, hi, temporary)
    if gaps:
        _blur(pairs, taps, width, lo, hi, temporary)
    share = 1 / (channels * taps.sum() ** 2)
    for i in range(lo, hi, LANES):
        if gaps:
            there = zeros(f)
            for c in range(channels):
                both = load(f, c * size + i + d) - load(f, c * size + i)
                there = where(both == both, 1, there)
            distance = where(there > 0, load(squares, i) / load(pairs, i), np.inf)
        else:
            distance = load(squares, i) * share
        if limit:
            store(squares, i, where(distance < limit, zeros(f) + 1, 0))
        else:
            store(squares, i, exp_of_negative(distance * 0.5))
    return squares


@helper
def _work(f: Array) -> tuple[Array, Array, Array]:
    return np.zeros_like(f[0]), np.zeros_like(f[0]), np.zeros_like(f[0])


@helper
def _half_window(search: int, width: int) -> list[int]:
    """One of each pair of opposite offsets."""
    radius = search // 2
    offsets = [dy * width + dx for dy in range(radius + 1) for dx in range(-radius, radius + 1)]
    return offsets[radius + 1 :]


@kernel
def means(
    stack: Array, blocks: Array, taps: Array, search: int, limit: float, out: Array, totals: Array
) -> None:
    """Each pixel's change to the weighted mean of its search window; and the sum of the weights."""
    margin = len(taps) // 2 + search // 2
    for image, top, left, rows, columns in blocks:
        width = columns + 2 * margin
        f = _copy(stack[image], top, left, rows + 2 * margin, width)
        gaps, work, (channels, size) = np.isnan(f).any(), _work(f), f.shape
        change, weights, total = np.zeros_like(f), np.ones_like(f), np.ones_like(f[0])
        lo, hi = margin * (width + 1), (margin + rows) * width - margin
        for d in _half_window(search, width):
            alike = _similarities(f, gaps, taps, limit, width, d, lo - d, hi, work)
            for i in range(lo, hi, LANES):
                ahead, behind = load(alike, i), load(alike, i - d)
                store(total, i, load(total, i) + ahead + behind)
                for j in range(i, channels * size, size):
                    a, b = load(f, j + d) - load(f, j), load(f, j - d) - load(f, j)
                    pull = where(a == a, ahead * a, 0) + where(b == b, behind * b, 0)
                    store(change, j, load(change, j) + pull)
                    if gaps:
                        weight = where(a == a, ahead, 0) + where(b == b, behind, 0)
                        store(weights, j, load(weights, j) + weight)
        for row in range(rows):
            for column in range(columns):
                i = lo + row * width + column
                totals[image, top + row, left + column] = total[i]
                for c in range(channels):
                    weight = weights[c, i] if gaps else total[i]
                    out[image, c, top + row, left + column] = change[c, i] / weight


@kernel
def aggregate(
    stack: Array, blocks: Array, taps: Array, search: int, limit: float, shares: Array, out: Array
) -> None:
    """The sum of the changes that all patches over a pixel make to it.

    Each patch moves by its centre's share of its difference to every one of its replicas.
    `shares` has a margin of half a patch round the output.
    """
    radius = len(taps) // 2
    margin = 2 * radius + search // 2
    for image, top, left, rows, columns in blocks:
        width = columns + 2 * margin
        f = _copy(stack[image], top, left, rows + 2 * margin, width)
        gaps, work, (channels, size) = np.isnan(f).any(), _work(f), f.shape
        change, share, pull = np.zeros_like(f), np.zeros_like(f[0]), np.zeros_like(f[0])
        lo, hi = margin * (width + 1), (margin + rows) * width - margin
        first, last = lo - radius * (width + 1), hi + radius * (width + 1)
        for row in range(rows + 2 * radius):
            for column in range(columns + 2 * radius):
                share[first + row * width + column] = shares[image, top + row, left + column]
        for d in _half_window(search, width) if share.any() else _half_window(1, width):
            alike = _similarities(f, gaps, taps, limit, width, d, first - d, last, work)
            for way, back in ((d, 0), (-d, d)):
                for i in range(first, last, LANES):
                    store(pull, i, load(share, i) * load(alike, i - back))
                _blur(pull, taps, width, lo, hi, work[2])
                for i in range(lo, hi, LANES):
                    for j in range(i, channels * size, size):
                        a = load(f, j + way) - load(f, j)
                        store(change, j, load(change, j) + where(a == a, load(pull, i) * a, 0))
        for c in range(channels):
            for row in range(rows):
                for column in range(columns):
                    out[image, c, top + row, left + column] = change[c, lo + row * width + column]
