"""How a model's result on one window moves when one pixel is changed.

This needs a small error at every pixel, where a duality gap bounds the RMS over the window, and
loosely. So, unless the caller gives a `tol`, a solve here also counts as done once no pixel has
moved while its iteration count doubled.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_tv.kernels.pool import spread
from napari_tv.models.base import Model, Problem, Start
from napari_tv.solving.loop import is_settled, iterate
from napari_tv.solving.request import Request
from napari_tv.solving.result import Progress

_FIRST_LOOK = 32  # iterations


@dataclass(frozen=True)
class Response:
    """The largest change of each pixel over all δ, for each unit of δ."""

    values: np.ndarray
    converged: bool


def respond(
    request: Request,
    model: Model,
    values: np.ndarray,
    pixel: tuple[slice, ...],
    deltas: tuple[float, ...],
    accuracy: float,
) -> Iterator[Progress | Response]:
    """Yield progress after each burst, and at last the response to within about `accuracy`."""
    base = _Trial(request, model, values, 2 * accuracy * min(map(abs, deltas)), None)
    while base.advance():
        yield Progress(fraction=0.0, iterations=base.solver.iterations)

    start = Start(base.image, base.solver.state())
    trials = []
    for delta in deltas:
        changed = values.copy()
        changed[pixel] += delta
        trials.append(_Trial(request, model, changed, accuracy * abs(delta), start))
    running = trials
    while running:
        going = spread(_Trial.advance, running)
        running = [trial for trial, goes in zip(running, going, strict=True) if goes]
        iterations = max(trial.solver.iterations for trial in trials)
        yield Progress(fraction=1 - len(running) / len(trials), iterations=iterations)

    moves = [np.abs((t.image - base.image) / d) for t, d in zip(trials, deltas, strict=True)]
    yield Response(np.max(moves, axis=0), all(trial.converged for trial in (base, *trials)))


class _Trial:
    """One solve, to within about `error` at every pixel."""

    def __init__(
        self, request: Request, model: Model, values: np.ndarray, error: float, start: Start | None
    ) -> None:
        # An RMS this small proves the error at every pixel.
        self._tol = request.tol or error / np.sqrt(values.size)
        self._error = -1.0 if request.tol else error
        self._max_iter = request.max_iter
        problem = Problem(values, request.layout.spacing, self._tol, np.float64)
        self.solver = model.solver(problem, start)
        self.image = np.full(values.shape, np.inf)
        self.converged = False
        self._look = min(_FIRST_LOOK, self._max_iter)

    def advance(self) -> bool:
        """Do one burst, and say whether more are needed."""
        next(iterate(self.solver, self._tol, self._look), None)
        settled = is_settled(self.solver, self._tol)
        if not settled and self.solver.iterations < self._look:
            return True
        before, self.image = self.image, np.empty_like(self.image)
        self.solver.write(self.image)
        moved = np.fmax.reduce(np.abs(self.image - before), None, initial=0)
        self.converged = settled or bool(moved <= self._error)
        self._look = min(2 * self._look, self._max_iter)
        return not self.converged and self.solver.iterations < self._max_iter
