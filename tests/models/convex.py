"""The regularisers and observation operators as sparse matrices, and their minimisers by CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
from scipy import ndimage, sparse

import napari_tv as tv

LUMA_CHROMA = np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])


def shift(present, step):
    """The matrix of u ↦ u[k + step], and the k for which that is a pixel and is there."""
    places = np.argwhere(np.ones(present.shape)) + step
    columns = np.ravel_multi_index(places.T, present.shape, mode="clip")
    valid = ((places >= 0) & (places < present.shape)).all(axis=1) & present.ravel()[columns]
    return sparse.eye(present.size, format="csr")[columns], valid


def operator(model, present, spacing=None):
    """L, as a matrix for each component of the vectors whose lengths are summed."""
    ndim, radius = present.ndim, getattr(model, "radius", 0)
    box = np.argwhere(np.ones((2 * radius + 1,) * ndim)) - radius
    half = [m for m in box if 0 < np.abs(m).sum() <= radius and tuple(m) > (0,) * ndim]
    upwind = getattr(model, "scheme", "") == "upwind"
    components = []
    for unit, size in zip(np.eye(ndim, dtype=int), spacing or (1,) * ndim, strict=True):
        for step in (unit, -unit) if upwind else (unit,):
            terms = [[(0 * step, 1), (step, -1), (m, -1), (m + step, 1)] for m in half]
            rows = []
            for term in terms or [[(0 * step, 1), (step, -1)]]:
                parts = [(*shift(present, place), sign) for place, sign in term]
                valid = np.all([part[1] for part in parts], axis=0)
                rows.append(sparse.diags(valid / size) @ sum(s * m for m, _, s in parts))
            components.append(sparse.vstack(rows).tocsr())
    return components


def regulariser(model, channels, present, spacing=None):
    """R of a list of flat channels, each with its own mask of the pixels that are there."""
    groups = [(1, [c]) for c in range(len(channels))]
    if model.color == "joint":
        groups = [(1, range(len(channels)))]
    elif model.color == "luma_chroma":
        channels = [sum(a * c for a, c in zip(row, channels, strict=True)) for row in LUMA_CHROMA]
        groups, present = [(model.mu, [0]), (1, [1, 2])], [np.all(present, axis=0)] * 3
    scheme, total = getattr(model, "scheme", "isotropic"), 0
    for share, members in groups:
        parts = [[m @ channels[c] for m in operator(model, present[c], spacing)] for c in members]
        norms = zip(*parts, strict=True) if scheme == "anisotropic" else [itertools.chain(*parts)]
        for vectors in (cp.vstack(list(each)) for each in norms):
            vectors = cp.pos(vectors) if scheme == "upwind" else vectors
            total += share * cp.sum(cp.norm(vectors, axis=0))
    return total


def minimise(energy, constraints=()):
    problem = cp.Problem(cp.Minimize(energy), list(constraints))
    problem.solve(cp.CLARABEL, max_step_fraction=0.9)
    return problem.value


def denoised(image, model, spacing=None):
    """The minimiser, for an image whose first axis is the channels'."""
    present, u = np.isfinite(image), cp.Variable((len(image), image[0].size))
    misfit = cp.sum_squares(u - np.nan_to_num(image).reshape(u.shape)) / 2
    minimise(misfit + model.weight * regulariser(model, list(u), present, spacing))
    return np.where(present, u.value.reshape(image.shape), np.nan)


def blur_matrix(shape, psf):
    """The convolution of an image that is larger than `shape`, seen on that part of it."""
    extent = tuple(np.add(shape, psf.shape) - 1)
    inner = tuple(
        slice((k - 1) // 2, (k - 1) // 2 + n) for k, n in zip(psf.shape, shape, strict=True)
    )
    points = np.eye(np.prod(extent)).reshape(-1, *extent)
    columns = [ndimage.convolve(point, psf, mode="constant")[inner].ravel() for point in points]
    return sparse.csr_matrix(np.transpose(columns)), extent, inner


def reconstructed(data, model, psf=None, spacing=None):
    """A minimiser and its energy, for data with the channels first and NaN where unseen.

    The last value is the energy of any other image of the same shape.
    """
    matrix, extent, inner = sparse.eye(data[0].size, format="csr"), data.shape[1:], ()
    if psf is not None:
        matrix, extent, inner = blur_matrix(data.shape[1:], psf)
    x = cp.Variable((len(data), matrix.shape[1]))
    seen = np.isfinite(data).reshape(len(data), -1)
    misfit = cp.hstack(
        [matrix[s] @ c - d.ravel()[s] for c, d, s in zip(x, data, seen, strict=True)]
    )
    energy = regulariser(model, list(x), np.ones((len(data), *extent), bool), spacing)
    if model.weight:
        energy = energy + cp.sum_squares(misfit) / (2 * model.weight)
    least = minimise(energy, [] if model.weight else [misfit == 0])
    image = x.value.reshape(-1, *extent)[:, *inner]

    def energy_of(other):
        x.value = np.reshape(other, x.shape)
        return energy.value

    return image, least, energy_of


def both(weight, **fields):
    """ROF, and semi-local TV at a weight that smooths about as much."""
    return [tv.ROF(weight=weight, **fields), tv.SLTV(weight=weight / 10, radius=2, **fields)]
