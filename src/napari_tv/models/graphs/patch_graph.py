"""The graph of similar patches, from section 4 of Gilboa, Darbon, Osher and Chan."""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_tv.kernels.graphs import matches
from napari_tv.kernels.graphs.rewiring import Matching
from napari_tv.kernels.patches.offsets import blocks as blocks_of
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.graphs.graph import Building, Graph, bands
from napari_tv.models.patches.filters import mirrored
from napari_tv.models.patches.patch_filter import patch_taps
from napari_tv.steps import rescaled

# exp(−d²/2h²) is never taken as less. That keeps the graph connected, and changes no result by
# more than a millionth of the weight.
_LEAST_AFFINITY = 1e-8


@dataclass(frozen=True)
class PatchGraph:
    """Each pixel is joined to its best matches in the search window, and to its four nearest."""

    spacing: tuple[float, ...]
    h: float
    patch: int
    search: int
    neighbors: int
    width: float | None = None  # of the Gaussian that weights a patch

    def building(self, image: np.ndarray) -> Building:
        """The graph on `image`."""
        yield 0.0
        plane = image.reshape((1, *image.shape)[-2:])  # a signal is an image of one row
        columns = plane.shape[1]
        unit = _unit(plane)
        found, squares = yield from rescaled(self._best_matches(plane, unit), 0, 0.8)

        spans = bands(plane.shape, self.search // 2)
        kept, sizes = np.empty(found.shape, bool), np.zeros(len(spans), np.int64)

        def count_edges(part: slice) -> None:
            for band in range(len(spans))[part]:
                matches.drop_repeats(found, squares, columns, *spans[band], kept)
                sizes[band] = np.count_nonzero(kept[:, slice(*spans[band])])

        cost = 150 * len(found) * spans[0][1]
        yield from rescaled(in_bursts(count_edges, len(spans), cost), 0.8, 0.1)
        ends = np.cumsum(sizes)
        arrays = (np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.uint32), np.empty(ends[-1]))

        def list_edges(part: slice) -> None:
            for span, end, size in zip(spans[part], ends[part], sizes[part], strict=True):
                out = tuple(array[end - size : end] for array in arrays)
                matches.list_edges(found, squares, kept, columns, *span, out)
                out[2][:] = self._affinities(out[2], unit)
                if max(self.spacing) > 1:
                    out[2][:] *= self._shortening(out[0], out[1], columns)

        yield from rescaled(in_bursts(list_edges, len(spans), cost), 0.9, 0.1)
        return Graph(*arrays, spans[0][1], ends)

    def matching(self, plane: np.ndarray) -> Generator[float, None, Matching]:
        """What `rewiring` needs to alter the graph on `plane`."""
        unit, offsets = _unit(plane), self._half_window()
        found, _ = yield from self._best_matches(plane, unit)
        offsets = np.stack([offsets, -offsets], axis=1).reshape(-1, 2)
        gains = np.ones(len(offsets))
        if max(self.spacing) > 1:
            gains = np.hypot(*offsets.T) / np.hypot(*(offsets * self.spacing).T)
        margin = self.patch // 2 + self.search // 2
        rows, columns = (mirrored(range(length), length, margin) for length in plane.shape)
        best, h = np.ascontiguousarray(found[2:].T), self._h_in(unit) * unit
        padded, taps = plane[np.ix_(rows, columns)] / h, self._taps()
        return Matching(padded, rows, columns, taps, offsets, gains, best, h, _LEAST_AFFINITY)

    def _half_window(self) -> np.ndarray:
        """One of each two opposite offsets. Of equally good matches, the first wins."""
        radius = self.search // 2
        window = itertools.product(range(radius + 1), range(-radius, radius + 1))
        return np.array(sorted((o for o in window if o > (0, 0)), key=lambda o: math.hypot(*o)))

    def _taps(self) -> np.ndarray:
        # The paper gives no width. Under NL-means' narrower one, matches follow the noise.
        return patch_taps(self.patch, self.width, widths=2)

    def _h_in(self, unit: float) -> float:
        return min(max(self.h / unit, 1e-100), 1e100)

    def _best_matches(
        self, plane: np.ndarray, unit: float
    ) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
        margin = self.patch // 2 + self.search // 2
        down, across = (mirrored(range(length), length, margin) for length in plane.shape)
        padded = plane[np.ix_(down, across)]
        yield 0.0  # memory that is touched for the first time is slow
        padded = np.divide(padded[None], unit, dtype=np.float64)
        yield 0.0
        offsets, taps = self._half_window(), self._taps()
        shape = (2 + min(self.neighbors, 2 * len(offsets)), *plane.shape)
        found, squares = np.empty(shape, np.int32), np.empty(shape)
        blocks = blocks_of((1, *plane.shape))
        pixels = int(np.prod(blocks[0, 3:] + 2 * margin))
        yield from in_bursts(
            lambda part: matches.find_best(padded, blocks[part], taps, offsets, found, squares),
            len(blocks),
            2 * pixels * len(offsets) * (self.patch + 2 * len(found)),
        )
        return found.reshape(len(found), -1), squares.reshape(len(found), -1)

    def _affinities(self, squares: np.ndarray, unit: float) -> np.ndarray:
        h = self._h_in(unit)
        return np.exp(np.maximum(squares / (-2 * h * h), math.log(_LEAST_AFFINITY)))

    def _shortening(self, tails: np.ndarray, heads: np.ndarray, columns: int) -> np.ndarray:
        """Each edge's length in pixels over its true length."""
        dy, dx = np.subtract(np.divmod(heads, columns), np.divmod(tails, columns), dtype=np.int64)
        return np.hypot(dy, dx) / np.hypot(dy * self.spacing[0], dx * self.spacing[1])


def _unit(plane: np.ndarray) -> float:
    """A power of two, which rounds nothing, and keeps the squares within float64."""
    return 2.0 ** (math.frexp(np.fmax.reduce(np.abs(plane), None, initial=0))[1] - 1)
