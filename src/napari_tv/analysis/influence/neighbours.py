"""One pixel's edges in the graph of nonlocal ROF."""

from collections.abc import Generator

import numpy as np

from napari_tv.models import NonlocalROF
from napari_tv.solving.axes.window import Window
from napari_tv.solving.plan import Plan

Pixel = tuple[int, ...]


def neighbours(plan: Plan, pixel: Pixel) -> Generator[float, None, dict[Pixel, float]]:
    """The pixels that `pixel` is joined to, and each edge's g: the greatest, over the channels."""
    layout, found = plan.layout, dict[Pixel, float]()
    axes = range(len(pixel)) if len(pixel) == len(layout.shape) else layout.spatial
    position = dict(zip(axes, pixel, strict=True))
    own_channel = position.get(layout.channel_axis) if layout.channel_axis is not None else None
    channels = [channel for channel in plan.channels if own_channel in (None, channel.index)]
    core = tuple(range(position[axis], position[axis] + 1) for axis in layout.axes)
    for channel in channels:
        model = channel.model
        assert isinstance(model, NonlocalROF)
        # Any pixel in reach may choose this one, from among all that are in its own reach.
        margins = (2 * model.link + model.patch // 2,) * len(core)
        window = Window.around(layout, core, margins, "neumann")
        values = window.read(plan.image, channel.index, {a: position[a] for a in layout.looped})
        graph = yield from model.wiring(layout.spacing).building(values)
        own = np.ravel_multi_index([part.start for part in window.locate(core)], values.shape)
        for ends, others in ((graph.tails, graph.heads), (graph.heads, graph.tails)):
            for other, g in zip(others[ends == own], graph.affinities[ends == own], strict=True):
                inside = zip(np.unravel_index(other, values.shape), window.spans, strict=True)
                moved = dict(zip(layout.axes, (span[i] for i, span in inside), strict=True))
                key = tuple((position | moved).values())
                found[key] = max(found.get(key, 0), float(g))
    return found
