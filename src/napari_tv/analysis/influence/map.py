"""The influence map of a pixel x, from Louchet and Moisan, "Total Variation as a Local Filter":

    C_x(y) = max over δ of |T(f + δ·1ₓ)(y) − T(f)(y)| / |δ|,

where T is the whole denoiser with its parameters held. The reciprocal map is x ↦ C_x(y), for one y.
"""

import dataclasses
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Response
from napari_tv.analysis.influence.window import searching
from napari_tv.models.checks import checked_integer, checked_number, checked_switch
from napari_tv.models.model import Model
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.axes.window import Window
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.steps import reported

_GREY_LEVELS = tuple(sign * 2.0**n for n in range(10) for sign in (1, -1))  # the paper's δ
_NEGLIGIBLE = 0.001  # an influence that need not be seen, at the default threshold or above


class MissingPixelError(ValueError):
    """The pixel to map is NaN."""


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
        The pixel x; or y, for a reciprocal map.
    reciprocal : bool
        Whether it shows how much `pixel` moves with each other, and not the other way round.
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
    reciprocal: bool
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
        indices = [(start + np.arange(n)) % length for start, n, length in spans]
        whole[np.ix_(*indices)] = self.values
        return whole


def influence_map(
    image: Any,
    pixel: Sequence[int],
    model: Model | Callable[..., Any] | None = None,
    *,
    reciprocal: bool = False,
    deltas: Sequence[float] | None = None,
    threshold: float = 0.01,
    progress: Callback | None = None,
    **options: Any,
) -> InfluenceMap:
    """How far a change to one pixel of `image` reaches in the denoised result.

    It is computed on a window that grows until the response at its rim is negligible, so for a
    model its cost does not depend on the image's size.

    Parameters
    ----------
    image, progress
        As for `solve`.
    pixel : sequence of int
        An index along every axis. With the channel axis left out, each channel is changed and
        the map is the largest over them.
    model : model or function, optional
        The denoiser. Left out, it is ``ROF()``. A function takes an image and returns it denoised,
        and is called on the whole image for each change.
    reciprocal : bool
        Map which pixels shape this one. Each of them takes its own solves, so this is slower.
    deltas : sequence of float, optional
        The changes to try, in the image's units. By default ±1, ±2, ±4 … ±512 grey levels, a
        grey level being 1 for uint8 and otherwise 1/255 of the intensity range.
    threshold : float
        The least influence that counts towards `radius`.
    **options
        `channel_axis`, `axes`, `spacing`, `noise`, `tol` and `max_iter`, as for `solve`. The
        default tolerance is far tighter here, because a small δ magnifies every error.

    Examples
    --------
    >>> import napari_tv as tv
    >>> steps = [0.0, 0.0, 100.0, 100.0, 200.0, 200.0]
    >>> tv.influence_map(steps, [2], tv.ROF(weight=5), deltas=[1]).values.round(2)
    array([0. , 0. , 0.5, 0.5, 0. , 0. ])
    """
    plan = plan_for(image, model, **options)
    reciprocal = checked_switch("reciprocal", reciprocal)
    result = finish(mapping_influence(plan, pixel, deltas, threshold, reciprocal), progress)
    warn_if_short(
        result.converged, f"A solve stopped at {plan.max_iter} iterations. Raise max_iter."
    )
    return result


def mapping_influence(
    plan: Plan,
    pixel: Sequence[int],
    deltas: Sequence[float] | None = None,
    threshold: float = 0.01,
    reciprocal: bool = False,
) -> Generator[Progress, None, InfluenceMap]:
    """`influence_map`, yielding after each burst of work."""
    position = _checked_pixel(pixel, plan.layout)
    threshold = checked_number("threshold", threshold)
    changes = None if deltas is None else _checked_deltas(deltas)
    probes = _probes(plan, position, changes, threshold)
    steps = searching(probes, reciprocal)
    window, found = yield from reported(steps, lambda done: Progress(fraction=done, iterations=0))
    yield Progress(fraction=1.0, iterations=0)
    return _placed(found, probes[0], window, threshold, reciprocal)


def _probes(
    plan: Plan, position: dict[int, int], changes: tuple[float, ...] | None, threshold: float
) -> list[Probe]:
    """A probe for each problem that the pixel is part of, on a window of that pixel alone."""
    layout, probes = plan.layout, []
    core = tuple(range(position[axis], position[axis] + 1) for axis in layout.axes)
    window = Window(layout, core, "neumann")
    chosen = None if layout.channel_axis is None else position.get(layout.channel_axis)
    for channel in plan.channels:
        numbers = np.atleast_1d(np.arange(layout.channels)[channel.index]).tolist()
        own = [place for place, number in enumerate(numbers) if chosen in (None, number)]
        levels = [grey_level(plan, plan.statistics[number]) for number in numbers]
        deltas = [changes or tuple(level * n for n in _GREY_LEVELS) for level in levels]
        accuracy = min(_NEGLIGIBLE, threshold / 10)
        probe = Probe(plan, channel, window, position, own, deltas, accuracy)
        if own := [place for place in own if not np.isnan(probe.read(window)[place]).all()]:
            probes.append(dataclasses.replace(probe, own=own))
    if not probes:
        raise MissingPixelError(f"pixel {tuple(position.values())} is missing: choose another")
    return probes


def grey_level(plan: Plan, statistics: ChannelStatistics) -> float:
    """The unit of the changes that are tried by default."""
    if plan.original.dtype == np.uint8:
        return 1.0
    return (statistics.range or statistics.magnitude or 1.0) / 255


def _placed(
    found: Response, probe: Probe, window: Window, threshold: float, reciprocal: bool
) -> InfluenceMap:
    """The map with an axis for every entry of the pixel."""
    layout, position = window.layout, probe.position
    spans = dict(zip(layout.axes, window.spans, strict=True))
    offsets = []
    for (axis, span), step in zip(spans.items(), layout.spacing, strict=True):
        offset = np.abs(np.arange(span.start, span.stop) - position[axis])
        if window.border == "periodic":
            offset = np.minimum(offset, layout.shape[axis] - offset)
        offsets.append(offset * step)
    distances = np.sqrt(sum(np.square(offset) for offset in np.ix_(*offsets)))
    influence = np.fmax.reduce(found.values)
    radius = float(distances.max(initial=0, where=influence > threshold))
    distances = distances.reshape([len(spans[axis]) if axis in spans else 1 for axis in position])
    if layout.channel_axis in position and isinstance(probe.channel.index, slice):
        # One channel of the pixel then reaches all channels of the others.
        spans[layout.channel_axis] = range(layout.channels)
        influence = np.moveaxis(found.values, 0, sorted(spans).index(layout.channel_axis))
    shape = [len(spans[axis]) if axis in spans else 1 for axis in position]
    return InfluenceMap(
        values=influence.reshape(shape).astype(probe.plan.dtype),
        origin=tuple(spans[axis].start if axis in spans else at for axis, at in position.items()),
        reciprocal=reciprocal,
        pixel=tuple(position.values()),
        radius=radius,
        threshold=threshold,
        converged=found.converged,
        _shape=tuple(layout.shape[axis] for axis in position),
        _distances=np.broadcast_to(distances, shape),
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
