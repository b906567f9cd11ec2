"""`solve` and `denoise`: a model run over every plane and channel of an image."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from napari_tv.models.base import Model, Start
from napari_tv.models.memory import require_memory
from napari_tv.solving.arrays import read
from napari_tv.solving.loop import iterate
from napari_tv.solving.request import Request
from napari_tv.solving.result import ConvergenceWarning, Progress, Result
from napari_tv.solving.statistics import ChannelStatistics

Value = TypeVar("Value")
Callback = Callable[[Progress], object]


def solve(
    image: Any,
    model: Model | None = None,
    *,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    start: Result | None = None,
    progress: Callback | None = None,
) -> Result:
    """Restore `image` with `model`, and report how exact the result is.

    Parameters
    ----------
    image : array-like
        Real numbers of any dtype, in their own units. NaN and infinite pixels are missing: they
        take no part and come back as NaN.
    model : model, optional
        Such as ``ROF(weight=14)``. Left out, it is chosen from the data.
    channel_axis : int, optional
        The axis of the channels, each with its own automatic values. Left out, a last axis of
        length 3 or 4 is RGB or RGBA where napari would take it so, and alpha passes through.
    axes : int or sequence of int, optional
        The axes to smooth along; by default the last that are not channels: three for ROF and
        TVL1, and two for the other models. All others are looped over.
    spacing : sequence of float, optional
        The pixel size along each of `axes`, or along every axis. Only the ratios matter.
    tol : float, optional
        The RMS distance to the exact minimiser to stop at. By default a thousandth of the
        intensity range, and at most 1% of ROF's weight. For the impulse models, a duality gap.
    max_iter : int, optional
        Stop after this many iterations, with a `ConvergenceWarning`.
    start : Result, optional
        An earlier result on an image of the same shape, to go on from.
    progress : callable, optional
        Called with a `Progress` after each burst of work. An exception raised in it cancels.

    Examples
    --------
    >>> import napari_tv as tv
    >>> result = tv.solve([[0, 0, 90], [0, 0, 90]], tv.ROF(weight=20), tol=0.01)
    >>> result.image.round(), result.converged
    (array([[10., 10., 70.],
           [10., 10., 70.]], dtype=float32), True)
    """
    request = Request.checked(
        image,
        model,
        channel_axis=channel_axis,
        axes=axes,
        spacing=spacing,
        tol=tol,
        max_iter=max_iter,
    )
    result = finish(solving(request, start, keep_state=True), progress)
    warn_if_short(result.converged, shortfall(result, request))
    return result


def denoise(
    image: Any,
    model: Model | None = None,
    *,
    start: Result | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> np.ndarray:
    """The restored image alone. It takes the arguments of `solve`, and less memory.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([0.0, 0.0, 9.0], tv.ROF(weight=2), tol=1e-3).round(2)
    array([1., 1., 7.])
    """
    request = Request.checked(image, model, **options)
    result = finish(solving(request, start, keep_state=False), progress)
    warn_if_short(result.converged, shortfall(result, request))
    return result.image


def solving(
    request: Request,
    start: Result | None = None,
    *,
    keep_state: bool,
    statistics: list[ChannelStatistics] | None = None,
) -> Generator[Progress, None, Result]:
    """Solve one piece after another, yielding after each burst."""
    layout = request.layout
    _check_start(start, request)
    require_memory(request.memory(keep_state))
    request.require_data()
    channels = request.channels(statistics)
    out = np.empty(layout.shape, request.dtype)
    total = len(channels) * math.prod(layout.shape[axis] for axis in layout.looped)
    states, distance, iterations, converged, certified = [], 0.0, 0, True, True
    spatial = tuple(layout.shape[axis] for axis in layout.spatial)
    maps = {name: np.zeros(spatial, request.dtype) for name in request.model.maps}

    for number, (position, channel) in enumerate(itertools.product(layout.positions(), channels)):
        where, tol, resumed = (channel.index, position), channel.tol, None
        if start is not None and len(start._states) == total:
            resumed = Start(layout.piece(start.image, *where), start._states[number])
        problem = request.problem(read(layout.piece(request.image, *where)), tol)
        if request.guide is not None:
            problem = dataclasses.replace(problem, guide=layout.piece(request.guide, *where))
        solver = request.solver(channel, problem, resumed)
        for fraction in iterate(solver, tol, request.max_iter):
            if fraction < 1:
                yield Progress(fraction=(number + fraction) / total, iterations=solver.iterations)
        solver.write(layout.piece(out, *where))
        for name, values in solver.maps().items():
            part = maps[name][tuple(position.get(axis, slice(None)) for axis in layout.spatial)]
            np.maximum(part, values, out=part)
        states.append(solver.state() if keep_state else None)
        distance = max(solver.distance, distance)
        iterations = max(solver.iterations, iterations)
        converged &= solver.distance <= tol
        certified &= solver.certified
        yield Progress(fraction=(number + 1) / total, iterations=solver.iterations)
        del solver, problem  # before the next one takes its memory

    if layout.alpha:
        out[..., -1] = request.image[..., -1]
    return Result(
        image=out,
        model=request.model.filled_from([channel.model for channel in channels]),
        error_bound=distance if certified else None,
        converged=bool(converged),
        iterations=iterations,
        maps=maps,
        _layout=layout,
        _states=tuple(states),
    )


def finish(steps: Generator[Progress, None, Value], progress: Callback | None = None) -> Value:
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


def _check_start(start: Result | None, request: Request) -> None:
    if start is None:
        return
    if not isinstance(start, Result):
        raise TypeError(f"start must be a Result from tv.solve, not {type(start).__name__}")
    before, now = start._layout, request.layout
    if (before.shape, before.axes, before.channels) != (now.shape, now.axes, now.channels):
        raise ValueError(
            f"start comes from shape {before.shape} smoothed along {before.axes}, and this is "
            f"shape {now.shape} smoothed along {now.axes}: solve without it"
        )


def warn_if_short(converged: bool, message: str) -> None:
    """Warn whoever called the public function that calls this."""
    if not converged:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def shortfall(result: Result, request: Request) -> str:
    """What to say of a result that has not converged."""
    bound = "" if result.error_bound is None else f", within {result.error_bound:.3g} of exact"
    if result.iterations >= request.max_iter:
        cure = "Raise max_iter or tol."
    elif result.error_bound is None:
        cure = "Raise tol."
    else:
        cure = f"That is as near as {result.image.dtype} can hold these values: raise tol."
    return f"Stopped short of tol after {result.iterations} iterations{bound}. {cure}"
