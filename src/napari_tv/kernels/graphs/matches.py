"""Each pixel's most similar patches, and the edges that join it to them.

A pixel is named by its flat index in the image, and a match by what is added to that.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import kernel
from napari_tv.kernels.lanes import LANES, TAG_MASK, least, load, most, store, tagged, zeros
from napari_tv.kernels.patches.distances import compare, distance, flat_box, workspace

Array = np.ndarray

_NONE = 1e300  # the d² of no match


@kernel
def find_best(
    padded: Array, blocks: Array, taps: Array, offsets: Array, matches: Array, squares: Array
) -> None:
    """Fill in the `matches` and their d², both (slot, row, column); d² is infinite for none.

    The first two slots hold the next pixel along the row and down the column, which must be the
    first two `offsets`. The others hold the best of all offsets and their opposites, in order.
    """
    count, (height, length) = len(matches) - 2, matches.shape[1:]
    margin = (padded.shape[1] - height) // 2
    steps = np.array([sign * (dy * length + dx) for dy, dx in offsets for sign in (1, -1)])
    for _, top, left, rows, columns in blocks:
        width = columns + 2 * margin
        f = flat_box(padded, top, left, rows + 2 * margin, width)
        gaps, work = np.isnan(f).any(), workspace(f)
        lo, hi = margin * (width + 1), (margin + rows) * width - margin
        # A patch may reach into the mirror image, but its centre may not.
        outside = np.full(f.shape[1], np.inf)
        for row in range(max(0, margin - top), min(rows + 2 * margin, height + margin - top)):
            first, last = max(0, margin - left), min(width, length + margin - left)
            outside[row * width + first : row * width + last] = 0
        # Each d² carries its offset's number, so that sorting takes no branch and ties go by it.
        best = np.full((count, f.shape[1]), _NONE)
        for number, (dy, dx) in enumerate(offsets):
            d, none = dy * width + dx, zeros(f) + _NONE
            share = compare(f, gaps, taps, width, d, lo - d, hi, work)
            for i in range(lo, hi, LANES):
                a = distance(f, gaps, d, i, work, share) + load(outside, i + d)
                b = distance(f, gaps, d, i - d, work, share) + load(outside, i - d)
                if number < 2:
                    store(work[2], i, a)
                a, b = tagged(least(a, none), 2 * number), tagged(least(b, none), 2 * number + 1)
                for j in range(i, best.size, f.shape[1]):
                    held = load(best, j)
                    held, a = least(held, a), most(held, a)
                    held, b = least(held, b), most(held, b)
                    store(best, j, held)
            for row in range(rows if number < 2 else 0):
                for column in range(columns):
                    matches[number, top + row, left + column] = dy * length + dx
                    squares[number, top + row, left + column] = work[2][lo + row * width + column]
        bits = best.view(np.int64)
        for k in range(count):
            for row in range(rows):
                for column in range(columns):
                    i = lo + row * width + column
                    tag = bits[k, i] & TAG_MASK
                    bits[k, i] -= tag
                    there = best[k, i] < _NONE / 2
                    matches[2 + k, top + row, left + column] = steps[tag] if there else 0
                    squares[2 + k, top + row, left + column] = best[k, i] if there else np.inf


@kernel
def drop_repeats(
    matches: Array, squares: Array, length: int, start: int, stop: int, kept: Array
) -> None:
    """Mark the slots of these pixels that are edges, each edge once. Arrays are (slot, pixel)."""
    for k in range(len(matches)):
        for i in range(start, stop):
            match, keep = matches[k, i], squares[k, i] < np.inf
            if k >= 2:
                beside = abs(match) == 1 and 0 <= i % length + match < length
                keep &= abs(match) != length and not beside
                for other in range(2, len(matches) if match < 0 else 0):
                    keep &= matches[other, i + match] != -match
            kept[k, i] = keep


@kernel
def list_edges(
    matches: Array, squares: Array, kept: Array, length: int, start: int, stop: int, out: Any
) -> None:
    """Write the tail, head and d² of these pixels' edges, so that few in a row share a pixel."""
    tails, heads, distances = out
    e = 0
    for first in range(start, stop, length):
        for k in range(len(matches)):
            for parity in range(2):
                for i in range(first + parity, first + length, 2):
                    if kept[k, i]:
                        tails[e], heads[e], distances[e] = i, i + matches[k, i], squares[k, i]
                        e += 1


@kernel
def carry_over(old: Any, new: Any, pixels: int) -> None:
    """Give each new edge the value of the same old one. Both are (tails, heads, values)."""
    (old_tails, old_heads, old_values), (tails, heads, values) = old, new
    last, before = np.full(pixels, -1, np.int64), np.empty(len(old_tails), np.int64)
    for e, tail in enumerate(old_tails):
        before[e], last[tail] = last[tail], e
    for e, tail in enumerate(tails):
        other = last[tail]
        while other >= 0 and old_heads[other] != heads[e]:
            other = before[other]
        values[e] = old_values[other] if other >= 0 else 0
