"""Means over similar patches, one offset at a time, for NL-means and the first step of TV-means.

A block is (image, top, left, height, width) in the output. The input `stack` is (image, channel,
row, column), and NaN where a pixel is missing.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import helper, kernel
from napari_tv.kernels.lanes import LANES, exp_of_negative, load, store, where, zeros
from napari_tv.kernels.patches.distances import blur, compare, distance, flat_box, workspace

Array = np.ndarray


def gaussian_taps(patch: int, widths: int) -> Array:
    """The weights along each side of a patch, which spans so many of the Gaussian's widths."""
    k = np.arange(patch) - patch // 2
    return np.exp(-(k**2) / (2 * (max(patch - 1, 1) / widths) ** 2))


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
def _similarities(
    f: Array, gaps: bool, taps: Array, limit: float, width: int, d: int, lo: int, hi: int, work: Any
) -> Array:
    """How alike the patches at i and i + d are, for i from lo to hi; 0 if a centre is missing.

    That is exp(−d²/2), or whether d² < limit if there is a limit.
    """
    share, alike = compare(f, gaps, taps, width, d, lo, hi, work), work[0]
    for i in range(lo, hi, LANES):
        square = distance(f, gaps, d, i, work, share)
        if limit:
            store(alike, i, where(square < limit, zeros(f) + 1, 0))
        else:
            store(alike, i, exp_of_negative(square * 0.5))
    return alike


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
        f = flat_box(stack[image], top, left, rows + 2 * margin, width)
        gaps, work, (channels, size) = np.isnan(f).any(), workspace(f), f.shape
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
        f = flat_box(stack[image], top, left, rows + 2 * margin, width)
        gaps, work, (channels, size) = np.isnan(f).any(), workspace(f), f.shape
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
                blur(pull, taps, width, lo, hi, work[2])
                for i in range(lo, hi, LANES):
                    for j in range(i, channels * size, size):
                        a = load(f, j + way) - load(f, j)
                        store(change, j, load(change, j) + where(a == a, load(pull, i) * a, 0))
        for c in range(channels):
            for row in range(rows):
                for column in range(columns):
                    out[image, c, top + row, left + column] = change[c, lo + row * width + column]
