"""Nonlocal ROF's graph and energy, written out pixel by pixel."""

import math

import cvxpy as cp
import numpy as np


def plain_graph(image, h, patch=5, search=11, neighbors=5, width=None):
    """{(x, y): g} for pixels x < y."""
    padded = np.pad(image.astype(float), patch // 2, "symmetric")
    k = np.arange(patch) - patch // 2
    taps = np.exp(-(k[:, None] ** 2 + k**2) / (2 * (width or max(patch - 1, 1) / 2) ** 2))
    patches = np.lib.stride_tricks.sliding_window_view(padded, (patch, patch))
    pixels = np.argwhere(~np.isnan(image))
    edges = {}
    for x in pixels:
        away = np.abs(pixels - x)
        others = pixels[(away.max(axis=1) <= search // 2) & away.any(axis=1)]
        squares = (patches[tuple(others.T)] - patches[tuple(x)]) ** 2
        distances = np.nansum(squares * taps, (1, 2)) / (~np.isnan(squares) * taps).sum((1, 2))
        for rank, i in enumerate(np.argsort(distances)):
            if rank < neighbors or np.abs(others[i] - x).sum() == 1:
                pair = tuple(sorted([tuple(x.tolist()), tuple(others[i].tolist())]))
                edges[pair] = math.exp(-distances[i] / (2 * h**2))
    return edges


def exact_on_graph(image, edges, weight, penalty="tv", epsilon=1):
    """The minimiser, by CVXPY."""
    tails, heads = np.ravel_multi_index(np.array(list(edges)).T, image.shape)
    u = cp.Variable(image.size)
    jumps = u[tails] - u[heads]
    costs = {
        "tv": cp.abs(jumps),
        "smooth": cp.norm(cp.vstack([jumps, np.full(len(edges), epsilon)]), axis=0) - epsilon,
        "quadratic": cp.square(jumps) / 2,
    }[penalty]
    fidelity = cp.sum_squares(u - np.nan_to_num(image).ravel()) / 2
    problem = cp.Problem(cp.Minimize(fidelity + weight * np.array(list(edges.values())) @ costs))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-10, max_step_fraction=0.8)
    return np.where(np.isnan(image), np.nan, u.value.reshape(image.shape))
