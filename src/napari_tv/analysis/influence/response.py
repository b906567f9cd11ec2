"""Influence under a model that ties all pixels together, on a window cut out of the image."""

from collections import deque
from collections.abc import Generator

import numpy as np
from scipy.ndimage import maximum_filter

from napari_tv.analysis.influence.function_response import FunctionResponse
from napari_tv.analysis.influence.graph_reciprocal import GraphReciprocal
from napari_tv.analysis.influence.graph_response import GraphResponse
from napari_tv.analysis.influence.plane_response import PlaneResponse
from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.analysis.influence.semi_local_reciprocal import SemiLocalReciprocal
from napari_tv.analysis.influence.solved_response import SolvedResponse
from napari_tv.kernels.pool import side_by_side, thread_count
from napari_tv.models.solver import in_each_channel
from napari_tv.steps import reported

# Each holds the solution on a window with no pixel changed, and finds the moves from it.
Responder = FunctionResponse | PlaneResponse | GraphResponse | SolvedResponse
# These find the move of one pixel alone. Each thread works on its own copy.
Reciprocal = GraphReciprocal | SemiLocalReciprocal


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
    values, centre = probe.read(probe.window), _centre(probe)
    base = (
        (yield from GraphReciprocal.solving(probe, values, centre))
        or (yield from SemiLocalReciprocal.solving(probe, values, centre))
        or (yield from _responder(probe, values))
    )
    converged, fraction, values = True, 0.0, values * 0
    tried, waiting = np.isnan(values).all(axis=0), np.zeros(values.shape[1:], bool)
    waiting[centre] = True
    edges = "wrap" if probe.window.border == "periodic" else "constant"

    def guess(_: object) -> float:
        """More will be found, so this slows as it goes."""
        nonlocal fraction
        done = np.count_nonzero(values > 0)
        fraction = max(fraction, done / (done + 3 * len(queue) + 100))
        return fraction

    while waiting.any():
        queue = deque(map(tuple, np.argwhere(waiting & ~np.isnan(values)).tolist()))
        tried |= waiting
        if isinstance(base, Reciprocal):
            jobs = [_trying(base, probe, queue, values) for _ in range(thread_count())]
            converged &= all((yield from reported(side_by_side(jobs), guess)))
        else:  # it spreads each pixel's changes over the cores
            converged &= yield from reported(_trying(base, probe, queue, values), guess)
        strong = (values > probe.accuracy).any(axis=0)
        strong[centre] = True
        waiting = maximum_filter(strong, 2 * probe.rim + 1, mode=edges) & ~tried
    return Response(values[:, *probe.window.locate(probe.window.spans)], converged)


def _trying(
    base: Responder | Reciprocal, probe: Probe, queue: deque[tuple[int, ...]], values: np.ndarray
) -> Generator[float, None, bool]:
    """Fill in `values` at each channel and pixel in the queue, which other threads may share."""
    converged, centre = True, in_each_channel(_centre(probe))
    if isinstance(base, Reciprocal):
        base = base.copy()
    while True:
        try:
            source = queue.popleft()
        except IndexError:
            return converged
        if isinstance(base, Reciprocal):
            moves = yield from base.reaching(source[0], source[1:])
            at_centre = moves.values
        else:
            moves = yield from base.moving([source[0]], source[1:])
            at_centre = moves.values[centre]
        values[source] = np.fmax.reduce(at_centre[probe.own])
        converged &= moves.converged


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
