"""`solve` and `denoise`."""

import sys
from collections.abc import Collection, Sequence
from typing import Any

from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.recipes.recipe import Recipe, Result, following, restore
from napari_tv.running.sink import Sink
from napari_tv.solving.loop import Callback


def solve(
    image: Any,
    model: Model | Recipe | None = None,
    *,
    dims: str | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    noise: str | Noise | None = None,
    mend: Collection[str] | None = None,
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
    model : model or Recipe, optional
        Such as ``ROF(weight=14)``. Left out, the axes and the noise are measured, and the
        result's `findings` say what was done.
    dims : str, optional
        A letter for each axis, as in "TZCYX": time, depth, channels, rows, columns, and S for
        colour. E is a spectrum's bands and H a lifetime's bins, which are treated as time is. An
        xarray's own are read. `axes` and `channel_axis` go before it.
    channel_axis : int, optional
        The axis of the channels, each with its own automatic values. Left out, a last axis of
        length 3 or 4 is RGB or RGBA where napari would take it so, and alpha passes through.
    axes : int or sequence of int, optional
        The axes to smooth along; by default the last that are not channels: three for ROF, TVL1
        and TVWiener, and two for the other models. All others are looped over.
    spacing : sequence of float, optional
        The pixel size along each of `axes`, or along every axis. Only the ratios matter. An
        image from `read` brings its own.
    noise : {"gaussian", "poisson", "auto"} or Noise, optional
        With "gaussian", as when left out beside a model, the model is solved as it is written.
        With "poisson", noise that grows with brightness is first made even, by a gain and offset
        that are estimated; a `Noise` gives them, or σ. "auto" is "poisson" where that applies.
    mend : list of {"hot_pixels", "impulses", "stripes"}, optional
        The defects that the automatic mode is to mend; ``()`` for none. Left out, it mends those
        that it can show not to be picture, and the `findings` name any that it doubts.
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
    layout: dict[str, Any] = {
        "dims": dims,
        "channel_axis": channel_axis,
        "axes": axes,
        "spacing": spacing,
    }
    options = layout | {"noise": noise, "mend": mend, "tol": tol, "max_iter": max_iter}
    _require_model(model, start)
    return restore(
        image, *following(model, image, options), Sink(keeps_state=True), start, progress
    )


def denoise(
    image: Any,
    model: Model | Recipe | None = None,
    *,
    start: Result | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Any:
    """The restored image alone. It takes the arguments of `solve`, and less memory.

    A Dask array gives a lazy one, in overlapping tiles. Only a sample is read at once, to fix the
    automatic values for all of them. An xarray gives an xarray, with its coordinates.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([0.0, 0.0, 9.0], tv.ROF(weight=2), tol=1e-3).round(2)
    array([1., 1., 7.])
    """
    _require_model(model, start)
    description, asked = following(model, image, options)
    sink = Sink(is_lazy=_is_dask(description.image))
    if sink.is_lazy and start is not None:
        raise TypeError("start is for arrays in memory: leave it out for a Dask array")
    return like(image, restore(image, description, asked, sink, start, progress))


def like(image: Any, result: Result) -> Any:
    """The result's image, with the coordinates, name and attributes of `image` if it has those."""
    if result._labels is not None:
        return result._labels.copy(deep=False, data=result.image).assign_attrs(recipe=result.recipe)
    is_labelled = hasattr(image, "dims") and hasattr(image, "coords")
    if not is_labelled or result.image.shape != image.shape:
        return result.image
    labelled = image.copy(deep=False, data=result.image)
    labelled.encoding = {}  # it may name the type that the input was stored in
    return labelled


def _require_model(model: Any, start: Result | None) -> None:
    if model is None and start is not None:
        raise TypeError("start must be a Result from tv.solve, given with a model to go on with")


def _is_dask(image: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(image, sys.modules["dask.array"].Array)
