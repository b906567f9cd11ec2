"""A discrete total variation: which differences it takes, how it measures them, and its border."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from napari_tv.kernels.variation import rof
from napari_tv.models.solver import Problem
from napari_tv.models.variation.colour import Colour

_DUAL_SETS = {"isotropic": rof.BALL, "anisotropic": rof.BOX, "upwind": rof.POSITIVE_BALL}
_FREQUENCIES = 256  # along each axis, at which a semi-local operator's norm is sought


@dataclass(frozen=True)
class Difference:
    """One component of the gradient: gain·(u(x + direction along axis) − u(x))."""

    axis: int
    direction: int
    gain: float


@dataclass(frozen=True)
class Scheme:
    """A regulariser Σ|Lu|, and the set that its dual lives in.

    L is the gradient of Chambolle, Levine and Lucier's (5) or, for upwind, (18). With `neighbours`
    it is that gradient less the one at each neighbour, which is Condat's (10).
    """

    differences: tuple[Difference, ...]
    dual_set: int
    boundary: str
    colour: Colour
    neighbours: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def on(cls, problem: Problem, name: str, boundary: str, colour: Colour) -> Self:
        """The scheme `name` on the problem's axes."""
        # Along an axis one pixel long, only a Dirichlet border makes a difference.
        axes = [axis for axis, n in enumerate(problem.shape) if n > 1 or boundary == "dirichlet"]
        directions, sign = ((1, -1), -1) if name == "upwind" else ((1,), 1)
        differences = tuple(
            Difference(axis, direction, sign / problem.spacing[axis])
            for axis in axes
            for direction in directions
        )
        return cls(differences, _DUAL_SETS[name], boundary, colour)

    @classmethod
    def semi_local(cls, problem: Problem, radius: int, colour: Colour) -> Self:
        """Each gradient against those in one half of the diamond of this radius."""
        plain = cls.on(problem, "isotropic", "neumann", colour)
        spans = [range(-radius, radius + 1) if n > 1 else range(1) for n in problem.shape]
        diamond = [step for step in itertools.product(*spans) if sum(map(abs, step)) <= radius]
        middle, differences = len(diamond) // 2, plain.differences
        # The kernel takes two differences, and neighbours in pairs. What is added is always zero.
        if len(differences) == 1:
            differences += (dataclasses.replace(differences[0], gain=0.0),)
        neighbours = tuple(diamond[middle + 1 - middle % 2 :])
        return dataclasses.replace(plain, differences=differences, neighbours=neighbours)

    @property
    def is_plain(self) -> bool:
        """Whether it is the total variation of one channel."""
        return not self.neighbours and self.colour.channels == 1

    @property
    def reach(self) -> int:
        """How many pixels away one term looks."""
        return 1 + max((abs(step) for steps in self.neighbours for step in steps), default=0)

    @property
    def terms(self) -> int:
        """How many terms a pixel's gradient is part of."""
        return max(1, 2 * len(self.neighbours))

    @property
    def numbers(self) -> int:
        """How many a pixel takes in a `Stencil`."""
        return self.colour.channels * (3 + len(self.differences) * (1 + len(self.neighbours)))

    @property
    def norm_squared(self) -> float:
        """A bound on ‖L‖². On a plane it is 8, or 16 if upwind, or 325.6 at a radius of 4."""
        if self.neighbours:
            return _largest_response(self)
        return 4 * math.fsum(difference.gain**2 for difference in self.differences)

    @property
    def divergence_bound(self) -> float:
        """A bound on |L*p| at any pixel, for any feasible p."""
        gains = math.fsum(abs(difference.gain) for difference in self.differences)
        return 2 * gains * self.terms * max(self.colour.radii)

    def response(self, shape: tuple[int, ...]) -> np.ndarray:
        """The eigenvalues of L*L on a periodic grid, in the order of a real FFT."""
        *others, last = shape
        turns = np.ix_(*map(np.fft.fftfreq, others), np.fft.rfftfreq(last))
        response = sum(4 * (d.gain * np.sin(np.pi * turns[d.axis])) ** 2 for d in self.differences)
        if self.neighbours:
            taps = np.zeros(shape)
            np.add.at(taps, tuple(np.mod(self.neighbours, shape).T), 1)
            response = response * 2 * (len(self.neighbours) - np.fft.rfftn(taps).real)
        return np.maximum(response, 0)


@lru_cache(maxsize=16)
def _largest_response(scheme: Scheme) -> float:
    """The greatest eigenvalue of L*L, with a margin for a peak between two frequencies."""
    return 1.0001 * float(scheme.response((_FREQUENCIES,) * len(scheme.neighbours[0])).max())
