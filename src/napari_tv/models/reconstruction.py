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

from napari_tv.models.base import Problem, Solver, Start
from napari_tv.models.scheme import Scheme
from napari_tv.models.stencil import Stencil

RELAXATION = 1.9  # his ρ
_BURST = 2**26  # updates of a dual component: about 30 ms on two cores
_FIRST_LOOK = 16  # iterations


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
    def state(self) -> Any:
        """Copies of all that changes, but the dual."""

    @abstractmethod
    def resume(self, state: Any) -> None:
        """Go on from the `state` of a fit to the same data."""


# It is given the data, the weight in their units, and the scheme.
FitMaker = Callable[[np.ndarray, float, Scheme], Fit]


@dataclass(frozen=True)
class _State:
    asked: tuple[FitMaker, Scheme, type]
    data: np.ndarray
    dual: np.ndarray
    rest: Any
    age: int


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
    ) -> None:
        self._problem, self._scheme, self._exact, self._blank = problem, scheme, exact, blank
        image = problem.image.reshape(problem.channels, *problem.shape)
        self._missing = np.isnan(image)
        self._centre, self._unit = _centre_and_range(image, self._missing)
        # In float32, rounding alone keeps the image moving by some epsilons at each iteration.
        dtype = np.float32 if problem.tol > 2e-5 * self._unit else np.float64
        self._data = ((image - np.float64(self._centre)) / self._unit).astype(dtype)
        self._asked = (make_fit, scheme, dtype)
        self._fit = make_fit(self._data, min(weight / self._unit, 1e12), scheme)
        self._age = 0  # how many iterations the start counts for
        state: Any = start and start.state
        resumable = isinstance(state, _State) and state.asked == self._asked
        if resumable and np.array_equal(state.data, self._data, equal_nan=True):
            self._fit.stencil.set_dual(state.dual)
            self._fit.resume(state.rest)
            self._age = state.age // 2
        self._seen, self._next_look = (0, self._fit.estimate()), _FIRST_LOOK

    def advance(self, limit: int) -> None:
        look = min(self._next_look, limit)
        burst = max(1, _BURST // self._fit.cost, min(3, 4 * _BURST // self._fit.cost))
        count = min(burst, look - self.iterations)
        self._fit.run(count)
        self.iterations += count
        if self.iterations == look:
            self._look()
            self._next_look = look + max(8, (self._age + look) // 8)

    def write(self, out: np.ndarray) -> None:
        x = self._scheme.colour.turned(self._fit.estimate(), back=True).reshape(out.shape)
        out[...] = x * np.float64(self._unit) + self._centre
        if self._exact:
            np.copyto(out, self._problem.image, where=~self._missing.reshape(out.shape))
        np.copyto(out, np.nan, where=self._blank)

    def state(self) -> _State:
        dual, age = self._fit.stencil.dual().copy(), self._age + self.iterations
        return _State(self._asked, self._data, dual, self._fit.state(), age)

    def _look(self) -> None:
        """Measure the pace, over all values and over the missing ones alone."""
        (then, before), now = self._seen, self._fit.estimate()
        squares = np.square(self._scheme.colour.turned(now - before, back=True))
        parts = (squares, squares[self._missing])
        moved = max(math.sqrt(part.mean(dtype=np.float64)) for part in parts if part.size)
        pace = self._unit * moved / (self.iterations - then)
        self.distance = pace * (self._age + self.iterations)
        self._seen = (self.iterations, now)


def _centre_and_range(image: np.ndarray, missing: np.ndarray) -> tuple[float, float]:
    """Of the observed values, hot pixels aside."""
    values = image[~missing]
    sample = values[:: values.size // 2**14 | 1].astype(np.float64)
    low, high = np.quantile(sample, (0.002, 0.998))
    extent = high - low or float(values.max()) - float(values.min())
    return float(np.median(sample)), float(extent or 1.0)
