"""Denoising in tiles, with a certificate for the whole image.

Each tile gives its part of u and of the dual. The stitched dual is feasible, and the duality gap
needs only its divergence, which is one number a pixel:  Σ|Lu| − ⟨Lu, p⟩ = Σ|Lu| + ⟨u, −L*p⟩.
If the seams keep the gap above the tolerance, all is done again with margins twice as wide.
"""

import math

import numpy as np

from napari_tv.models.memory import require_memory
from napari_tv.models.patchwork import Patch, Patchwork, tiles
from napari_tv.models.solver import Problem, Solver
from napari_tv.models.variation.iterate import certificate, summing_error
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.solver import TVSolver
from napari_tv.models.variation.stencil import Stencil

_TILE_TOL = 0.85  # of the whole's, which leaves room for the seams


class TiledSolver(Patchwork):
    """For a scheme with Neumann borders."""

    certified = True

    def __init__(self, problem: Problem, weight: float, scheme: Scheme, margin: int) -> None:
        self._weight, self._scheme, self._margin = weight, scheme, margin
        super().__init__(problem, [], lambda part: TVSolver(part, weight, scheme, "auto"))
        sample = problem.image.flat[:: problem.image.size // 1024 | 1]
        self._centre = float(np.nan_to_num(np.fmin.reduce(sample) / 2 + np.fmax.reduce(sample) / 2))
        self._begin_round()

    def advance(self, limit: int) -> None:
        if self._waiting:
            return super().advance(limit)
        self._sums += self._sums_over(self._unmeasured.pop())
        return None if self._unmeasured else self._conclude()

    def _begin_round(self) -> None:
        # A tile's dual is held by its solver, as a copy, and in float64.
        problem, per_pixel = self._problem, 4 * self._scheme.numbers
        self._unmeasured = tiles(problem.shape, per_pixel, self._margin)
        require_memory(4 * per_pixel * max(patch.size for patch in self._unmeasured))
        self._divergence = np.zeros((problem.channels, *problem.shape))
        self._sums = np.zeros(4)
        self._begin(list(self._unmeasured), _TILE_TOL * problem.tol)

    def _keep(self, patch: Patch, solver: Solver) -> None:
        super()._keep(patch, solver)
        stencil = self._stencil(patch)
        dual = solver.state().dual[:, *(slice(1, -1),) * len(patch.kept)]
        stencil.grid.view(stencil.p)[:, *patch.kept] = dual[:, *patch.kept]
        stencil.ascend(0)
        self._divergence[:, *patch.window] += stencil.grid.view(stencil.x)

    def _end(self, iterations: int, distance: float) -> None:
        self._iterations, self._tiles_converged = iterations, distance <= self._tol

    def _stencil(self, patch: Patch) -> Stencil:
        """In float64, with the result as it stands for u."""
        u = self._normalised(self._out, patch)
        stencil = Stencil(self._scheme, u.shape[1:], np.float64, x=True)
        stencil.u[:] = np.nan
        stencil.grid.view(stencil.u)[...] = u
        return stencil

    def _normalised(self, image: np.ndarray, patch: Patch) -> np.ndarray:
        part = image.reshape(self._divergence.shape)[:, *patch.window].astype(np.float64)
        return self._scheme.colour.turned((part - self._centre) / self._weight)

    def _sums_over(self, patch: Patch) -> np.ndarray:
        """The slack, the squared mismatch, the squared size of u, and the count of values."""
        stencil, kept = self._stencil(patch), (slice(None), *patch.kept)
        u, f = stencil.grid.view(stencil.u)[kept], self._normalised(self._problem.image, patch)
        divergence = (1 - 1e-14) * self._divergence[:, *patch.window][kept]
        slack = stencil.gap(0, patch.kept)[0] + np.nansum(u * divergence)
        mismatch = np.nansum(np.square(f[kept] + divergence - u))
        return np.array([slack, mismatch, np.nansum(u * u), np.count_nonzero(u == u)])

    def _conclude(self) -> None:
        slack, mismatch, size = (self._sums[:3] / max(self._sums[3], 1)).tolist()
        error = float(np.finfo(np.float64).eps) * (summing_error(self._scheme) + 8 * size**0.5)
        distance = self._weight * certificate(slack + error * size**0.5, mismatch**0.5 + error)
        last_resort = self._margin >= max(self._problem.shape) or not self._tiles_converged
        if distance <= self._problem.tol or last_resort or math.isnan(distance):
            super()._end(self._iterations, distance)
        else:
            self._margin *= 2
            self._begin_round()
