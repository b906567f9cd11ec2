"""The influence map of a pixel x, from Louchet and Moisan, "Total Variation as a Local Filter":

    C_x(y) = max over δ of |T(f + δ·1ₓ)(y) − T(f)(y)| / |δ|,

where T is the whole denoiser with its parameters held.
"""

import dataclasses
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.analysis.response import Response, respond
from napari_tv.models.base import Model
from napari_tv.models.parameters import checked_number
from napari_tv.solving.arrays import require_memory
from napari_tv.solving.layout import Layout, checked_integer
from napari_tv.solving.request import Channel, Request
from napari_tv.solving.result import Progress
from napari_tv.solving.solve import Callback, finish, warn_if_short
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.solving.window import Window

_GREY_LEVELS = tuple(sign * 2.0**n for n in range(10) for sign in (1, -1))  # the paper's δ
_NEGLIGIBLE = 0.001  # an influence that need not be seen, at the default threshold or above
_RIM = 2  # pixels
_WIDEST_FIRST_WINDOW = 96  # radius on a plane


@dataclass(frozen=True, kw_only=True, eq=False)
class InfluenceMap:
    """How much each pixel of the result moves when one pixel of the image does.

    ``np.asarray(map)`` gives it at the image's size, with zeros outside the window.

    Attributes
    ----------
    values : numpy.ndarray
        C_x(y) on a window that holds all but a negligible part of it, with an axis for each
        entry of `pixel`. NaN at missing pixels.
    origin : tuple of int
        Where ``values[0, 0, ...]`` lies in the image. Under periodic borders a window runs on
        round the image's end, so this can be negative.
    pixel : tuple of int
        The pixel x.
    radius : float
        The greatest distance from x to a pixel whose influence exceeds `threshold`, in pixels
        of the most finely sampled axis.
    threshold : float
        The paper's ε.
    converged : bool
        False if a solve met its iteration limit.
    """

    values: np.ndarray = field(repr=False)
    origin: tuple[int, ...]
    pixel: tuple[int, ...]
    radius: float
    threshold: float
    converged: bool
    _shape: tuple[int, ...] = field(repr=False)
    _distances: np.ndarray = field(repr=False)  # from x, for each of `values`

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("an influence map at the image's size is always a new array")
        whole = np.zeros(self._shape, dtype or self.values.dtype)
        spans = zip(self.origin, self.values.shape, self._shape, strict=True)
        whole[np.ix_(*((start + np.arange(n)) % length for start, n, length in spans))] = (
            self.values
        )
        return whole


def influence_map(
    image: Any,
    pixel: Sequence[int],
    model: Model | None = None,
    *,
    deltas: Sequence[float] | None = None,
    threshold: float = 0.01,
    progress: Callback | None = None,
    **options: Any,
) -> InfluenceMap:
    """How far a change to one pixel of `image` reaches in the denoised result.

    It is computed on a window that grows until the response at its rim is negligible, so its cost
    does not depend on the image's size.

    Parameters
    ----------
    image, model, progress
        As for `solve`.
    pixel : sequence of int
        An index along every axis. With the channel axis left out, each channel is changed and
        the map is the largest over them.
    deltas : sequence of float, optional
        The changes to try, in the image's units. By default ±1, ±2, ±4 … ±512 grey levels, a
        grey level being 1 for uint8 and otherwise 1/255 of the intensity range.
    threshold : float
        The least influence that counts towards `radius`.
    **options
        `channel_axis`, `axes`, `spacing`, `max_iter` and `tol`, as for `solve`. The default
        tolerance is far tighter here, because a small δ magnifies every error.

    Examples
    --------
    >>> import napari_tv as tv
    >>> steps = [0.0, 0.0, 100.0, 100.0, 200.0, 200.0]
    >>> tv.influence_map(steps, [2], tv.ROF(weight=5), deltas=[1]).values.round(2)
    array([0. , 0. , 0.5, 0.5, 0. , 0. ])
    """
    request = Request.checked(image, model, **options)
    result = finish(mapping_influence(request, pixel, deltas, threshold), progress)
    warn_if_short(
        result.converged, f"A solve stopped at {request.max_iter} iterations. Raise max_iter."
    )
    return result


def mapping_influence(
    request: Request,
    pixel: Sequence[int],
    deltas: Sequence[float] | None = None,
    threshold: float = 0.01,
    statistics: list[ChannelStatistics] | None = None,
) -> Generator[Progress, None, InfluenceMap]:
    """`influence_map`, yielding after each burst of work."""
    layout = request.layout
    position = _checked_pixel(pixel, layout)
    threshold = checked_number("threshold", threshold)
    changes = None if deltas is None else _checked_deltas(deltas)
    channels = dict(enumerate(request.channels(statistics)))
    if layout.channel_axis in position:
        chosen = position[layout.channel_axis]
        channels = {chosen: channels[chosen]}
    negligible = min(_NEGLIGIBLE, threshold / 10)
    core = tuple(range(position[axis], position[axis] + 1) for axis in layout.axes)
    looped = {axis: position[axis] for axis in layout.looped}

    radius = max(_first_radius(channel, len(core)) for channel in channels.values())
    left = 1.0  # of the progress; each window takes most of it, in case it is not the last
    while True:
        margins = tuple(max(2 * _RIM, math.ceil(radius / step)) for step in layout.spacing)
        window = Window.around(layout, core, margins, request.model.border)
        shape = tuple(map(len, window.spans))
        require_memory(8 * request.model.memory(shape) * (len(changes or _GREY_LEVELS) + 1))
        responses: list[Response] = []
        for number, channel in channels.items():
            values = window.read(request.image, number, looped).astype(np.float64)
            steps = changes or tuple(_grey_level(request, channel) * n for n in _GREY_LEVELS)
            model = channel.model.fastest()
            work = respond(request, model, values, window.locate(core), steps, negligible)
            for step in work:
                if isinstance(step, Response):
                    responses.append(step)
                else:
                    done = (len(responses) + step.fraction) / len(channels)
                    yield dataclasses.replace(step, fraction=1 - left * (1 - 0.8 * done))
        influence = np.fmax.reduce([each.values for each in responses])[window.locate(window.spans)]
        if np.isnan(
            influence[tuple(c.start - s.start for c, s in zip(core, window.spans, strict=True))]
        ):
            raise ValueError(f"pixel {tuple(position.values())} is missing: choose another")
        if _rim_height(influence, window) <= negligible:
            break
        radius, left = radius * 1.5, left * 0.2

    yield Progress(fraction=1.0, iterations=0)
    converged = all(each.converged for each in responses)
    return _placed(influence.astype(request.dtype), window, position, threshold, converged)


def _first_radius(channel: Channel, ndim: int) -> float:
    """A radius at which the cut no longer disturbs the middle. Volumes need less than planes."""
    on_plane = min(1.5 * channel.model.margin(channel.statistics), _WIDEST_FIRST_WINDOW)
    return on_plane ** (2 / ndim)


def _grey_level(request: Request, channel: Channel) -> float:
    if request.image.dtype == np.uint8:
        return 1.0
    return (channel.statistics.range or channel.statistics.magnitude or 1.0) / 255


def _rim_height(influence: np.ndarray, window: Window) -> float:
    """The greatest influence along the sides where the window cuts the image."""
    height = 0.0
    for axis, cuts in enumerate(window.cuts):
        for cut, side in zip(cuts, (slice(_RIM), slice(-_RIM, None)), strict=True):
            if cut:
                height = np.fmax.reduce(influence.swapaxes(0, axis)[side], None, initial=height)
    return height


def _placed(
    influence: np.ndarray,
    window: Window,
    position: dict[int, int],
    threshold: float,
    converged: bool,
) -> InfluenceMap:
    """The map with an axis for every entry of `position`."""
    layout = window.layout
    spans = dict(zip(layout.axes, window.spans, strict=True))
    offsets = []
    for (axis, span), step in zip(spans.items(), layout.spacing, strict=True):
        offset = np.abs(np.arange(span.start, span.stop) - position[axis])
        if window.border == "periodic":
            offset = np.minimum(offset, layout.shape[axis] - offset)
        offsets.append(offset * step)
    distances = np.sqrt(sum(np.square(offset) for offset in np.ix_(*offsets)))
    shape = [len(spans[axis]) if axis in spans else 1 for axis in position]
    return InfluenceMap(
        values=influence.reshape(shape),
        origin=tuple(spans[axis].start if axis in spans else at for axis, at in position.items()),
        pixel=tuple(position.values()),
        radius=float(distances.max(initial=0, where=influence > threshold)),
        threshold=threshold,
        converged=converged,
        _shape=tuple(layout.shape[axis] for axis in position),
        _distances=distances.reshape(shape),
    )


def _checked_pixel(pixel: Any, layout: Layout) -> dict[int, int]:
    """The pixel's index along each axis that it names."""
    indices = [checked_integer("pixel", index) for index in (pixel if np.ndim(pixel) else [pixel])]
    axes = list(range(len(layout.shape)))
    if layout.channel_axis is not None and len(indices) == len(axes) - 1:
        axes.remove(layout.channel_axis)
    if len(indices) != len(axes):
        raise ValueError(f"pixel must give an index along each axis of {layout.shape}: {pixel!r}")
    position = {}
    for axis, index in zip(axes, indices, strict=True):
        length = layout.shape[axis]
        if not -length <= index < length:
            raise ValueError(f"pixel {tuple(indices)} lies outside the image's {layout.shape}")
        position[axis] = index % length
        if axis == layout.channel_axis and position[axis] >= layout.channels:
            raise ValueError("pixel lies in the alpha channel, which is not denoised")
    return position


def _checked_deltas(deltas: Any) -> tuple[float, ...]:
    values = np.atleast_1d(deltas)
    if values.dtype.kind not in "iuf" or values.ndim != 1:
        raise TypeError(f"deltas must be a sequence of numbers, not {deltas!r}")
    if not (values.size and np.isfinite(values).all() and values.all()):
        raise ValueError(f"deltas must be one or more finite numbers other than 0, not {deltas!r}")
    return tuple(map(float, values))
