"""ROF on 16 patches side by side. The image and the patches are laid out as in `rare_patches`."""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, any_of, load, most, repeat, sqrt, store, where, zeros
from napari_tv.kernels.patches.side_by_side import from_image, to_rows

Array = np.ndarray

_BETWEEN_CHECKS = 3  # iterations


@inner
def _gradient(u: Array, i: int, below: int, beside: int, gains: Any, gaps: bool) -> Any:
    """The differences from i to two other indices; with `gaps`, 0 beside a missing pixel."""
    down = gains[0] * (load(u, below) - load(u, i))
    right = gains[1] * (load(u, beside) - load(u, i))
    if gaps:
        return where(down == down, down, 0), where(right == right, right, 0)
    return down, right


@inner
def _patch_gradient(u: Array, side: int, row: int, column: int, gains: Any, gaps: bool) -> Any:
    """It is 0 at the patch's edge."""
    i = (row * side + column) * LANES
    below, beside = i + (row + 1 < side) * side * LANES, i + (column + 1 < side) * LANES
    return _gradient(u, i, below, beside, gains, gaps)


@inner
def _schedule(age: int) -> tuple[float, float]:
    """σ, in units of 1/(w·‖∇‖²), and θ.

    Weights are small beside the noise, so the first steps are bold. Later ones are safely stable.
    """
    if age == 0:
        return 1.44, 0.93
    theta = min(4.18 / (age + 0.79), 0.77)
    return (2.36 if age < 12 else 1.6) * (2 - theta) / theta, theta


@inner
def _step(f: Array, u: Array, p: Array, side: int, gains: Any, factors: Any, gaps: bool) -> None:
    """p ← project(p + σ·∇u), then u ← u + θ·(f + w·div p − u), with |p| ≤ 1.

    `p` starts with a row of zeros, for what lies above the patch.
    """
    weight, sigma, theta = factors
    ascent = sigma * gains[0], sigma * gains[1]
    pulls = theta * weight * gains[0], theta * weight * gains[1]
    for row in range(side):
        left = zeros(u)
        for column in range(side):
            i = (row * side + column) * LANES
            j = 2 * (i + side * LANES)
            down, right = _patch_gradient(u, side, row, column, ascent, gaps)
            down, right = down + load(p, j), right + load(p, j + LANES)
            shrink = 1 / sqrt(most(down * down + right * right, zeros(u) + 1))
            down, right = down * shrink, right * shrink
            store(p, j, down)
            store(p, j + LANES, right)
            value = load(u, i) + theta * (load(f, i) - load(u, i))
            store(u, i, value + pulls[0] * (down - load(p, 2 * i)) + pulls[1] * (right - left))
            left = right


@inner
def _bound(f: Array, u: Array, p: Array, side: int, gains: Any, weight: Any) -> Any:
    """The bound of ROF's duality gap on each patch's RMS error."""
    slack = mismatch = zeros(u)
    pulls = weight * gains[0], weight * gains[1]
    for row in range(side):
        left = zeros(u)
        for column in range(side):
            i = (row * side + column) * LANES
            j = 2 * (i + side * LANES)
            g_down, g_right = _patch_gradient(u, side, row, column, gains, True)
            down, right = load(p, j), load(p, j + LANES)
            square = g_down * g_down + g_right * g_right + 1e-36
            slack += square * (1 / sqrt(square)) - g_down * down - g_right * right
            rest = load(f, i) - load(u, i) + pulls[0] * (down - load(p, 2 * i))
            rest += pulls[1] * (right - left)
            mismatch += where(rest == rest, rest * rest, 0)
            left = right
    slack = weight * where(slack > 0, slack, 0)
    return (sqrt(slack + mismatch / 4 + 1e-36) + sqrt(mismatch + 1e-36) / 2) / side


@kernel
def smooth(
    f: Array,
    centres: Array,
    offsets: Array,
    factors: Array,
    tol: float,
    max_iter: int,
    gaps: bool,
    smoothed: Array,
) -> tuple[int, float]:
    """Solve ROF on the patches at `centres`, into the rows of `smoothed`.

    `factors` are the two gains and the weight. Each lane stops by itself, so a patch's result does
    not depend on the others. Return the most iterations, and the largest bound on an error.
    """
    side, (_, channels, length) = round(len(offsets) ** 0.5), smoothed.shape
    scratch = np.zeros((4 * length + 2 * side + 2 * LANES + 1) * LANES, f.dtype)
    scratch = scratch[-scratch.ctypes.data % 64 // scratch.itemsize :]
    u, patch = scratch[: length * LANES], scratch[length * LANES :]
    p = scratch[(2 * length + LANES) * LANES :][: 2 * (len(offsets) + side) * LANES]
    middles, starts, levels = (
        np.empty(LANES, np.intp),
        np.empty(LANES, np.intp),
        np.zeros_like(u[:LANES]),
    )
    gains, weight, zero = (repeat(factors, 0), repeat(factors, 1)), repeat(factors, 2), zeros(f)
    unit = 1 / (4 * weight * (gains[0] * gains[0] + gains[1] * gains[1]))
    longest, worst, padding = 0, zero, zero + (np.nan if gaps else 0)
    for first in range(0, len(centres), LANES):
        for c in range(channels):
            for lane in range(LANES):  # the last patch fills any lanes that are left
                n = min(first + lane, len(centres) - 1)
                middles[lane], starts[lane] = centres[n], (n * channels + c) * length
            from_image(f[c], middles, levels, offsets, side, patch)
            for i in range(0, length * LANES, LANES):
                store(u, i, load(patch, i) if i < len(offsets) * LANES else padding)
            p[:] = 0
            bound, age = zero + np.inf, 0
            while age < max_iter and any_of(bound > tol):
                going = bound > tol
                for _ in range(min(_BETWEEN_CHECKS, max_iter - age)):
                    sigma, theta = _schedule(age)
                    steps = weight, unit * sigma, where(going, zero + theta, 0)
                    if gaps:
                        _step(patch, u, p, side, gains, steps, True)
                    else:
                        _step(patch, u, p, side, gains, steps, False)
                    age += 1
                bound = where(going, _bound(patch, u, p, side, gains, weight), bound)
            longest, worst = max(longest, age), most(bound, worst)
            to_rows(u, starts, length, smoothed)
    store(u, 0, worst)
    return longest, float(u[:LANES].max())


@kernel
def speeds(
    f: Array, starts: Array, offsets: Array, factors: Array, step: float, out: Array
) -> None:
    """How far a `step` in weight can move the 16 patches from each of `starts` on, as an RMS.

    ROF's solution moves no faster with its weight than any subgradient of TV at the patch is long.
    The one used is div(∇f/|∇f|). The answer is NaN if a pixel is missing.
    """
    side, gains = round(len(offsets) ** 0.5), (repeat(factors, 0), repeat(factors, 1))
    above = np.empty(side * LANES, f.dtype)
    for start in starts:
        squares = zeros(f)
        for c in range(len(f)):
            above[:] = 0
            for row in range(side):
                left = zeros(f)
                for column in range(side):
                    k, at = row * side + column, c * f.shape[1] + start
                    below = offsets[k + (row + 1 < side) * side]
                    beside = offsets[k + (column + 1 < side)]
                    down, right = _gradient(
                        f, at + offsets[k], at + below, at + beside, gains, False
                    )
                    shrink = 1 / sqrt(down * down + right * right + 1e-36)
                    down, right = gains[0] * shrink * down, gains[1] * shrink * right
                    divergence = down - load(above, column * LANES) + right - left
                    squares += divergence * divergence
                    store(above, column * LANES, down)
                    left = right
        store(out, start, step * sqrt(squares / (len(f) * len(offsets)) + 1e-12))
