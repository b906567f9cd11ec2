"""Images and independent references that several test files use."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from skimage import data

from benchmarks.measuring import data_path

ROOT = Path(__file__).parents[1]


def rms(a, b):
    return float(np.sqrt(np.nanmean((np.asarray(a, float) - b) ** 2)))


def blocks(shape, seed=0, sigma=15):
    """Noisy blocks of random brightness, in whole grey levels from 0 to 255."""
    random = np.random.default_rng(seed)
    coarse = random.uniform(40, 215, [length // 5 + 1 for length in shape])
    clean = coarse[np.ix_(*(np.arange(length) // 5 for length in shape))]
    return np.clip(np.rint(clean + random.normal(0, sigma, shape)), 0, 255)


def with_impulses(image, density, seed=0, values=range(256)):
    random = np.random.default_rng(seed + 100)
    return np.where(random.random(image.shape) < density, random.choice(values, image.shape), image)


def noisy_photograph(box=np.s_[:, :], sigma=20, seed=0):
    clean = data.camera()[box]
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def data_file(name):
    """A public test image, from the folder that NAPARI_TV_DATA names."""
    path = data_path(name)
    if not path.exists():
        pytest.skip(f"{name} is not in the folder that NAPARI_TV_DATA names")
    return path


def exact_rof(image, weight, scheme="isotropic", boundary="neumann", spacing=None):
    """ROF's minimiser by CVXPY, with the energy written out pixel by pixel."""
    shape = image.shape
    spacing = np.array(spacing or (1,) * image.ndim) / min(spacing or (1,))
    present = np.isfinite(image)
    ring = int(boundary == "dirichlet")
    sites = [np.array(site) - ring for site in np.ndindex(*(n + 2 * ring for n in shape))]

    def term(site):
        """u at a site, as {pixel: coefficient}; None where no difference may use it."""
        if boundary == "periodic":
            site = site % shape
        if (site < 0).any() or (site >= shape).any():
            return {} if ring else None
        return {np.ravel_multi_index(site, shape): 1} if present[tuple(site)] else None

    u = cp.Variable(image.size)
    differences = []
    for axis in range(image.ndim):
        for direction in (1, -1) if scheme == "upwind" else (1,):
            matrix = sparse.lil_matrix((len(sites), image.size))
            for row, site in enumerate(sites):
                ends = term(site), term(site + direction * np.eye(image.ndim, dtype=int)[axis])
                for sign, end in zip((1, -1), ends, strict=True):
                    for pixel in end if None not in ends else ():
                        matrix[row, pixel] += sign / spacing[axis]
            differences.append(matrix.tocsr() @ u)
    gradient, constraints = cp.vstack(differences), []
    if scheme == "upwind":  # the shortest vector above the gradient is its positive part
        above = cp.Variable(gradient.shape)
        gradient, constraints = above, [above >= gradient]
    if scheme == "anisotropic":
        variation = cp.sum(cp.abs(gradient))
    else:
        variation = cp.sum(cp.norm(gradient, axis=0))
    target = np.where(present, image, 0).ravel()
    energy = cp.sum_squares(u - target) / 2 + weight * variation
    problem = cp.Problem(cp.Minimize(energy), constraints)
    # Clarabel's default steps come too near the cones' tips to reach these tolerances.
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-10, max_step_fraction=0.8)
    return np.where(present, u.value.reshape(shape), np.nan)


class CountingArray:
    """A lazy array that records how many pixels are read from it."""

    def __init__(self, array):
        self._array, self.pixels_read = array, 0
        self.shape, self.dtype, self.ndim, self.size = (
            array.shape,
            array.dtype,
            array.ndim,
            array.size,
        )

    def __getitem__(self, index):
        part = self._array[index]
        self.pixels_read += part.size
        return np.array(part)
