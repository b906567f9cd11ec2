"""The solver for a problem whose answer is already within reach: the image itself."""

import numpy as np

from napari_tv.models.solver import Problem, Solver


class Unchanged(Solver):
    """Returns the image, which the caller knows to lie within `distance` of the minimiser."""

    def __init__(self, problem: Problem, distance: float = 0.0, *, certified: bool = True) -> None:
        self._image, self.certified = problem.image, certified
        if problem.image.dtype != problem.dtype:
            errors = problem.image - problem.image.astype(problem.dtype)
            self.rounding = float(np.fmax.reduce(np.abs(errors), None, initial=0))
        self.distance = distance + self.rounding

    def advance(self, limit: int) -> None:
        """There is nothing to do."""

    def write(self, out: np.ndarray) -> None:
        out[...] = self._image
