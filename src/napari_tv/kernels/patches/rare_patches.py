"""TV-means' rare patches: looking for replicas again, among smoothed patches.

Each channel lies flat in a row of `f`. `offsets` lead from a patch's centre to its cells, and
`window` to the centres in its search window, 16 at a time. A smoothed patch is a row of `smoothed`,
(slot, channel, cell), filled up to a multiple of 16 with 0, or with NaN if the image has `gaps`.

Smoothing moves a patch at a bounded speed, so a pair that is far apart cannot be replicas until λ
has grown enough. `earliest` holds that level for each rare patch and each candidate, and only the
pairs whose level has come are smoothed and compared.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import (
    LANES,
    any_of,
    converted,
    least,
    load,
    repeat,
    sqrt,
    store,
    total,
    where,
    zeros,
)

Array = np.ndarray

_NEVER = 255


@inner
def _squares(f: Array, x: int, others: Any, offsets: Array) -> Any:
    """The summed squared differences from the patch at x to 16 from each of three centres on."""
    a = b = c = zeros(f)
    for start in range(0, f.size, f.shape[1]):
        for offset in offsets:
            i = start + offset
            own = repeat(f, i + x)
            to_a, to_b = load(f, i + others[0]) - own, load(f, i + others[1]) - own
            to_c = load(f, i + others[2]) - own
            a, b, c = a + to_a * to_a, b + to_b * to_b, c + to_c * to_c
    return a, b, c


@kernel
def foresee(
    f: Array,
    rare: Array,
    offsets: Array,
    window: Array,
    inside: Array,
    speeds: Array,
    limit: float,
    earliest: Array,
) -> None:
    """Fill `earliest`, from the distances before smoothing and the `speeds`, per level.

    `inside` is 1 for the lanes of `window` that belong to it.
    """
    zero, last, cells = zeros(f), len(window) - 1, len(f) * len(offsets)
    for n, x in enumerate(rare):
        for first in range(0, len(window), 3):
            picked = first, min(first + 1, last), min(first + 2, last)
            others = x + window[picked[0]], x + window[picked[1]], x + window[picked[2]]
            squares = _squares(f, x, others, offsets)
            for k in range(3):
                excess = sqrt(squares[k] / cells + 1e-36) - np.sqrt(limit)
                wait = excess / (load(speeds, others[k]) + repeat(speeds, x))
                level = where(wait > 0, least(wait + 1, zero + _NEVER), 1)  # 1 if there are gaps
                shared = zero
                for start in range(0, f.size, f.shape[1]):
                    difference = load(f, start + others[k]) - repeat(f, start + x)
                    shared = where(difference == difference, 1, shared)
                level = where(shared * load(inside, picked[k] * LANES) > 0, level, _NEVER)
                store(earliest, (n * len(window) + picked[k]) * LANES, converted(level, earliest))


@kernel
def hopeful(
    rare: Array, rows: Array, window: Array, earliest: Array, level: int, enough: int, marks: Array
) -> Array:
    """Those `rows` of `rare` that may have `enough` replicas now. Put `level` in their `marks`."""
    zero, hopes = zeros(marks), np.zeros(len(rows), np.bool_)
    for n, row in enumerate(rows):
        count, first = zero, row * len(window) * LANES
        for k in range(len(window)):
            count += where(converted(load(earliest, first + k * LANES), marks) > level, zero, 1)
        hopes[n] = total(count) >= enough
        for k in range(len(window) if hopes[n] else 0):
            later = converted(load(earliest, first + k * LANES), marks) > level
            y = rare[row] + window[k]
            store(marks, y, where(later, load(marks, y), level))
    return rows[hopes]


@inner
def _distance(smoothed: Array, own: int, other: int, length: int, cells: int, gaps: bool) -> float:
    """d² between two smoothed patches, over the pairs of pixels that are there."""
    squares = count = zeros(smoothed)
    for i in range(0, length, LANES):
        difference = load(smoothed, other + i) - load(smoothed, own + i)
        if gaps:
            count = where(difference == difference, count + 1, count)
            difference = where(difference == difference, difference, 0)
        squares += difference * difference
    return float(total(squares) / (total(count) if gaps else cells))


@inner
def _mean(smoothed: Array, own: int, replicas: Array, out: Array) -> None:
    """Where a replica has a gap, the patch stands in for it."""
    for i in range(0, out.size, LANES):
        value, pull = load(smoothed, own + i), zeros(smoothed)
        for replica in replicas:
            difference = load(smoothed, replica + i) - value
            pull += where(difference == difference, difference, 0)
        store(out, i, value + pull / len(replicas))


@kernel
def settle(
    rare: Array,
    rows: Array,
    window: Array,
    speeds: Array,
    slots: Array,
    smoothed: Array,
    cells: int,
    gaps: bool,
    limit: float,
    tol: float,
    level: int,
    enough: int,
    earliest: Array,
    means: Array,
) -> Array:
    """Those `rows` of `rare` that have `enough` replicas. `means` gets their means, in that order.

    A pair that is still apart gets a later level in `earliest`.
    """
    length, near = smoothed[0].size, np.sqrt(limit) + 2 * tol
    replicas, due = np.empty(earliest.shape[1], np.intp), np.empty(earliest.shape[1], np.intp)
    settled, done = np.empty_like(rows), 0
    for row in rows:
        x, levels, candidates, count = rare[row], earliest[row], 0, 0
        for first in range(0, len(levels), LANES):
            if any_of(converted(load(levels, first), speeds) < level + 1):
                for k in range(first, first + LANES):
                    due[candidates] = k
                    candidates += levels[k] <= level
        own = slots[x] * length
        for n in range(candidates):
            if count + candidates - n < enough:
                break
            k = due[n]
            y = x + window[k // LANES] + k % LANES
            square = _distance(smoothed, own, slots[y] * length, length, cells, gaps)
            replicas[count] = slots[y] * length
            count += square < limit
            wait = (np.sqrt(square) - near) / (speeds[x] + speeds[y])
            levels[k] = min(level + wait + 1, _NEVER) if wait > 0 else level
        if count >= enough:
            _mean(smoothed, own, replicas[:count], means[done])
            settled[done] = row
            done += 1
    return settled[:done]


@kernel
def gather(
    f: Array, centres: Array, offsets: Array, means: Array, cells: Array, out: Array
) -> None:
    """Add to `out`, which is laid out as `f` is, the changes of these `cells` to their `means`."""
    for c in range(len(f)):
        image, changes = f[c], out[c]
        for n, x in enumerate(centres):
            mean = means[n, c]
            for k in cells:
                i = np.uintp(x + offsets[np.uintp(k)])
                changes[i] += mean[np.uintp(k)] - image[i]
