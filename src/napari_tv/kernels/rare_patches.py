"""TV-means' rare patches: looking for replicas again, among smoothed patches.

Each channel lies flat in a row of `f`. A group is the 16 patches whose centres have the flat
indices from 16·group on, so a cell of all 16 is one load from the image. `slots` says where a
group's numbers are kept in `smoothed`, (slot, channel, cell, lane), and in `duals`, which has two
vectors a cell. `offsets` lead from a centre to its patch's cells, in reading order.
"""

import numpy as np
from numba import uintp

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, any_of, least, load, repeat, store, where, zeros

Array = np.ndarray

_BETWEEN_LOOKS = 31  # cells of a distance, which is given up once it is too large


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
def _distances(
    smoothed: Array, own: Array, other: int, cells: int, most: float, out: Array
) -> bool:
    """Whether any d² < most, from four patches at `own` to 16 at `other`. If so, store them all."""
    a = b = c = d = zeros(smoothed)
    for start in range(0, cells, _BETWEEN_LOOKS):
        for i in range(start * LANES, min(start + _BETWEEN_LOOKS, cells) * LANES, LANES):
            theirs = load(smoothed, other + i)
            to_a, to_b = (
                theirs - repeat(smoothed, own[0] + i),
                theirs - repeat(smoothed, own[1] + i),
            )
            to_c, to_d = (
                theirs - repeat(smoothed, own[2] + i),
                theirs - repeat(smoothed, own[3] + i),
            )
            a, b, c, d = a + to_a * to_a, b + to_b * to_b, c + to_c * to_c, d + to_d * to_d
        if not any_of(least(least(a, b), least(c, d)) < most * cells):
            return False
    store(out, 0, a / cells)
    store(out, LANES, b / cells)
    store(out, 2 * LANES, c / cells)
    store(out, 3 * LANES, d / cells)
    return True


@inner
def _distances_over_gaps(smoothed: Array, own: Array, other: int, cells: int, out: Array) -> None:
    """All those d², over the pairs of pixels that are there."""
    for n in range(4):
        total = count = zeros(smoothed)
        for i in range(0, cells * LANES, LANES):
            difference = load(smoothed, other + i) - repeat(smoothed, own[n] + i)
            total += where(difference == difference, difference * difference, 0)
            count += where(difference == difference, zeros(smoothed) + 1, 0)
        store(out, n * LANES, total / count)


@inner
def _add_mean(
    f: Array, x: int, offsets: Array, smoothed: Array, own: int, replicas: Array, strip: Array
) -> None:
    """Add to `strip` the change from the patch at x to the mean of its smoothed replicas."""
    cells, kept, lane = len(offsets), strip.shape[1], x % LANES
    side = round(cells**0.5)
    for c in range(len(f)):
        for row in range(kept):
            for column in range(kept):
                k = (side - kept) // 2 * (side + 1) + row * side + column
                i = (c * cells + k) * LANES
                value, total = smoothed[uintp(own + i)], 0.0
                for replica in replicas:
                    difference = smoothed[uintp(replica + i)] - value
                    total += difference if difference == difference else 0
                strip[c, row, lane + column] += value + total / len(replicas) - f[c, x + offsets[k]]


@kernel
def settle(
    f: Array,
    groups: Array,
    slots: Array,
    offsets: Array,
    width: int,
    search: int,
    limit: float,
    enough: int,
    level: int,
    gaps: bool,
    smoothed: Array,
    rare: Array,
    levels: Array,
    strips: Array,
) -> None:
    """Give each rare patch of `groups` that now has `enough` replicas their mean, and its `level`.

    The change to the patch is added to its group's strip, (slot, channel, row, column), which is
    a patch high, or one pixel if only centres are wanted.
    """
    cells, radius, flat = len(f) * len(offsets), search // 2, smoothed.reshape(-1)
    replicas, counts = np.empty((LANES, search * search), np.int64), np.empty(LANES, np.int64)
    near = False
    distances, own = np.empty(4 * LANES, f.dtype), np.empty(LANES + 4, np.int64)
    for group in groups:
        first, base, counts[:] = group * LANES, slots[group] * cells * LANES, 0
        # Each group of candidates is fetched once, for all the rare patches here.
        for shift in range(first - radius * width, first + radius * width + 1, width):
            for other in range(
                (shift - radius) // LANES, (shift + radius + LANES - 1) // LANES + 1
            ):
                theirs, skew, count = slots[other] * cells * LANES, shift - other * LANES, 0
                for lane in range(max(0, -skew - radius), min(LANES, LANES + radius - skew)):
                    own[count] = base + lane
                    count += rare[first + lane]
                own[count : count + 3] = base
                for n in range(count):
                    if n % 4 == 0 and gaps:
                        _distances_over_gaps(flat, own[n:], theirs, cells, distances)
                    elif n % 4 == 0:
                        near = _distances(flat, own[n:], theirs, cells, limit, distances)
                    if not (gaps or (near and any_of(load(distances, n % 4 * LANES) < limit))):
                        continue
                    lane = own[n] - base
                    for k in range(
                        max(lane + skew - radius, 0), min(lane + skew + radius + 1, LANES)
                    ):
                        if distances[n % 4 * LANES + k] < limit and not (
                            gaps and _share_no_channel(f, first + lane, other * LANES + k)
                        ):
                            replicas[lane, counts[lane]] = theirs + k
                            counts[lane] += 1
        for lane in range(LANES):
            if rare[first + lane] and counts[lane] >= enough:
                rare[first + lane], levels[first + lane] = False, level
                found = replicas[lane, : counts[lane]]
                _add_mean(f, first + lane, offsets, flat, base + lane, found, strips[slots[group]])


@inner
def _share_no_channel(f: Array, x: int, y: int) -> bool:
    shared = 0
    for c in range(len(f)):
        shared += not np.isnan(f[c, x] - f[c, y])
    return shared == 0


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
