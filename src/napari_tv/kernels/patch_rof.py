"""ROF on 16 patches side by side, which are laid out as in `rare_patches`."""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, any_of, load, sqrt, store, where, zeros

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
