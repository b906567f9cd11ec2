"""The exact minimiser of total variation on a graph, up to a grey-level step, by minimum cuts.

The pixels where u > t are one side of a minimum cut in which each is offered f − t. A cut at
the middle of the range leaves two problems of half the range, and all such are cut at once. This
is Darbon and Sigelle's algorithm, as section 3 of Gilboa, Darbon, Osher and Chan uses it.
"""

from collections.abc import Generator, Iterator

import numpy as np

from napari_tv.kernels.graphs import cuts
from napari_tv.models.graphs.graph import Wiring
from napari_tv.models.graphs.iterate import Energy, GraphIterate
from napari_tv.models.graphs.solver import GraphWork
from napari_tv.models.solver import Problem, Start

# A maximum flow may start from any feasible flow, and these sweeps find most of it cheaply.
_MOST_SWEEPS = 200
_BURST = 2**16  # pixels visited, in no order: up to 50 ms


class GraphCuts(GraphWork):
    """An iteration is one cut. Its distance is half the step, and holds at every pixel."""

    gradual = False

    def __init__(
        self, problem: Problem, weight: float, wiring: Wiring, start: Start | None, grounded: bool
    ) -> None:
        """If `grounded`, the pixels along the border are joined to zeros beyond it."""
        super().__init__(problem, Energy(weight), wiring, start)
        self._grounded = grounded

    def solving(self) -> Iterator[None]:
        iterate = yield from self._preparing()
        for measured in self._iterating(iterate, lambda: _MOST_SWEEPS):
            if measured and (measured[0] >= _MOST_SWEEPS or measured[1] <= self._problem.tol):
                break
            yield
        excess = yield from iterate.remainder()
        network = _Network(len(excess))
        yield from network.linking(iterate)

        zero, low, high = -iterate.centre / iterate.unit, iterate.f.min(), iterate.f.max()
        if self._grounded:
            low, high = min(low, zero), max(high, zero)
        levels, half = np.full(len(excess), (low + high) / 2), float(high - low) / 2
        ground = self._ground(iterate.energy[0], high - low)
        yield  # memory that is touched for the first time is slow
        excess -= levels + ground * np.sign(levels - zero)
        largest = abs(iterate.centre) + iterate.unit * max(-low, high)
        self.rounding = iterate.rounding + float(np.finfo(self._problem.dtype).eps) / 2 * largest
        needed = max(1, np.log2(1 + half * iterate.unit / self._problem.tol))
        yield
        while True:
            above = yield from network.cutting(excess)
            half /= 2
            old, levels = levels, levels + np.where(above, half, -half)
            excess -= levels - old
            if self._grounded:
                excess -= ground * (np.sign(levels - zero) - np.sign(old - zero))
            self.iterations, self._shown = self.iterations + 1, (iterate, levels)
            self.distance = float(half * iterate.unit + self.rounding)
            self.fraction = min(0.25 + 0.75 * self.iterations / needed, 0.99)
            yield

    def _ground(self, weight: float, extent: float) -> np.ndarray | float:
        """The capacity that joins each pixel to the zeros."""
        if not self._grounded:
            return 0.0
        ground = np.zeros(self._problem.shape)
        for axis, step in enumerate(self._problem.spacing):
            for side in (0, -1):
                ground.swapaxes(0, axis)[side] += weight / step
        return np.minimum(ground, ground.size * extent).ravel()


class _Network:
    """A graph's arcs, with the room that a flow leaves on them."""

    def __init__(self, pixels: int) -> None:
        self._labels = np.full(pixels, cuts.OUT, np.int32)
        self._queue = np.empty(pixels + 1, np.uint32)

    def linking(self, iterate: GraphIterate) -> Iterator[None]:
        count, first = len(iterate.flow), np.zeros(len(self._labels) + 1, np.int64)
        parts = [
            tuple(array[start : start + 8 * _BURST] for array in iterate.edges)
            for start in range(0, count, 8 * _BURST)
        ]
        for tails, heads, _, _ in parts:
            cuts.count_arcs(tails, heads, first[1:])
            yield
        free = np.cumsum(first, out=first).copy()
        others, sisters = np.empty(2 * count, np.uint32), np.empty(2 * count, np.uint32)
        self._arcs = (first, others, sisters, np.empty(2 * count))
        for part in parts:
            cuts.add_arcs(part, *iterate.energy[:2], free, self._arcs)
            yield

    def cutting(self, excess: np.ndarray) -> Generator[None, None, np.ndarray]:
        """Push a maximum flow, and part the graph along its cut. Return the source's side.

        Each round first sets aside the pixels that no excess can reach, and then those that can
        reach no sink. Few are left to push between.
        """
        labels, above = self._labels, np.zeros(len(excess), bool)
        open_ = np.arange(len(excess), dtype=np.uint32)
        while len(open_):
            if len(open_) > _BURST:
                yield
            reached = yield from self._reached(open_, excess[open_] > 0, backward=False)
            open_ = yield from self._reached(reached, excess[reached] < 0, backward=True)
            if len(reached) > _BURST:
                yield
            above[reached[labels[reached] == cuts.OUT]] = True
            waiting = open_[excess[open_] > 0][::-1]
            ring, done, end = self._queue[: len(open_) + 1], 0, len(waiting)
            ring[:end] = waiting
            # Labels go stale as arcs fill, so a round is short.
            while done < min(end, 2 * len(open_)):
                most = min(_BURST, 2 * len(open_) - done)
                done, end = cuts.discharge(self._arcs, excess, labels, ring, done, end, most)
                yield
        for start in range(0, len(above), 8 * _BURST):
            cuts.sever(self._arcs, above, start, min(start + 8 * _BURST, len(above)))
            yield
        return above

    def _reached(
        self, among: np.ndarray, first: np.ndarray, *, backward: bool
    ) -> Generator[None, None, np.ndarray]:
        """The pixels that a search from the `first` reaches. Only they keep a label."""
        labels, done, end = self._labels, 0, int(np.count_nonzero(first))
        labels[among] = np.where(first, 0, cuts.UNSEEN)
        self._queue[:end] = among[first]
        while done < end:
            if end > _BURST:
                yield
            done, end = cuts.search(self._arcs, backward, labels, self._queue, done, end, _BURST)
        labels[among[labels[among] == cuts.UNSEEN]] = cuts.OUT
        return self._queue[:end].copy()
