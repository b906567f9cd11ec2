"""Minimising Σ g(u) + weight·TV(u) for piecewise linear g: Algorithm 1 of Delon et al., relaxed.

The minimiser need not be unique, so the duality gap bounds only the energy. It is taken over
images within the data's range, hot pixels aside, where a minimiser is known to lie.
"""

import dataclasses
import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_tv.kernels.impulses import tv_l1
from napari_tv.kernels.lanes import LANES
from napari_tv.kernels.pool import spread
from napari_tv.models.intensities import Intensities, despeckled
from napari_tv.models.solver import Problem
from napari_tv.models.variation.colour import Colour
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil

_BURST = 2**24  # updates of a pixel: about 20 ms on two cores
_STEP, _RELAXATION = 0.06, 1.3  # the fastest on photographs; the first is τ·weight over the span
_FIRST_CHECK = 16  # iterations


@dataclass(frozen=True)
class Stop:
    """When to stop: at a duality gap of `tol` a pixel, or after `limit` iterations."""

    tol: float
    limit: int
    exactly: bool = False  # whether it is the count alone that matters

    def checks(self, first: int) -> Generator[int, None, None]:
        """The iteration counts at which to measure."""
        count = self.limit if self.exactly else first
        while count < self.limit:
            yield count
            count += max(first, count // 4)
        yield self.limit

    def is_met(self, gap: float) -> bool:
        """Whether this gap will do."""
        return not self.exactly and not gap > self.tol


@dataclass(frozen=True)
class Knots:
    """Each pixel's g: rows of a value and the slope after it, and which row is its first."""

    rows: np.ndarray
    firsts: np.ndarray


def capped(weight: float, problem: Problem, steepest: float) -> float:
    """`weight`, or less if that leaves the minimiser as flat, for a g no steeper than this."""
    return min(weight, steepest * problem.image.size * max(problem.spacing))


def first_guess(image: np.ndarray) -> Generator[float, None, np.ndarray]:
    """Without lone pixels. It decides between minimisers, so it favours no order of the axes."""
    axes, guesses = np.argsort(image.shape).tolist(), [image, image]
    for number, order in enumerate((axes, axes[::-1])):
        for axis in order:
            guesses[number] = despeckled(guesses[number], (axis,))
            yield 0.0
    return (guesses[0] + guesses[1]) / 2


class L1Iterate:
    """u and the dual, which stays from one solve to the next."""

    def __init__(
        self, shape: tuple[int, ...], weight: float, scheme: Scheme, scale: Intensities, stop: Stop
    ) -> None:
        self._scale, self._stop, self._weight = scale, stop, weight
        self._scheme = scheme = dataclasses.replace(scheme, colour=Colour((0, 1), (weight,)))
        # Rounding ripples the flat regions, and the gap cannot fall below what that costs.
        floor = float(np.finfo(np.float32).eps) * (2 + scheme.divergence_bound)
        self.dtype = np.float32 if stop.tol > 4 * floor else np.float64
        self._stencil = stencil = Stencil(scheme, shape, self.dtype, x=True)
        stencil.f[:] = stencil.x[:] = np.nan
        self._knots, self._cursors = np.empty((0, 2), np.float32), np.empty(0, np.int64)
        self._pixels, self.iterations, self.gap = 0, 0, math.inf

    def estimate(self) -> np.ndarray:
        """A copy of u."""
        return self._stencil.grid.view(self._stencil.x[0]).copy()

    def solving(self, start: np.ndarray, term: Knots | np.ndarray) -> Generator[float, None, None]:
        """Go from `start` to the minimiser. For an image as `term`, g is the distance from it."""
        stencil = self._stencil
        stencil.grid.view(stencil.x)[...] = start
        stencil.u[:] = stencil.x
        self._pixels = int(np.count_nonzero(start == start))
        if isinstance(term, Knots):
            self._knots, self._cursors = term.rows, np.zeros(stencil.f.size, np.int64)
            stencil.grid.view(self._cursors)[...] = term.firsts + 1
        else:
            stencil.grid.view(stencil.f)[...] = term
        return self._iterating()

    def _iterating(self) -> Generator[float, None, None]:
        stop, done, fraction = self._stop, 0, 0.0
        # Past a weight as large as the image, the result is flat and the dual grows no further.
        step = _STEP * self._scale.span / min(max(self._weight, 0.1), max(self._stencil.grid.shape))
        steps = (1 / (step * self._scheme.norm_squared), step)
        burst = max(2, _BURST // (self._stencil.p.size * (2 if len(self._knots) else 1)))
        for check in stop.checks(_FIRST_CHECK):
            while done < check - 1:
                count = min(burst, check - 1 - done)
                self._run(np.tile(steps, count), _RELAXATION)
                done += count
                yield max(fraction, done / stop.limit)
            self._run(np.array(steps), 1)  # which leaves the dual feasible
            done, self.gap = check, self._measure()
            if stop.is_met(self.gap):
                break
            nearness = 1.0 if stop.exactly else (stop.tol / self.gap) ** 0.5
            fraction = max(fraction, done / stop.limit, nearness)
        self.iterations = max(self.iterations, done)

    def _run(self, steps: np.ndarray, relaxation: float) -> None:
        stencil = self._stencil
        arguments: Any = (*stencil.arguments, self._knots, self._cursors, self.dtype(relaxation))
        stencil.run(partial(tv_l1.sweep, *arguments), steps)

    def _measure(self) -> float:
        stencil, scale = self._stencil, self._scale
        x, f, _, _, flux, form = stencil.arguments
        low = min(scale.low, float(np.fmin.reduce(x)))
        high = max(scale.high, float(np.fmax.reduce(x)))
        gap = partial(tv_l1.data_gap, x, f, flux, form, self._knots, self._cursors, low, high)
        cells = stencil.grid.cells(0)[::LANES]
        parts = [cells[share] for share in stencil.shares(len(cells))]
        data = sum(spread(lambda part: gap(part[0], part[-1] + LANES), parts))
        return (data + stencil.slack_of_x()) / self._pixels
