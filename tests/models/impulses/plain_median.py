"""The robust distance, its weights and the energies of Delon et al., written out pixel by pixel."""

import math

import cvxpy as cp
import numpy as np

from tests.models import convex


def squared_distance(first, second, density):
    """Their (3)."""
    n, q = first.size, (1 - density) ** 2
    terms = [math.comb(n, i) * q**i * (1 - q) ** (n - i) for i in range(n + 1)]
    tails = np.cumsum(terms[::-1])[::-1][1:]
    return float(tails @ np.sort(np.square(first - second), None))


def weights(image, model):
    """The matrix of w for a model, between flat pixels."""
    half, reach = model.patch // 2, model.search // 2
    padded, pixels = np.pad(image, half, "symmetric"), list(np.ndindex(image.shape))
    patches = [padded[y : y + model.patch, x : x + model.patch] for y, x in pixels]
    squares = np.full((image.size, image.size), np.inf)
    for i, j in zip(*np.triu_indices(image.size), strict=True):
        if np.abs(np.subtract(pixels[i], pixels[j])).max() <= reach:
            squares[i, j] = squares[j, i] = squared_distance(patches[i], patches[j], model.density)
    if model.similarity == "nearest":
        return 1.0 * np.isfinite(squares) * (squares <= np.sort(squares)[:, [model.neighbors - 1]])
    found = np.exp(-squares / (2 * model.h**2))
    return found / found.sum(1, keepdims=True) if model.similarity == "normalized" else found


def costs(values, matrix, image, p):
    """Each pixel's data term at each of its `values`, which have the axes (pixel, value)."""
    sizes = np.abs(values[:, :, None] - image.ravel())
    return np.einsum("ij,ivj->iv", matrix, np.where(sizes > 0, sizes**p, 0))


def energy(u, matrix, image, p, weight):
    variation = sum(np.abs(np.diff(u, axis=axis)).sum() for axis in range(u.ndim))
    return costs(u.reshape(-1, 1), matrix, image, p).sum() + weight * variation


def minimiser(matrix, image, p, weight):
    """By CVXPY, for p of 1 or more."""
    u, (i, j) = cp.Variable(image.size), np.nonzero(matrix > 1e-9)
    data = matrix[i, j] @ cp.abs(u[i] - image.ravel()[j] / 100) ** p * 100 ** (p - 1)
    differences = convex.operator(None, np.ones(image.shape, bool))
    convex.minimise(data + weight * sum(cp.norm1(m @ u) for m in differences))
    return 100 * u.value.reshape(image.shape)
