"""TV-means' rare patches: smoothing them and their neighbours, and looking for replicas again.

Each channel lies flat in a row of `f`. A group is the 16 patches whose centres have the flat
indices from 16·group on, so a cell of all 16 is one load from the image. `slots` says where a
group's numbers are kept in `smoothed`, (slot, channel, cell, lane), and in `duals`, which has two
vectors a cell. `offsets` lead from a centre to its patch's cells, in reading order.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import (
    LANES,
    any_of,
    load,
    repeat,
    sqrt,
    store,
    where,
    zeros,
)

Array = np.ndarray

_BETWEEN_CHECKS = 6  # iterations


@inner
def _gradient(u: Array, i: int, side: int, row: int, column: int, gains: Any) -> Any:
    """It is 0 at the patch's edge, and beside a missing pixel."""
    down = right = zeros(u)
    if row + 1 < side:
        down = gains[0] * (load(u, i + side * LANES) - load(u, i))
    if column + 1 < side:
        right = gains[1] * (load(u, i + LANES) - load(u, i))
    return where(down == down, down, 0), where(right == right, right, 0)


@inner
def _step(
    f: Array, u: Array, p: Array, side: int, gains: Any, weight: float, sigma: Any, theta: Any
) -> None:
    """p ← project(p + σ·∇u), then u ← u + θ·(f + div p − u), with |p| ≤ weight."""
    for row in range(side):
        left = zeros(u)
        for column in range(side):
            i = (row * side + column) * LANES
            g_down, g_right = _gradient(u, i, side, row, column, gains)
            down, right = load(p, 2 * i) + sigma * g_down, load(p, 2 * i + LANES) + sigma * g_right
            norm = down * down + right * right
            shrink = where(sigma * (norm - weight * weight) > 0, weight * (1 / sqrt(norm)), 1)
            down, right = down * shrink, right * shrink
            store(p, 2 * i, down)
            store(p, 2 * i + LANES, right)
            up = load(p, 2 * (i - side * LANES)) if row else zeros(u)
            target = load(f, i) + gains[0] * (down - up) + gains[1] * (right - left)
            store(u, i, load(u, i) + theta * (target - load(u, i)))
            left = right


@inner
def _bound(f: Array, u: Array, p: Array, side: int, gains: Any, weight: float) -> Any:
    """The bound of ROF's duality gap on each patch's RMS error."""
    slack = mismatch = zeros(u)
    for row in range(side):
        left = zeros(u)
        for column in range(side):
            i = (row * side + column) * LANES
            g_down, g_right = _gradient(u, i, side, row, column, gains)
            down, right = load(p, 2 * i), load(p, 2 * i + LANES)
            length = sqrt(g_down * g_down + g_right * g_right + 1e-36)
            slack += weight * length - g_down * down - g_right * right
            up = load(p, 2 * (i - side * LANES)) if row else zeros(u)
            rest = load(f, i) - load(u, i) + gains[0] * (down - up) + gains[1] * (right - left)
            mismatch += where(rest == rest, rest * rest, 0)
            left = right
    slack = where(slack > 0, slack, 0)
    return (sqrt(slack + mismatch / 4 + 1e-36) + sqrt(mismatch + 1e-36) / 2) / side


@kernel
def smooth(
    f: Array,
    groups: Array,
    slots: Array,
    offsets: Array,
    gains: tuple[float, float],
    weights: tuple[float, float],
    tol: float,
    max_iter: int,
    smoothed: Array,
    duals: Array,
) -> tuple[int, float]:
    """Solve ROF on each patch at the second of `weights`, from its dual at the first.

    Each lane stops by itself, so a patch's result does not depend on its neighbours. The steps
    are those of ROF's "auto". Return the most iterations, and the largest bound on an error.
    """
    side, (before, weight) = round(len(offsets) ** 0.5), weights
    patch, bounds = np.empty(len(offsets) * LANES, f.dtype), np.zeros(LANES, f.dtype)
    norm_squared = 4 * (gains[0] ** 2 + gains[1] ** 2)
    most, worst, zero = 0, zeros(f), zeros(f)
    for group in groups:
        for c in range(len(f)):
            u, p = smoothed[slots[group], c], duals[slots[group], c]
            for k in range(len(offsets)):
                i, value = k * LANES, load(f, c * f.shape[1] + group * LANES + offsets[k])
                store(patch, i, value)
                # Where the last solution's edges all stay, it moves in proportion to the weight.
                stretch = weight / before if before else 0.0
                store(u, i, value + stretch * (load(u, i) - value) if before else value)
                for j in (2 * i, 2 * i + LANES):
                    store(p, j, stretch * load(p, j) if before else zero)
            bound, age = zero + np.inf, 0
            while age < max_iter and any_of(bound > tol):
                going = where(bound > tol, zero + 1, 0)
                for _ in range(min(_BETWEEN_CHECKS, max_iter - age)):
                    theta = 4 / (age + 6)
                    sigma = 1.6 * (2 - theta) / theta / norm_squared
                    _step(patch, u, p, side, gains, weight, going * sigma, going * theta)
                    age += 1
                bound = _bound(patch, u, p, side, gains, weight)
            most, worst = max(most, age), where(bound > worst, bound, worst)
    store(bounds, 0, worst)
    return most, float(bounds.max())


@kernel
def needed(rare: Array, width: int, search: int) -> tuple[Array, Array]:
    """The groups that hold a rare patch, and those that hold a patch in its search window."""
    radius = search // 2
    own, near = np.zeros(len(rare) // LANES, np.bool_), np.zeros(len(rare) // LANES, np.bool_)
    for x in np.flatnonzero(rare):
        own[x // LANES] = True
        for middle in range(x - radius * width, x + radius * width + 1, width):
            for group in range((middle - radius) // LANES, (middle + radius) // LANES + 1):
                near[group] = True
    return np.flatnonzero(own), np.flatnonzero(near)


@inner
def _distances(smoothed: Array, own: int, other: int, cells: int, gaps: bool, most: float) -> Any:
    """d² from the patch at index `own` to the 16 at `other`, or something above `most`."""
    a = b = count = zeros(smoothed)
    if gaps:
        for i in range(0, cells * LANES, LANES):
            difference = load(smoothed, other + i) - repeat(smoothed, own + i)
            a += where(difference == difference, difference * difference, 0)
            count += where(difference == difference, b + 1, 0)
        return a / count
    c = d = b
    last = (cells - cells % 4) * LANES
    for i in range(last, cells * LANES, LANES):
        difference = load(smoothed, other + i) - repeat(smoothed, own + i)
        a += difference * difference
    for start in range(0, last, 24 * LANES):
        for i in range(start, min(start + 24 * LANES, last), 4 * LANES):
            difference = load(smoothed, other + i) - repeat(smoothed, own + i)
            a += difference * difference
            difference = load(smoothed, other + i + LANES) - repeat(smoothed, own + i + LANES)
            b += difference * difference
            j = i + 2 * LANES
            difference = load(smoothed, other + j) - repeat(smoothed, own + j)
            c += difference * difference
            difference = load(smoothed, other + j + LANES) - repeat(smoothed, own + j + LANES)
            d += difference * difference
        if not any_of((a + b) + (c + d) < most * cells):
            break
    return ((a + b) + (c + d)) / cells


@kernel
def settle(
    f: Array,
    groups: Array,
    slots: Array,
    offsets: Array,
    width: int,
    search: int,
    limit: float,
    least: int,
    level: int,
    gaps: bool,
    smoothed: Array,
    rare: Array,
    levels: Array,
    strips: Array,
) -> None:
    """Give each rare patch of `groups` that now has `least` replicas their mean, and its `level`.

    The change to the patch is added to its group's strip, (slot, channel, row, column), which is
    a patch high, or one pixel if only centres are wanted.
    """
    channels, cells, radius = len(f), len(offsets), search // 2
    side, kept = round(cells**0.5), strips.shape[2]
    stride, flat = channels * cells * LANES, smoothed.reshape(-1)
    replicas, counts = np.empty((LANES, search * search), np.int64), np.empty(LANES, np.int64)
    distances, mean = np.empty(LANES, f.dtype), np.empty(kept * kept, f.dtype)
    for group in groups:
        first, counts[:] = group * LANES, 0
        # Each group of candidates is fetched once, for all the rare patches here.
        for shift in range(-radius * width, radius * width + 1, width):
            lowest, highest = first + shift - radius, first + LANES - 1 + shift + radius
            for other in range(lowest // LANES, highest // LANES + 1):
                for lane in range(LANES):
                    middle = first + lane + shift - other * LANES
                    lo, hi = max(middle - radius, 0), min(middle + radius + 1, LANES)
                    if lo >= hi or not rare[first + lane]:
                        continue
                    own, theirs = slots[group] * stride + lane, slots[other] * stride
                    found = _distances(smoothed, own, theirs, channels * cells, gaps, limit)
                    if not any_of(found < limit):
                        continue
                    store(distances, 0, found)
                    for k in range(lo, hi):
                        x, y = first + lane, other * LANES + k
                        if distances[k] < limit and not (
                            gaps and np.isnan(f[:, x] - f[:, y]).all()
                        ):
                            replicas[lane, counts[lane]] = theirs + k
                            counts[lane] += 1

        for lane in range(LANES):
            if not rare[first + lane] or counts[lane] < least:
                continue
            rare[first + lane], levels[first + lane] = False, level
            corner = (side - kept) // 2 * (side + 1)
            for c in range(channels):
                own, mean[:] = slots[group] * stride + lane, 0
                for replica in replicas[lane, : counts[lane]]:
                    for k in range(kept * kept):
                        i = (c * cells + corner + k) * LANES
                        difference = flat[replica + i] - flat[own + i]
                        mean[k] += difference if difference == difference else 0
                for k in range(kept * kept):
                    value = flat[own + (c * cells + corner + k) * LANES] + mean[k] / counts[lane]
                    change = value - f[c, first + lane + offsets[corner + k]]
                    strips[slots[group], c, k // kept, lane + k % kept] += change


@kernel
def gather(groups: Array, slots: Array, strips: Array, width: int, out: Array) -> None:
    """Add the groups' strips to `out`, which is laid out as `f` is."""
    _, channels, rows, columns = strips.shape
    for group in groups:
        corner = group * LANES - rows // 2 * (width + 1)
        for c in range(channels):
            for row in range(rows):
                for column in range(columns):
                    out[c, corner + row * width + column] += strips[slots[group], c, row, column]
