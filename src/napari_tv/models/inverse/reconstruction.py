"""Condat's primal–dual iteration, for an observation y = Ax and a regulariser R(x) = Σ|Lx|:

    minimise ½‖Ax − y‖² + weight·R(x),    or at weight 0,    minimise R(x) with Ax = y.

These are his problems (2) and (1). Neither is strongly convex, so no gap bounds the error. A solve
stops when, at its latest pace, as many iterations again would move the image by less than `tol`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.models.intensities import despeckled
from napari_tv.models.patchwork import LARGEST_WHOLE
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil

RELAXATION = 1.9  # his ρ
_BURST = 2**26  # updates of a dual component: about 30 ms on two cores
_FIRST_LOOK = 16  # iterations
_FIRST_EPOCH = 200  # iterations, by which most solves are done


class Fit(ABC):
    """An observation operator's side of the iteration: the primal step, and what it needs.

    It is given data about zero and of unit range, NaN where nothing was observed, in the image's
    own channels. `stencil` holds the dual.
    """

    stencil: Stencil
    cost: int  # of an iteration, in updates of a dual component

    @abstractmethod
    def run(self, count: int) -> None:
        """Take so many iterations."""

    @abstractmethod
    def estimate(self) -> np.ndarray:
        """A copy of x where the data lie, in the scheme's colour basis."""

    @abstractmethod
    def variables(self) -> list[np.ndarray]:
        """All the arrays that an iteration changes, and the next goes on from."""


Units = tuple[float, float]  # the value that is 0 in a fit's units, and the span that is 1
# It is given the data, the weight in their units, the scheme, and those units.
FitMaker = Callable[[np.ndarray, float, Scheme, Units], Fit]


@dataclass(frozen=True)
class _State:
    asked: tuple[FitMaker, Scheme, type]
    data: np.ndarray
    variables: list[np.ndarray]
    age: int


class _Epoch:
    """The mean of the variables, and the path of x, while the iteration count grows by a half."""

    def __init__(self, now: int, fit: Fit) -> None:
        self.end, self.stride, self._last = now + now // 2, now // 32 | 1, now
        self._first = self._x = fit.estimate()
        self._sums = [np.zeros_like(array) for array in fit.variables()]
        self._count, self._path = 0, 0.0

    def note(self, now: int, fit: Fit) -> None:
        """Take in the iterate, if it is time for another."""
        if now >= self._last + self.stride:
            for total, array in zip(self._sums, fit.variables(), strict=True):
                total += array
            before, self._x, self._last = self._x, fit.estimate(), now
            self._count, self._path = self._count + 1, self._path + np.linalg.norm(self._x - before)

    def has_swung(self) -> bool:
        """Whether x has got much less far than its path is long."""
        return bool(np.linalg.norm(self._x - self._first) < 0.4 * self._path)

    def mean(self) -> list[np.ndarray]:
        """The mean of each variable."""
        return [total / self._count for total in self._sums]


class Reconstruction(Solver):
    """Finds every value of the problem's image that is not to be left `blank`.

    If `exact`, it keeps all that were observed.
    """

    certified = False

    def __init__(
        self,
        problem: Problem,
        weight: float,
        scheme: Scheme,
        make_fit: FitMaker,
        start: Start | None,
        *,
        exact: bool,
        blank: np.ndarray | bool,
        least: float = -math.inf,  # that rounding may not take the result below
    ) -> None:
        self._problem, self._scheme, self._exact, self._blank = problem, scheme, exact, blank
        image = problem.image.reshape(problem.channels, *problem.shape)
        self._missing, self._least = np.isnan(image), least
        self._centre, self._unit = _centre_and_range(image, self._missing)
        # In float32, rounding alone keeps the image moving by some epsilons at each iteration.
        dtype = np.float32 if problem.tol > 2e-5 * self._unit else np.float64
        self._data = ((image - np.float64(self._centre)) / self._unit).astype(dtype)
        self._asked = (make_fit, scheme, dtype)
        self._fit = make_fit(
            self._data, min(weight / self._unit, 1e12), scheme, (self._centre, self._unit)
        )
        self._age = 0  # how many iterations the start counts for
        state: Any = start and start.state
        resumable = isinstance(state, _State) and state.asked == self._asked
        if resumable and np.array_equal(state.data, self._data, equal_nan=True):
            self._assign(state.variables)
            self._age = state.age // 2
        self._seen, self._next_look = (0, self._fit.estimate()), _FIRST_LOOK
        self._epoch: _Epoch | None = None

    def advance(self, limit: int) -> None:
        look = min(self._next_look, limit)
        burst = max(1, _BURST // self._fit.cost, min(3, 4 * _BURST // self._fit.cost))
        count = min(burst, look - self.iterations, self._epoch.stride if self._epoch else burst)
        self._fit.run(count)
        self.iterations += count
        if self._epoch:
            self._epoch.note(self.iterations, self._fit)
        if self.iterations == look:
            self._look()
            self._damp()
            self._next_look = look + max(8, (self._age + look) // 8)

    def write(self, out: np.ndarray) -> None:
        x = self._scheme.colour.turned(self._fit.estimate(), back=True).reshape(out.shape)
        out[...] = np.maximum(x * np.float64(self._unit) + self._centre, self._least)
        if self._exact:
            np.copyto(out, self._problem.image, where=~self._missing.reshape(out.shape))
        np.copyto(out, np.nan, where=self._blank)

    def state(self) -> _State:
        variables = [array.copy() for array in self._fit.variables()]
        return _State(self._asked, self._data, variables, self._age + self.iterations)

    def _assign(self, variables: list[np.ndarray]) -> None:
        for array, values in zip(self._fit.variables(), variables, strict=True):
            array[...] = values

    def _damp(self) -> None:
        """In a wide hole x can swing to and fro for very long. Its mean is then far nearer."""
        epoch = self._epoch
        if self.distance <= self._problem.tol or (epoch and self.iterations < epoch.end):
            return
        if epoch and epoch.has_swung():
            self._assign(epoch.mean())
            self._seen = (self.iterations, self._fit.estimate())
        if self.iterations >= _FIRST_EPOCH and self._fit.stencil.p.size <= LARGEST_WHOLE:
            self._epoch = _Epoch(self.iterations, self._fit)

    def _look(self) -> None:
        """Measure the pace, over all values and over the missing ones alone."""
        (then, before), now = self._seen, self._fit.estimate()
        squares = np.square(self._scheme.colour.turned(now - before, back=True))
        parts = (squares, squares[self._missing])
        moved = max(math.sqrt(part.mean(dtype=np.float64)) for part in parts if part.size)
        moved *= moved > 100 * np.finfo(np.float64).eps  # which is rounding alone
        pace = self._unit * moved / (self.iterations - then)
        self.distance = pace * (self._age + self.iterations)
        self._seen = (self.iterations, now)


def _centre_and_range(image: np.ndarray, missing: np.ndarray) -> tuple[float, float]:
    """The median and the span of the observed values, hot pixels aside."""
    values = image[~missing]
    sample = values[:: values.size // 2**14 | 1].astype(np.float64)
    low, high = np.quantile(sample, (0.002, 0.998))
    smooth = despeckled(image, tuple(range(1, image.ndim)))[~missing]
    peaks = float(smooth.max()) - float(smooth.min())
    # In a mosaic no pixel has a neighbour to be compared with.
    extent = max(high - low, peaks * (missing.mean() < 0.5)) or peaks
    return float(np.median(sample)), float(extent or 1.0)
