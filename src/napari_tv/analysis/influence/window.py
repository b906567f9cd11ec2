"""Finding a window that holds a pixel's influence."""

import dataclasses
import math
from collections.abc import Callable, Generator

import numpy as np

from napari_tv.analysis.influence import filter_response, response
from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.models.function import FunctionModel
from napari_tv.models.memory import require_memory
from napari_tv.solving.axes.window import Window
from napari_tv.solving.plan import ChannelPlan
from napari_tv.steps import rescaled

_WIDEST_FIRST_WINDOW = 96  # radius on a plane
_ROUNDING = 1e-3  # of the accuracy that is asked for

_Searching = Generator[float, None, tuple[Window, Response]]


def searching(probes: list[Probe], reciprocal: bool) -> _Searching:
    """A window that holds the probes' influence, and that influence."""
    first = probes[0]
    if isinstance(first.plan.model, FunctionModel):
        return _trimmed(*(yield from _growing(probes, reciprocal)), first)
    if (reach := first.plan.model.reach) is None:
        return (yield from _growing(probes, reciprocal))
    margins = (reach,) * len(first.pixel)
    window = Window.around(first.plan.layout, first.window.spans, margins, "neumann")
    ask = filter_response.reciprocal if reciprocal else filter_response.forward
    return window, (yield from _asking(ask, probes, window))


def _growing(probes: list[Probe], reciprocal: bool) -> _Searching:
    """The influence on a window that grows until there is next to none at its rim."""
    first = probes[0]
    layout, model = first.plan.layout, first.plan.model
    radius = max(_first_radius(probe.channel, len(layout.axes)) for probe in probes)
    left = 1.0  # of the progress; each window takes most of it, in case it is not the last
    # The forward map is cheap, and about as wide as the reciprocal one.
    for ask in (response.forward, response.reciprocal) if reciprocal else (response.forward,):
        share = 0.0 if reciprocal and ask is response.forward else 0.8
        while True:
            margins = tuple(max(2 * first.rim, math.ceil(radius / step)) for step in layout.spacing)
            if fixed := model.margins(layout.ndim, preview=True):
                margins = tuple(fixed[axis not in layout.plane] for axis in layout.axes)
            window = Window.around(
                layout, first.window.spans, margins, model.border, model.alignment
            )
            window = _with_long_axis(window, first)
            require_memory(2 * 8 * model.memory(tuple(map(len, window.spans))))  # with its moves
            found = yield from rescaled(_asking(ask, probes, window), 1 - left, left * share)
            left *= 1 - share
            # A change can regroup patches anywhere within reach, so such a response never dies out.
            height = _rim_height(np.fmax.reduce(found.values), window, first.rim)
            if fixed or (height <= first.accuracy and not found.feels_cut):
                break
            radius *= 1.5
    return window, found


def _trimmed(window: Window, found: Response, probe: Probe) -> tuple[Window, Response]:
    """The box round the pixel outside which there is nothing but rounding."""
    is_moved = np.fmax.reduce(found.values) > _ROUNDING * probe.accuracy
    is_moved[probe.pixel] = True
    spans = tuple(range(int(at.min()), int(at.max()) + 1) for at in np.nonzero(is_moved))
    values = found.values[:, *window.locate(spans)]
    return dataclasses.replace(window, spans=spans), Response(values, found.converged)


def _with_long_axis(window: Window, probe: Probe) -> Window:
    """With all the frames of a film that are restored together with the pixel's."""
    spans = list(window.spans)
    for axis, blocks in enumerate(probe.plan.blocks(probe.channel)):
        if blocks.fade:
            spans[axis] = blocks.cover(probe.window.spans[axis])
    return dataclasses.replace(window, spans=tuple(spans))


def _asking(ask: Callable[[Probe], Responding], probes: list[Probe], window: Window) -> Responding:
    """The responses to all probes, one channel after another."""
    found = []
    for number, probe in enumerate(probes):
        steps = ask(dataclasses.replace(probe, window=window))
        found.append((yield from rescaled(steps, number / len(probes), 1 / len(probes))))
    values = np.concatenate([each.values for each in found])
    converged = all(each.converged for each in found)
    return Response(values, converged, any(each.feels_cut for each in found))


def _first_radius(channel: ChannelPlan, ndim: int) -> float:
    """A radius at which the cut no longer disturbs the middle. Volumes need less than planes."""
    on_plane = min(channel.model.influence_radius(channel.statistics), _WIDEST_FIRST_WINDOW)
    return on_plane ** (2 / ndim)


def _rim_height(influence: np.ndarray, window: Window, rim: int) -> float:
    """The greatest influence along the sides where the window cuts the image."""
    height = 0.0
    for axis, cuts in enumerate(window.cuts):
        for cut, side in zip(cuts, (slice(rim), slice(-rim, None)), strict=True):
            if cut:
                height = np.fmax.reduce(influence.swapaxes(0, axis)[side], None, initial=height)
    return height
