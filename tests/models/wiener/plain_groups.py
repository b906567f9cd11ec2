"""TV-Wiener's passes, straight from their formulas, one group at a time."""

import numpy as np
from scipy.fft import dctn, idctn


def box_at(corner, shape, patch):
    first = np.unravel_index(corner, shape)
    return tuple(slice(start, start + side) for start, side in zip(first, patch, strict=True))


def haar(count):
    if count == 1:
        return np.ones((1, 1))
    return (
        np.vstack([np.kron(haar(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])])
        / 2**0.5
    )


def averaged(groups, patch, variance, filtered):
    """`filtered(boxes, σ²)` gives a group's new patches, and their weights."""
    sums, weights = np.zeros((2, *variance.shape))
    for group in groups:
        boxes = [box_at(corner, variance.shape, patch) for corner in group]
        means = [variance[box].mean() for box in boxes]
        patches, own = filtered(boxes, max(np.mean(means), means[0]))
        for box, values, weight in zip(boxes, patches, own, strict=True):
            sums[box] += weight * values.reshape(patch)
            weights[box] += weight
    return sums / weights


def thresholded(noisy, variance, groups, patch, limits):
    def filtered(boxes, noise):
        across, axes = haar(len(boxes)), (1, 2, 3, 4)
        spectra = np.tensordot(across, dctn([noisy[b] for b in boxes], axes=axes, norm="ortho"), 1)
        kept = spectra**2 > limits * noise
        kept.flat[0] = True
        patches = idctn(np.tensordot(across.T, spectra * kept, 1), axes=axes, norm="ortho")
        return patches, np.full(len(boxes), 1 / kept.sum())

    return averaged(groups, patch, variance, filtered)


def regressed(noisy, pilot, variance, groups, patch, factor):
    def filtered(boxes, noise):
        y, x = (np.array([image[box].ravel() for box in boxes]) for image in (noisy, pilot))
        z, ridge, identity = x - x.mean(axis=0), factor * x.shape[1] * noise, np.eye(len(boxes))
        matrix = identity - ridge * np.linalg.inv(z @ z.T + ridge * identity) + 1 / len(boxes)
        return matrix @ y, 1 / np.square(matrix).sum(axis=1)

    return averaged(groups, patch, variance, filtered)
