"""NL-means and TV-means as Louchet and Moisan write them, a patch at a time and with no shortcut.

Images are (channel, row, column), and mirrored at their borders.
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def patches_of(image, patch, margin):
    """(row, column, channel, patch, patch), for the image and a margin round it."""
    pad = margin + patch // 2
    padded = np.pad(image, [(0, 0), (pad, pad), (pad, pad)], "symmetric")
    return np.moveaxis(sliding_window_view(padded, (patch, patch), (1, 2)), 0, 2)


def squared_distances(own, others, weights=1.0):
    """(54), over the pairs of pixels that are there."""
    squares = (others - own) ** 2
    counted = (weights * np.isfinite(squares)).sum(axis=(-3, -2, -1))
    return np.nansum(weights * squares, axis=(-3, -2, -1)) / np.where(counted, counted, np.nan)


def nl_means(image, h, patch=7, search=11, width=None):
    """(55) and (56). With no `search`, it is (54), whose sums run over the whole image."""
    k, middle = np.arange(patch) - patch // 2, patch // 2
    alpha = np.exp(-(k[:, None] ** 2 + k**2) / (2 * (width or (patch - 1) / 4 or 1) ** 2))
    radius = search // 2 if search else 0
    patches, out = patches_of(image, patch, radius), np.full(image.shape, np.nan)
    for row, column in np.argwhere(np.isfinite(image[0])):
        window = patches[row : row + search, column : column + search] if search else patches
        others = window[np.isfinite(window[..., 0, middle, middle])]
        distances = squared_distances(patches[row + radius, column + radius], others, alpha)
        weights = np.exp(-distances / (2 * h**2))
        out[:, row, column] = weights @ others[..., middle, middle] / weights.sum()
    return out


def smoothed(patches, weight, spacing):
    """ROF on each patch alone, by projected descent on its dual."""
    cells = np.moveaxis(patches, (-2, -1), (0, 1)).copy()  # NumPy is quicker along long rows
    values = np.nan_to_num(cells)
    down, right = (np.isfinite(np.diff(cells, axis=a)) / spacing[a] for a in (0, 1))
    dual = np.zeros((2, *cells.shape))
    downwards, rightwards = dual[0, :-1], dual[1, :, :-1]
    for _ in range(400 if weight else 1):
        u = values.copy()
        u[:-1] += down * downwards
        u[1:] -= down * downwards
        u[:, :-1] += right * rightwards
        u[:, 1:] -= right * rightwards
        downwards += down * (u[1:] - u[:-1]) / 4.1
        rightwards += right * (u[:, 1:] - u[:, :-1]) / 4.1
        dual *= weight / np.maximum(np.sqrt(dual[0] ** 2 + dual[1] ** 2), weight or 1)
    return np.moveaxis(u, (0, 1), (-2, -1)) + 0 * patches


def tv_means(image, sigma, patch, search, replicas, spacing=(1, 1)):
    """Sections 7.2 and 7.3. Returns the plain and aggregated results, and each patch's λ."""
    tau, middle = 2 * sigma**2 * (1 + 2.33 * np.sqrt(2) / patch), patch // 2
    noisy = patches_of(image, patch, middle + search // 2)
    rows, columns = (length + 2 * middle for length in image.shape[1:])
    estimates = np.full((rows, columns, len(image), patch, patch), np.nan)
    lambdas = np.zeros((rows, columns))
    present = np.isfinite(noisy[search // 2 :, search // 2 :, 0, middle, middle])[:rows, :columns]
    waiting = set(map(tuple, np.argwhere(present)))
    for step in itertools.count():
        strength = step * sigma / 20
        patches, needed = noisy.copy(), np.zeros(noisy.shape[:2], bool)
        for row, column in waiting:
            needed[row : row + search, column : column + search] = True
        patches[needed] = smoothed(noisy[needed], strength / 2, spacing)
        for row, column in list(waiting):
            window = patches[row : row + search, column : column + search]
            own = window[search // 2, search // 2]
            others = window[np.isfinite(window[..., 0, middle, middle])]
            alike = others[squared_distances(own, others) < tau]
            if len(alike) >= replicas * (1 - 2 / sigma * strength) - 1e-9:
                # Where a replica lacks a pixel, the patch keeps its own.
                estimates[row, column] = np.where(np.isnan(alike), own, alike).mean(axis=0)
                lambdas[row, column] = strength
                waiting.remove((row, column))
        if not waiting:
            break

    plain, aggregated = np.full((2, *image.shape), np.nan)
    offsets = list(np.ndindex(patch, patch))
    for row, column in np.argwhere(np.isfinite(image[0])):
        over = [estimates[row + patch - 1 - i, column + patch - 1 - j, :, i, j] for i, j in offsets]
        plain[:, row, column] = over[len(over) // 2]
        aggregated[:, row, column] = np.nanmean(over, axis=0)
    return (plain, aggregated), lambdas[middle : rows - middle, middle : columns - middle]
