"""Filtering groups of like patches. Images and groups are as in `matching`.

A group is a matrix with a row for each of its K patches of n pixels: Y of the noisy image, and X of
the pilot. `variances` holds the mean variance of the noise over each patch, at its corner.
"""

from typing import NamedTuple

import numpy as np

from napari_tv.kernels.groups.matrices import invert, multiply, room, transposed
from napari_tv.kernels.groups.runs import RUN, add_pairs, add_runs, load_pairs, load_runs
from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, load, repeat, store, total, where, zeros

Array = np.ndarray

_LEAST_RIDGE = np.float32(2e-5)  # of a matrix's trace, so that float32 can invert it


class Average(NamedTuple):
    """Where the filtered patches are added up."""

    runs: Array  # the offsets of a patch's runs from its corner
    in_pairs: bool  # whether its rows are two runs long
    sums: Array  # at each pixel
    weights: Array  # at each patch's corner


@inner
def _gather(image: Array, group: Array, average: Average, out: Array) -> None:
    runs, size = average.runs, RUN * len(average.runs)
    for k in range(len(group)):
        corner = group[k]
        for i in range(0, size, LANES):
            if average.in_pairs:
                store(out, k * size + i, load_pairs(image, corner, runs, i // RUN))
            else:
                store(out, k * size + i, load_runs(image, corner, runs, i // RUN))


@inner
def _scatter(patches: Array, mean: Array, group: Array, weights: Array, average: Average) -> None:
    size = RUN * len(average.runs)
    for k in range(len(group)):
        corner, weight = group[k], repeat(weights, k)
        average.weights[corner] += weights[k]
        for i in range(0, size, LANES):
            patch = (load(patches, k * size + i) + load(mean, i)) * weight
            if average.in_pairs:
                add_pairs(average.sums, corner, average.runs, i // RUN, patch)
            else:
                add_runs(average.sums, corner, average.runs, i // RUN, patch)


@inner
def _centre(patches: Array, count: int, size: int, mean: Array) -> None:
    """Take the mean patch away from each, and put it in `mean`."""
    for i in range(0, size, LANES):
        a = b = c = d = zeros(patches)
        for at in range(i, count * size, 4 * size):
            a += load(patches, at)
            b += load(patches, at + size)
            c += load(patches, at + 2 * size)
            d += load(patches, at + 3 * size)
        store(mean, i, ((a + b) + (c + d)) * (1 / count))
    for k in range(count):
        for i in range(0, size, LANES):
            store(patches, k * size + i, load(patches, k * size + i) - load(mean, i))


@inner
def _variance(variances: Array, group: Array) -> np.float32:
    """A patch with a lone photon is matched with patches that have none, and must keep its own."""
    mean = np.float32(0)
    for corner in group:
        mean += variances[corner]
    return max(mean / np.float32(len(group)), variances[group[0]])


@inner
def _haar(patches: Array, count: int, size: int, back: bool) -> None:
    """The orthonormal Haar transform down each column, in place; or its inverse."""
    step = count // 2 if back else 1
    while 0 < step < count:
        for k in range(0, count, 2 * step):
            for i in range(k * size, (k + 1) * size, LANES):
                a, b = load(patches, i), load(patches, i + step * size)
                store(patches, i, (a + b) * np.sqrt(0.5))
                store(patches, i + step * size, (a - b) * np.sqrt(0.5))
        step = step // 2 if back else step * 2


@kernel
def threshold(
    noisy: Array,
    variances: Array,
    groups: Array,
    average: Average,
    forward: Array,
    backward: Array,
    limits: Array,
) -> None:
    """Transform each patch and then the group, and drop each coefficient c with c² < limit·σ².

    The group's mean is always kept. Its weight is 1 over the count of what is kept.
    """
    count, size = groups.shape[1], len(limits)
    patches, spectra, weights = room(count * size), room(count * size), room(count)
    nothing = room(size)
    for group in groups:
        variance = _variance(variances, group)
        _gather(noisy, group, average, patches)
        multiply(patches, forward, spectra, count, size, size, False)
        _haar(spectra, count, size, False)
        kept, mean = zeros(spectra), spectra[0]
        spectra[0] = 0
        for i in range(0, size, LANES):
            limit = load(limits, i) * variance
            for k in range(count):
                at = k * size + i
                value = load(spectra, at)
                keep = where(value * value > limit, zeros(spectra) + 1, 0)
                kept += keep
                store(spectra, at, keep * value)
        spectra[0], weight = mean, np.float32(1) / (1 + total(kept))
        _haar(spectra, count, size, True)
        multiply(spectra, backward, patches, count, size, size, False)
        for k in range(count):
            weights[k] = weight
        _scatter(patches, nothing, group, weights, average)


@kernel
def ridge(
    noisy: Array, pilot: Array, variances: Array, groups: Array, average: Average, factor: float
) -> None:
    """T·Y, for T = I − λ(ZZᵀ + λI)⁻¹ + 1/K, with λ = factor·nσ² and Z = X less its mean patch.

    A patch's weight is 1 over the sum of the squares of its row of T.
    """
    count, size = groups.shape[1], RUN * len(average.runs)
    z, other, scratch = room(count * size), room(count * size), room(8 * count)
    matrix, identity, weights = room(count * count), room(count * count), room(count)
    mean = room(size)
    for k in range(count):
        identity[k * count + k] = 1
    for group in groups:
        _gather(pilot, group, average, z)
        _centre(z, count, size, mean)
        transposed(z, other, count, size)
        multiply(z, other, matrix, count, size, count, True)

        noise, trace = np.float32(factor * size) * _variance(variances, group), np.float32(0)
        for k in range(count):
            trace += matrix[k * count + k]
        least = max(noise, _LEAST_RIDGE * trace)
        unit = np.float32(1) / (trace + least)
        for i in range(0, count * count, LANES):
            store(matrix, i, (load(matrix, i) + least * load(identity, i)) * unit)
        invert(matrix, count, identity, scratch)
        for k in range(count):
            squares = zeros(matrix)
            for i in range(k * count, (k + 1) * count, LANES):
                row = load(identity, i) + (noise * unit) * load(matrix, i)
                store(matrix, i, row)
                squares += row * row
            weights[k] = np.float32(1) / (total(squares) + np.float32(1 / count))

        # The mean patch passes by the matrix, whose rounding would otherwise show in bright parts.
        _gather(noisy, group, average, other)
        _centre(other, count, size, mean)
        multiply(matrix, other, z, count, count, size, False)
        _scatter(z, mean, group, weights, average)
