"""Denoising with a `Scheme`, by three algorithms. They differ in the sizes of two half-steps:

    p ← project(p + σ·∇u),    u ← u + θ·(f + div p − u).

"projected", Chambolle, Levine and Lucier's (13) and (24), has θ = 1 and σ = 1/‖∇‖². "chambolle",
their (12), has the same sizes and a semi-implicit projection. "auto" is the Arrow–Hurwicz
iteration, in which θ falls and σ grows, much as momentum does in accelerated descent. Its u is a
running mean of f + div p, whose flat regions are far flatter, so the duality gap is tight much
sooner.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.variation.iterate import PART, Iterate, summing_error
from napari_tv.models.variation.scheme import Scheme

_BURST = 2**27  # updates of a float32 dual component: about 20 ms on two cores


@dataclass(frozen=True)
class DualState:
    """A dual, and the scheme whose gradient it belongs to."""

    scheme: Scheme
    dual: np.ndarray


class TVSolver(Solver):
    """Iterates on one grid, and measures the duality gap when it expects to be done."""

    def __init__(
        self,
        problem: Problem,
        weight: float,
        scheme: Scheme,
        algorithm: str,
        start: Start | None = None,
    ) -> None:
        self._problem, self._scheme, self._algorithm = problem, scheme, algorithm
        image = problem.image
        low, high = float(image.min()), float(image.max())
        present = image
        if math.isnan(low):
            present = image[~np.isnan(image)]
            low, high = (float(present.min()), float(present.max())) if present.size else (0, 0)
        self._pixels = max(1, present.size)
        # Rounding is least for values near zero. A hot pixel must not drag the centre away.
        sample = present.flat[:: present.size // 1024 | 1].astype(np.float64)
        self._centre = float(image.dtype.type(sample.mean())) if sample.size else 0.0
        typical = float(np.abs(sample - self._centre).mean()) if sample.size else 0.0
        if scheme.boundary == "dirichlet":
            low, high = min(low, 0), max(high, 0)
        # Past this weight the minimiser is flat or affine, and stays the same.
        softest = min(abs(d.gain) for d in scheme.differences if d.gain) * min(scheme.colour.radii)
        lever = max(problem.shape) if scheme.neighbours else 1
        self._weight = min(weight, 3 * self._pixels * lever * (high - low) / softest or weight)

        # Rounding ripples the flat regions, and the gap cannot fall below what that costs.
        epsilon = float(np.finfo(np.float32).eps)
        floor = math.sqrt(epsilon * self._weight * typical * scheme.terms)
        floor += epsilon * self._weight * summing_error(scheme)
        floor += epsilon * (high - low) / math.sqrt(self._pixels)
        single = algorithm == "auto" and problem.tol > 3 * floor
        self._iterate = self._new_iterate(np.float32 if single else np.float64)
        self._age = 0  # where in its schedule "auto" stands
        self._boldness = 0.87  # its dual step, as a share of the largest stable one
        self._next_check = 16
        self._last_gain = (0, math.inf)  # when the distance last fell by a tenth, and to what
        self._large = image.size > PART  # then no one call does two passes over the image
        self._preparation = self._preparing(start, flat=low == high)
        if not self._large:
            self._prepare()

    def start_from(self, dual: np.ndarray) -> None:
        """Take `dual`, which need not be feasible, as the first iterate."""
        self._prepare()
        self._iterate.resume(dual, None)
        self._measure()

    def advance(self, limit: int) -> None:
        if next(self._preparation, False):
            return
        due = min(self._next_check, limit)
        if self.iterations < due:
            self._burst(due)
            if self.iterations < due or (self._large and due < limit):
                return
        self._measure()
        self._watch_progress()
        self._plan_next_check()

    def write(self, out: np.ndarray) -> None:
        self._prepare()
        self._iterate.write(out)

    def state(self) -> DualState:
        self._prepare()
        return DualState(self._scheme, self._iterate.stencil.dual().copy())

    def _preparing(self, start: Start | None, *, flat: bool) -> Iterator[bool]:
        yield True
        for _ in self._iterate.loading():
            yield True
        if flat:
            self._measure()
        elif start and isinstance(start.state, DualState) and start.state.scheme == self._scheme:
            image = start.image if self._algorithm == "auto" else None
            self._iterate.resume(start.state.dual, image)
            yield True
            self._measure()
            # A good start would be spoilt by the schedule's first, longest steps.
            self._age = int(min(0.05 * self._weight / self.distance, 1000))
            self._next_check = 8 + self._age // 4
        yield True

    def _prepare(self) -> None:
        for _ in self._preparation:
            pass

    def _burst(self, due: int) -> None:
        cost = self._problem.image.size * len(self._scheme.differences)
        cost *= max(1 if self._scheme.is_plain else 2, len(self._scheme.neighbours))
        cost *= 1 if self._iterate.dtype is np.float32 else 3
        # On a large image, each pass over memory should do several iterations.
        burst = min(max(2, _BURST // cost, min(8, 3 * _BURST // cost)), 4096)
        count = min(burst, due - self.iterations)
        age = self._age if self._algorithm == "auto" else None
        steps = _steps(age, count, self._boldness, self._scheme.norm_squared)
        self._iterate.stencil.denoise(steps, self._algorithm == "chambolle")
        self.iterations += count
        self._age += count

    def _measure(self) -> None:
        self.distance, self.rounding = self._iterate.measure(self._pixels)

    def _plan_next_check(self) -> None:
        """A check costs three iterations, so wait until the bound may have reached `tol`."""
        if self._algorithm == "auto":
            # The bound seldom falls faster than the square of the age grows.
            wait = self._age * (min(self.distance / self._problem.tol, 4) ** 0.5 - 1)
        else:
            wait = self.iterations / 50
        self._next_check = self.iterations + max(6, round(wait), self._age // 50)

    def _watch_progress(self) -> None:
        """Mend the two ways in which "auto" can fail to converge. Both are rare."""
        when, distance = self._last_gain
        if self._algorithm != "auto" or self.distance <= self._problem.tol:
            return
        if self.distance < 0.9 * distance:
            self._last_gain = (self._age, self.distance)
        elif self._age > 200 and self.distance > 4 * distance:
            # Late in a long solve, a ripple can start to grow. Shorter steps damp it.
            self._boldness *= 0.7
            self._age //= 2
            self._last_gain = (self._age, self.distance)
        elif self._iterate.dtype is np.float32 and self._age > 2 * when + 100:
            self._promote()

    def _promote(self) -> None:
        """Go on in float64."""
        image = np.empty(self._problem.image.shape)
        self.write(image)
        dual = self._iterate.stencil.dual()
        self._iterate = self._new_iterate(np.float64)
        for _ in self._iterate.loading():
            pass
        self._iterate.resume(dual, image)
        self._measure()

    def _new_iterate(self, dtype: type[np.floating]) -> Iterate:
        return Iterate(self._problem, self._weight, self._scheme, self._centre, dtype)


@lru_cache(maxsize=64)  # an influence map's many small solves take the same steps
def _steps(age: int | None, count: int, boldness: float, norm_squared: float) -> np.ndarray:
    """σ and θ for `count` iterations, interleaved. Only "auto" has an `age`."""
    steps = np.ones((count, 2))
    if age is not None:
        ages = np.arange(age, age + count)
        theta = (4 + np.log2(1 + ages / 16)) / (ages + 5)
        # Without the projection the iteration is stable while σθ‖∇‖² < 2(2 − θ).
        steps[:, 0], steps[:, 1] = boldness * 2 * (2 - theta) / theta, theta
    steps[:, 0] /= norm_squared
    return steps.ravel()
