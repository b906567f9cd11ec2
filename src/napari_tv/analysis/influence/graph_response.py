"""Influence under nonlocal ROF as it is mostly used: with TV as its penalty, on a plane."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.analysis.influence.solved_response import Trial
from napari_tv.kernels.graphs.response import incidence, respond
from napari_tv.kernels.pool import spread
from napari_tv.models import NonlocalROF
from napari_tv.models.graphs.patch_graph import PatchGraph
from napari_tv.models.graphs.solver import GraphState
from napari_tv.solving.loop import finish

_LEEWAY = 10  # times the accuracy, for the unchanged solution, whose flat regions settle first
_CHAIN = 0.1  # grey levels: a jump that an altered region may close, and so alter the next
_SEEN = 4  # times the accuracy: an influence that must not depend on the window


@dataclass(frozen=True)
class GraphResponse:
    """The unchanged solution on a window, as the kernel takes it."""

    probe: Probe
    plan: PatchGraph
    weight: float
    values: np.ndarray
    image: np.ndarray
    edges: tuple[np.ndarray, ...]
    ends: tuple[np.ndarray, np.ndarray]
    converged: bool

    @classmethod
    def solving(
        cls, probe: Probe, values: np.ndarray, leeway: float = _LEEWAY
    ) -> Generator[float, None, Self | None]:
        """For the window's `values`, if the kernel serves here."""
        model, plan = probe.channel.model, probe.plan
        is_usual = isinstance(model, NonlocalROF) and model.penalty == "tv"
        if not is_usual or plan.tol or plan.given_max_iter or values.shape[:-2] != (1,):
            return None
        trial = Trial(probe, values, leeway * probe.accuracy * probe.least_delta, None)
        while trial.advance():
            yield 0.0
        state, image = trial.solver.state(), trial.image.ravel()
        if not (isinstance(state, GraphState) and isinstance(state.wiring, PatchGraph)):
            return None
        graph, weight = state.graph, state.energy.weight
        limits = weight * graph.affinities
        edges = (graph.tails, graph.heads, limits, (state.flow * state.unit).clip(-limits, limits))
        ends = incidence(graph.tails, graph.heads, image.size)
        return cls(probe, state.wiring, weight, values[0], image, edges, ends, trial.converged)

    def moving(self, channels: list[int], pixel: tuple[int, ...]) -> Responding:
        """The largest move of each pixel, for each unit of a change."""
        deltas, moves, converged = self.probe.deltas[0], np.zeros_like(self.image), self.converged
        for first in range(0, len(deltas), 2):
            for move, done in spread(partial(self._move, pixel), deltas[first : first + 2]):
                moves, converged = np.maximum(moves, move), converged and done
            yield first / len(deltas)
        return Response(moves.reshape(1, *self.values.shape), converged)

    def feels_cut(self, moves: np.ndarray) -> bool:
        """Whether pixels that move might join a flat region whose level the window has altered."""
        probe, (tails, heads, *_), size = self.probe, self.edges, self.image.size
        grey_level = probe.channel.statistics.range / 255
        jumps = np.abs(self.image[tails] - self.image[heads])
        flat = jumps < _CHAIN * grey_level
        links = coo_array((np.ones(flat.sum(), bool), (tails[flat], heads[flat])), (size, size))
        regions = connected_components(links, directed=False)[1]
        rim = np.zeros(self.values.shape, bool)
        for axis, (before, after) in enumerate(probe.window.cuts):
            rim.swapaxes(0, axis)[: self._reach] |= before
            rim.swapaxes(0, axis)[-self._reach :] |= after
        altered = np.isin(regions, regions[rim.ravel()])
        moved = moves.ravel() > _SEEN * probe.accuracy
        touching = (moved[tails] & altered[heads]) | (moved[heads] & altered[tails])
        # A cut alters a region's level by up to about one grey level.
        return bool(np.any(touching & (jumps < grey_level)))

    @property
    def _reach(self) -> int:
        """How far from a pixel the matches depend on it."""
        return self.plan.patch // 2 + self.plan.search // 2

    def _move(self, pixel: tuple[int, ...], delta: float) -> tuple[np.ndarray, bool]:
        shape, probe = self.values.shape, self.probe

        def box(radius: int) -> tuple[slice, ...]:
            return tuple(slice(max(0, at - radius), at + radius + 1) for at in pixel)

        near, seen = np.zeros(self.image.size, bool), box(2 * self._reach + self.plan.search // 2)
        near.reshape(shape)[box(self._reach)] = True
        places = np.arange(self.image.size).reshape(shape)[seen].ravel()
        own, values = int(np.ravel_multi_index(pixel, shape)), self.values[seen].copy()
        values.flat[np.searchsorted(places, own)] += delta
        graph = finish(self.plan.building(values))
        tails, heads = places[graph.tails], places[graph.heads]
        kept = near[tails] | near[heads]
        new = (tails[kept], heads[kept], self.weight * graph.affinities[kept])
        error, image = probe.accuracy * abs(delta), self.image.copy()
        change, max_iter = (own, float(delta)), probe.plan.max_iter
        converged = respond(
            self.edges, self.ends, self.image, near, new, change, error, max_iter, image
        )
        return np.abs((image - self.image) / delta), converged
