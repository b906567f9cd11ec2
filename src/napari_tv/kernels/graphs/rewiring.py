"""How the graph of similar patches alters when one pixel changes by δ.

Only the pixels in a box round it can change their matches. The d² of each of their pairs is a
quadratic in δ, so the patches are compared once for all changes.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_tv.kernels.graphs.level import Edits, Network
from napari_tv.kernels.jit import inner, kernel

Array = np.ndarray

_TIE = 1 - 2.0**-38  # `matches` drops the last 14 of a d²'s 52 bits, so closer ones are equal
_NEAREST = 4  # the first offsets, which are always joined


class Matching(NamedTuple):
    """An image, and its matches."""

    padded: Array  # the image over h, mirrored as far as any patch reaches
    rows: Array  # of the image, for each of `padded`
    columns: Array
    taps: Array
    offsets: Array  # (dy, dx), in the order that breaks ties
    gains: Array  # of an edge's weight, for each offset
    best: Array  # (pixel, slot): what is added to a pixel's flat index, or 0 for no match
    h: float
    least: float  # of an affinity


@inner
def _box(matching: Matching, y: int, x: int) -> tuple[int, int, int, int, int, int]:
    """The top, bottom, left and right of the pixels that may change; the margin and the width."""
    reach = len(matching.taps) // 2 + abs(matching.offsets[-1, 0])  # the last is a corner
    height, width = len(matching.rows) - 2 * reach, len(matching.columns) - 2 * reach
    top, left = max(y - reach, 0), max(x - reach, 0)
    return top, min(y + reach + 1, height), left, min(x + reach + 1, width), reach, width


@kernel
def quadratics(matching: Matching, y: int, x: int) -> Array:
    """The d² of (pixel of the box, power of δ, offset), over h². It is infinite for no pair."""
    f, taps, offsets = matching.padded, matching.taps, matching.offsets
    top, bottom, left, right, margin, width = _box(matching, y, x)
    height, radius = len(f) - 2 * margin, len(taps) // 2
    in_row, in_column = (matching.rows == y) / matching.h, (matching.columns == x) * 1.0
    out = np.zeros(((bottom - top) * (right - left), 3, len(offsets)))
    # The four sums, along each row of a patch: of the three powers, and of the weights.
    sums = np.empty((bottom - top + 2 * radius, right - left, 4))
    for k in range(len(offsets)):
        dy, dx = offsets[k, 0], offsets[k, 1]
        for row in range(len(sums)):
            i = top + margin - radius + row
            for column in range(right - left):
                a = b = c = total = 0.0
                for t in range(len(taps)):
                    j = left + margin - radius + column + t
                    step = f[i, j] - f[i + dy, j + dx]
                    if step == step:
                        hit = in_row[i] * in_column[j] - in_row[i + dy] * in_column[j + dx]
                        a += taps[t] * step * step
                        b += taps[t] * 2 * step * hit
                        c += taps[t] * hit * hit
                        total += taps[t]
                sums[row, column, 0], sums[row, column, 1] = a, b
                sums[row, column, 2], sums[row, column, 3] = c, total
        for i in range(top, bottom):
            for j in range(left, right):
                n = (i - top) * (right - left) + j - left
                step = f[i + margin, j + margin] - f[i + margin + dy, j + margin + dx]
                if not (0 <= i + dy < height and 0 <= j + dx < width and step == step):
                    out[n, 0, k] = np.inf
                    continue
                a = b = c = total = 0.0
                for t in range(len(taps)):
                    a += taps[t] * sums[i - top + t, j - left, 0]
                    b += taps[t] * sums[i - top + t, j - left, 1]
                    c += taps[t] * sums[i - top + t, j - left, 2]
                    total += taps[t] * sums[i - top + t, j - left, 3]
                out[n, 0, k], out[n, 1, k], out[n, 2, k] = a / total, b / total, c / total
    return out


@inner
def _choose(powers: Array, delta: float, squares: Array, best: Array) -> None:
    """One pixel's d² at every offset, and the offsets of the least; −1 where there are too few."""
    for k in range(len(squares)):
        square = powers[0, k] + delta * (powers[1, k] + delta * powers[2, k])
        # Patches that the change makes equal must tie, whatever the rounding.
        squares[k] = 0.0 if square < (1 - _TIE) * powers[0, k] else square
    # The matches under the last change are mostly still good, and rule out nearly all others.
    worst = 0.0
    for slot in range(len(best)):
        worst = max(worst, squares[best[slot]] / _TIE**2 + 1e-300 if best[slot] >= 0 else np.inf)
        best[slot] = -1
    for k in range(len(squares) if len(best) else 0):
        if squares[k] < worst:
            slot = len(best) - 1
            while slot and (best[slot - 1] < 0 or squares[k] < _TIE * squares[best[slot - 1]]):
                best[slot] = best[slot - 1]
                slot -= 1
            best[slot] = k
            if best[-1] >= 0:
                worst = min(worst, _TIE * squares[best[-1]])


@inner
def _holds(table: Array, row: int, value: int) -> bool:
    found = False
    for slot in range(table.shape[1]):
        found |= table[row, slot] == value
    return found


@kernel
def rewire(
    matching: Matching,
    powers: Array,
    best: Array,
    base: Network,
    change: tuple[int, int, float],
    weight: float,
    flat: float,
) -> Edits:
    """The edges that the `change` (y, x, δ) alters. One across a jump over `flat` is full.

    `best` is (pixel of the box, slot). It keeps the matches between calls, and starts as −1.
    """
    (y, x, delta), offsets = change, matching.offsets
    top, bottom, left, right, margin, width = _box(matching, y, x)
    squares = np.empty((len(powers), len(offsets)))
    for n in range(len(powers)):
        _choose(powers[n], delta, squares[n], best[n])
    numbers = np.empty((2 * margin + 1, 2 * margin + 1), np.int64)  # a negative index wraps
    for k in range(len(offsets)):
        numbers[offsets[k, 0], offsets[k, 1]] = k
    # An old edge belongs to a pixel within twice the margin, and a new one to a pixel of the box.
    most = (4 * margin + 1) ** 2 * (2 + best.shape[1]) + best.size
    ends, values = np.empty((3, most), np.int64), np.empty((2, most))
    joined, count = np.full(len(offsets), -1), 0
    for n in range(len(powers)):
        i, j = top + n // (right - left), left + n % (right - left)
        pixel = i * width + j
        end, slot = base.first[pixel], 0
        # Its old edges, and then its matches that are not among them.
        while end >= 0 or slot < best.shape[1]:
            old = end
            if old >= 0:
                row, column = divmod(int(base.beyond[old]), width)
                k, end = numbers[row - i, column - j], base.following[old]
                joined[k] = n
            else:
                k, slot = best[n, slot], slot + 1
                if k < 0 or joined[k] == n:
                    continue
                row, column = i + offsets[k, 0], j + offsets[k, 1]
            other = row * width + column
            is_near = top <= row < bottom and left <= column < right
            if is_near:
                is_chosen = _holds(best, (row - top) * (right - left) + column - left, k ^ 1)
            else:
                is_chosen = _holds(matching.best, other, pixel - other)
            if is_near and other < pixel and (old >= 0 or is_chosen):
                continue  # the other end has dealt with it
            is_edge = k < _NEAREST or is_chosen or _holds(best, n, k)
            if old >= 0 and is_edge and powers[n, 2, k] == 0:
                continue
            c = 0.0
            if is_edge:
                c = weight * matching.gains[k] * max(math.exp(-squares[n, k] / 2), matching.least)
            tail, head = (other, pixel) if old >= 0 and old % 2 else (pixel, other)
            p, jump = 0.0, base.v[tail] - base.v[head]
            if abs(jump) > flat and old < 0:
                p = math.copysign(c, jump)
            elif old >= 0:
                ahead, back = base.room[old & ~1], base.room[old | 1]
                p = min(max((back - ahead) / 2, -c), c)
                if min(ahead, back) <= 0 or abs(jump) > flat:
                    p = math.copysign(c, back - ahead)
            ends[0, count], ends[1, count], ends[2, count] = old // 2, tail, head
            values[0, count], values[1, count] = c, p
            count += 1
    edge, tails, heads = ends[0, :count], ends[1, :count], ends[2, :count]
    return Edits(edge, tails, heads, values[0, :count], values[1, :count])
