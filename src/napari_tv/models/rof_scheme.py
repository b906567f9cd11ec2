"""A discrete total variation: which differences it takes, how it measures them, and its border."""

import math
from dataclasses import dataclass
from typing import Self

from napari_tv.kernels import rof
from napari_tv.models.base import Problem

_DUAL_SETS = {"isotropic": rof.BALL, "anisotropic": rof.BOX, "upwind": rof.POSITIVE_BALL}


@dataclass(frozen=True)
class Difference:
    """One component of the gradient: gain·(u(x + direction along axis) − u(x))."""

    axis: int
    direction: int
    gain: float


@dataclass(frozen=True)
class Scheme:
    """The gradient of equation (5) or, for upwind, (18), with the set its dual lives in."""

    differences: tuple[Difference, ...]
    dual_set: int
    boundary: str

    @classmethod
    def on(cls, problem: Problem, name: str, boundary: str) -> Self:
        """The scheme `name` on the problem's axes."""
        # Along an axis one pixel long, only a Dirichlet border makes a difference.
        axes = [
            axis
            for axis, length in enumerate(problem.image.shape)
            if length > 1 or boundary == "dirichlet"
        ]
        directions, sign = ((1, -1), -1) if name == "upwind" else ((1,), 1)
        differences = tuple(
            Difference(axis, direction, sign / problem.spacing[axis])
            for axis in axes
            for direction in directions
        )
        return cls(differences, _DUAL_SETS[name], boundary)

    @property
    def norm_squared(self) -> float:
        """A bound on ‖∇‖²: 8 for a plane, 16 with upwind differences."""
        return 4 * math.fsum(difference.gain**2 for difference in self.differences)

    @property
    def divergence_bound(self) -> float:
        """A bound on |div p| at any pixel, for any feasible p."""
        return 2 * math.fsum(abs(difference.gain) for difference in self.differences)
