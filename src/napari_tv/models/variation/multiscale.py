"""The multiscale start, section 4 of Chambolle, Levine and Lucier.

The problem is solved on a grid twice as coarse, and that solution's dual, injected and projected,
is the first iterate. The coarse problem is started in the same way.
"""

import dataclasses
from itertools import count
from typing import Any

import numpy as np

from napari_tv.models.solver import Problem, Solver
from napari_tv.models.variation.scheme import Difference, Scheme
from napari_tv.models.variation.solver import TVSolver

_COARSEST = 8  # pixels along the longest axis


class MultiscaleSolver(Solver):
    """Works from the coarsest grid to the finest. `stand_in` answers until it gets there.

    As in the paper, an iteration counts in proportion to the pixels of its grid.
    """

    def __init__(
        self, problem: Problem, weight: float, scheme: Scheme, algorithm: str, stand_in: Solver
    ) -> None:
        self._weight, self._scheme, self._algorithm = weight, scheme, algorithm
        self._levels = [problem]  # the last is being solved
        while max(self._levels[-1].shape) > _COARSEST:
            image = coarsen(self._levels[-1].image, len(problem.shape))
            self._levels.append(dataclasses.replace(problem, image=image, dtype=np.float64))
        self._spent = 0.0  # on the grids that are done
        self._answer = stand_in
        self._begin_level(None)
        self.distance, self.rounding = self._answer.distance, self._answer.rounding

    def advance(self, limit: int) -> None:
        solver, level = self._solver, self._levels[-1]
        share = level.image.size / self._levels[0].image.size
        solver.advance(max(solver.iterations + 1, int((limit - int(self._spent)) / share)))
        spent = self._spent + solver.iterations * share
        self.iterations = min(limit, int(spent))
        if len(self._levels) > 1 and solver.distance <= max(level.tol, 2 * solver.rounding):
            self._spent = spent
            self._levels.pop()
            self._begin_level(solver.state().dual)
        self.distance, self.rounding = self._answer.distance, self._answer.rounding

    def write(self, out: np.ndarray) -> None:
        self._answer.write(out)

    def state(self) -> Any:
        return self._answer.state()

    def _begin_level(self, coarse_dual: np.ndarray | None) -> None:
        level = self._levels[-1]
        weight = self._weight / 2 ** (len(self._levels) - 1)
        self._solver = TVSolver(level, weight, self._scheme, self._algorithm)
        if coarse_dual is not None:
            differences = (self._scheme.differences[row // level.channels] for row in count())
            pairs = zip(coarse_dual, differences, strict=False)
            self._solver.start_from(np.stack([inject(*pair, level.shape) for pair in pairs]))
        if len(self._levels) == 1:
            self._answer = self._solver


def coarsen(image: np.ndarray, ndim: int) -> np.ndarray:
    """The mean over blocks two pixels wide along the last axes, without their missing pixels."""
    for axis in range(-ndim, 0):
        first = np.arange(0, image.shape[axis], 2)
        a, b = image.take(first, axis), image.take(first + 1, axis, mode="clip")
        image = np.fmin(a, b) / 2 + np.fmax(a, b) / 2
    return image


def inject(component: np.ndarray, difference: Difference, shape: tuple[int, ...]) -> np.ndarray:
    """One component of a coarse dual on the grid of `shape`, keeping its divergence: (27).

    Both have one ghost cell on every side, so pixel i has the index i + 1.
    """
    for axis, length in enumerate(shape):
        pixel = np.arange(-1, length + 1)
        fine = component.take(pixel // 2 + 1, axis, mode="clip")
        if axis == difference.axis:
            behind = (pixel - difference.direction) // 2 + 1
            fine = (fine + component.take(behind, axis, mode="clip")) / 2
        component = fine
    return component
