"""How far one pixel moves with each other under nonlocal ROF, with TV as its penalty.

Only the largest move is wanted. So each change is asked whether it beats the largest so far, which
a small graph cut answers, and only one that does is measured, by bisection.
"""

import dataclasses
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from napari_tv.analysis.influence.graph_response import GraphResponse
from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.kernels.graphs.level import Edits, Network, Scratch, passes
from napari_tv.kernels.graphs.response import incidence
from napari_tv.kernels.graphs.rewiring import Matching, quadratics, rewire
from napari_tv.models import NonlocalROF
from napari_tv.steps import rescaled

_STEPS = 2  # in which an influence is measured, for each unit of the accuracy
_LEEWAY = 0.25  # of the accuracy, for the unchanged solution, whose error must be under a step
_TINY = 1e-6  # of a step: an excess that even a million pixels could not add up to one
_MOST_TERMS = 5 * 10**6  # in comparing the patches round a pixel, which takes 1 ms for each 140,000


@dataclass(frozen=True)
class GraphReciprocal:
    """The unchanged solution on a window as a flow, and a copy to work on."""

    solved: GraphResponse
    centre: int
    matching: Matching
    base: Network
    network: Network
    scratch: Scratch

    @classmethod
    def solving(
        cls, probe: Probe, values: np.ndarray, centre: tuple[int, ...]
    ) -> Generator[float, None, Self | None]:
        """For the window's `values`, if the kernels serve here."""
        model = probe.channel.model
        if not isinstance(model, NonlocalROF) or model.graph:
            return None
        side = model.patch + model.search - 1  # of the box whose matches may change
        if (side * model.search) ** 2 * model.patch > _MOST_TERMS:
            return None
        solved = yield from GraphResponse.solving(probe, values, _LEEWAY)
        if solved is None:
            return None
        matching = yield from rescaled(solved.plan.matching(solved.values), 0, 0)
        order = np.argsort(solved.edges[0], kind="stable")  # so a pixel's edges share cache lines
        tails, heads, limits, flow = (part[order] for part in solved.edges)
        yield 0.0
        ends = incidence(tails, heads, solved.image.size)
        first, following = (part.astype(np.int32) for part in ends)
        beyond = np.stack([heads, tails], axis=1).ravel().astype(np.int32)
        room = np.stack([limits - flow, limits + flow], axis=1).ravel()
        base = Network(first, following, beyond, room, solved.image)
        own = int(np.ravel_multi_index(centre, solved.values.shape))
        return cls(solved, own, matching, base, *_workspace(base, matching, side))

    def copy(self) -> Self:
        """The same, for another thread."""
        network = Network(*(part.copy() for part in self.network))
        scratch = Scratch(*(part.copy() for part in self.scratch))
        return dataclasses.replace(self, network=network, scratch=scratch)

    def reaching(self, channel: int, pixel: tuple[int, ...]) -> Responding:
        """The largest move of the centre, for each unit of a change to `pixel`."""
        solved, probe, (y, x) = self.solved, self.solved.probe, pixel
        powers, own = quadratics(self.matching, y, x), y * solved.values.shape[1] + x
        flat, unit = _LEEWAY * probe.accuracy * probe.least_delta, probe.accuracy / _STEPS
        # An influence under the accuracy is left at 0. The lower a level, the wider its cut.
        steps = _STEPS - 1
        best = np.full((len(powers), self.matching.best.shape[1]), -1)
        for delta in sorted(map(float, probe.deltas[channel]), key=abs):
            change = (y, x, delta)
            edits = rewire(self.matching, powers, best, self.base, change, solved.weight, flat)
            for step in (unit * delta, -unit * delta):
                steps = yield from _most(partial(self._passes, edits, (own, delta), step), steps)
        influence = (steps + 0.5) * unit if steps >= _STEPS else 0.0
        return Response(np.array([influence]), solved.converged)

    def _passes(self, edits: Edits, change: tuple[int, float], step: float, steps: int) -> bool:
        move, tiny = steps * step, _TINY * abs(step)
        return passes(self.base, self.network, self.scratch, edits, change, self.centre, move, tiny)


def _workspace(base: Network, matching: Matching, side: int) -> tuple[Network, Scratch]:
    """A copy of the network, with room for each pixel of a box to choose all its matches anew."""
    spare, pixels = (0, 2 * side**2 * matching.best.shape[1]), len(base.v)
    following, beyond, room = (np.pad(it, spare) for it in (base.following, base.beyond, base.room))
    touched, queue = np.zeros((2, pixels), np.int32)
    depth, stuck = np.zeros((2, pixels), np.int64)
    scratch = Scratch(touched, np.zeros(pixels, bool), queue, depth, stuck, np.zeros(3, np.int64))
    return Network(base.first.copy(), following, beyond, room, base.v.copy()), scratch


def _most(holds: Callable[[int], bool], least: int) -> Generator[float, None, int]:
    """The largest number for which something `holds`, or `least` if that is larger."""
    low, high = least, least + 1
    while holds(high):
        low, high = high, 2 * high
        yield 0.0
    while high - low > 1:
        yield 0.0
        middle = (low + high) // 2
        if holds(middle):
            low = middle
        else:
            high = middle
    yield 0.0
    return low
