"""The one loop that runs every solver, and how a public function runs such steps to their end."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

from napari_tv.kernels.blas import one_blas_thread
from napari_tv.models.solver import Solver
from napari_tv.solving.solution import ConvergenceWarning, Progress
from napari_tv.steps import reported

Value = TypeVar("Value")
Callback = Callable[[Progress], object]


def iterate(solver: Solver, tol: float, max_iter: int) -> Iterator[float]:
    """Advance `solver` until it is done, yielding after each burst a guess at the fraction done.

    It is done within `tol`, at `max_iter`, or when little but rounding is left. To cancel, stop
    asking for the next value.
    """
    fraction = 0.0
    while solver.iterations < max_iter and not solver.is_settled(tol):
        with contextlib.nullcontext() if solver.wants_blas_threads else one_blas_thread():
            solver.advance(max_iter)
        # The distance falls roughly as one over the iteration count.
        nearness = tol / solver.distance if solver.distance > tol else 1.0
        fraction = max(fraction, nearness, solver.fraction, solver.iterations / max_iter)
        yield fraction


def finish(steps: Generator[Any, None, Value], progress: Callback | None = None) -> Value:
    """Run `steps` to the end, showing each to `progress`, and return what it returns."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of one argument, not {progress!r}")
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        if progress is not None:
            progress(step)


def creeping(steps: Generator[None, None, Value]) -> Generator[Progress, None, Value]:
    """`steps` of unknown length, as progress that is half-way after 100 bursts."""
    fractions = (1 - 100 / count for count in itertools.count(101))
    value = yield from reported(steps, lambda _: Progress(fraction=next(fractions), iterations=0))
    yield Progress(fraction=1.0, iterations=0)
    return value


def within(start: float, share: float, step: Progress) -> Progress:
    """`step`, as part of a whole in which its work has this `share`, from `start`."""
    return dataclasses.replace(step, fraction=start + share * step.fraction)


def warn_if_short(converged: bool, message: str, depth: int = 1) -> None:
    """Warn whoever called the public function that is `depth` calls above this."""
    if not converged:
        warnings.warn(message, ConvergenceWarning, stacklevel=2 + depth)
