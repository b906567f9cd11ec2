"""Influence under a model that ties all pixels together, on a window cut out of the image."""

from collections.abc import Generator

import numpy as np
from scipy.ndimage import maximum_filter

from napari_tv.analysis.influence.function_response import FunctionResponse
from napari_tv.analysis.influence.graph_response import GraphResponse
from napari_tv.analysis.influence.plane_response import PlaneResponse
from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.analysis.influence.solved_response import SolvedResponse
from napari_tv.models.solver import in_each_channel
from napari_tv.steps import rescaled

# Each holds the solution on a window with no pixel changed, and finds the moves from it.
Responder = FunctionResponse | PlaneResponse | GraphResponse | SolvedResponse


def forward(probe: Probe) -> Responding:
    """How far each pixel moves with the probe's."""
    base = yield from _responder(probe, probe.read(probe.window))
    moves = yield from base.moving(probe.own, _centre(probe))
    feels_cut = isinstance(base, GraphResponse) and base.feels_cut(moves.values)
    values = moves.values[:, *probe.window.locate(probe.window.spans)]
    return Response(values, moves.converged, feels_cut)


def reciprocal(probe: Probe) -> Responding:
    """How far the probe's pixel moves with each other.

    Each takes its own solves, so they are tried outwards for as long as they have influence.
    """
    base = yield from _responder(probe, values := probe.read(probe.window))
    centre, converged, fraction, values = _centre(probe), True, 0.0, values * 0
    tried, waiting = np.isnan(values).all(axis=0), np.zeros(values.shape[1:], bool)
    waiting[centre] = True
    edges = "wrap" if probe.window.border == "periodic" else "constant"
    while waiting.any():
        for pixel in map(tuple, np.argwhere(waiting)):
            tried[pixel], waiting[pixel] = True, False
            # More will be found, so this is a guess that slows as it goes.
            done = np.count_nonzero(np.nan_to_num(values).any(axis=0))
            fraction = max(fraction, done / (done + 3 * waiting.sum() + 100))
            for channel in np.flatnonzero(~np.isnan(values[:, *pixel])).tolist():
                moves = yield from rescaled(base.moving([channel], pixel), fraction, 0)
                at_centre = moves.values[in_each_channel(centre)]
                values[channel, *pixel] = np.fmax.reduce(at_centre[probe.own])
                converged &= moves.converged
        strong = (values > probe.accuracy).any(axis=0)
        strong[centre] = True
        waiting = maximum_filter(strong, 2 * probe.rim + 1, mode=edges) & ~tried
    return Response(values[:, *probe.window.locate(probe.window.spans)], converged)


def _centre(probe: Probe) -> tuple[int, ...]:
    """Where the pixel lies in what is read."""
    box = tuple(range(index, index + 1) for index in probe.pixel)
    return tuple(part.start for part in probe.window.locate(box))


def _responder(probe: Probe, values: np.ndarray) -> Generator[float, None, Responder]:
    """A model's own kernel, where there is one."""
    return (
        (yield from FunctionResponse.solving(probe, values))
        or (yield from PlaneResponse.solving(probe, values))
        or (yield from GraphResponse.solving(probe, values))
        or (yield from SolvedResponse.solving(probe, values))
    )
