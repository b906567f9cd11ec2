"""Groups of like patches in an image with the axes (time, depth, row, column)."""

import functools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.ndimage import maximum_filter1d

from napari_tv.kernels.groups import filters
from napari_tv.kernels.groups.matching import SLACK, Search, match
from napari_tv.kernels.groups.runs import RUN
from napari_tv.kernels.lanes import aligned_zeros
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.planes import box, filtered

Sides = tuple[int, ...]  # along each of the four axes
GroupPass = Generator[float, None, np.ndarray]  # yields after each burst

_NEAR = 10  # rows, from which nearly all the groups that touch a pixel come
_SMALL = 2**16  # pixels. An influence map solves many such windows, which share their layout
_NEARNESS = 1e-4  # so that of equal patches the nearest are taken, in units of σ² a pixel squared


@dataclass(frozen=True)
class Grouping:
    """How groups are formed."""

    patch: Sides  # its columns are a multiple of 4, and its pixels one of 16
    step: Sides  # from one reference patch to the next
    search: Sides  # of the window
    count: int  # of the patches in a group: a multiple of 16


class Groups:
    """The reference patches lie on a grid that starts `origin` pixels before the image.

    If only some rows are `wanted`, they lie only near those. A pixel in no group comes out as NaN.
    """

    def __init__(
        self, shape: Sides, origin: Sides, grouping: Grouping, wanted: np.ndarray | None = None
    ) -> None:
        self._shape, self._patch = shape, grouping.patch
        if wanted is None and math.prod(shape) <= _SMALL:
            found = _remembered(tuple(shape), tuple(origin), grouping, None)
        else:
            found = _laid_out(shape, origin, grouping, wanted)
        self._runs, self._search, self._references, self._ends, self._parities = found
        self.members = np.empty((len(self._references), grouping.count), np.int32)

    def matching(self, guide: np.ndarray) -> Generator[float, None, None]:
        """Find each group's members, by how alike they are in `guide`."""
        flat, search = np.empty(guide.size + SLACK, np.float32), self._search
        flat[: guide.size].reshape(guide.shape)[...], flat[guide.size :] = guide, 0
        yield from in_bursts(
            lambda part: match(flat, self._references[part], search, _NEARNESS, self.members[part]),
            len(self.members),
            math.prod(search.sides) * len(search.pixels) // 2,
        )

    def thresholding(
        self, noisy: np.ndarray, variance: np.ndarray, limits: np.ndarray
    ) -> GroupPass:
        """Drop the small coefficients. `limits` has one for each cosine of a patch's plane."""
        forward, backward = _cosines(self._patch)
        flat, variances = _flat(noisy), self._patch_means(variance)
        each = np.broadcast_to(limits, self._patch).astype(np.float32).ravel()
        return self._averaging(
            lambda groups, average: filters.threshold(
                flat, variances, groups, average, forward, backward, each
            )
        )

    def regressing(
        self, noisy: np.ndarray, pilot: np.ndarray, variance: np.ndarray, factor: float
    ) -> GroupPass:
        """Replace each patch by the mix of its group that would best restore the pilot's."""
        images, variances = (_flat(noisy), _flat(pilot)), self._patch_means(variance)
        return self._averaging(
            lambda groups, average: filters.ridge(*images, variances, groups, average, factor)
        )

    def _averaging(self, work: Callable[[np.ndarray, filters.Average], None]) -> GroupPass:
        size, count = math.prod(self._shape), self.members.shape[1]
        in_pairs = self._patch[3] == 2 * RUN
        average = filters.Average(self._runs, in_pairs, np.zeros(size, "f4"), np.zeros(size, "f4"))
        cost = count * (count + 48) * len(self._runs) * len(self.members) // len(self._parities)

        def cells(ends: np.ndarray, part: slice) -> None:
            work(self.members[ends[part.start] : ends[min(part.stop, len(ends) - 1)]], average)

        for parity in np.unique(self._parities):
            first, last = np.searchsorted(self._parities, (parity, parity + 1))
            ends = self._ends[first : last + 1]
            yield from in_bursts(functools.partial(cells, ends), int(last - first), cost)
        # A patch's weight is spread from its corner. A pixel with none has no sum either: 0 / 0.
        rows, columns = self._patch[2:]
        weights, sums = (each.reshape(self._shape) for each in (average.weights, average.sums))
        first = (1 - rows, 1 - columns)
        weights = filtered(weights, np.ones(rows), np.ones(columns), first, is_mirrored=False)
        with np.errstate(invalid="ignore"):
            return np.divide(sums, _summed(weights, self._patch, 1), out=sums)

    def _patch_means(self, values: np.ndarray) -> np.ndarray:
        down = box(self._patch[2]) / math.prod(self._patch[:2])
        return _flat(_summed(filtered(values, down, box(self._patch[3]), (0, 0)), self._patch, -1))


def _laid_out(
    shape: Sides, origin: Sides, grouping: Grouping, wanted: np.ndarray | None
) -> tuple[np.ndarray, Search, np.ndarray, np.ndarray, np.ndarray]:
    """A patch's runs, the search, and the reference patches; and their cells' ends and parities."""
    places = np.subtract(shape, grouping.patch) + 1
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(4)], np.int64)
    pixels = strides @ np.indices(grouping.patch).reshape(4, -1)
    runs = pixels[::RUN].copy()
    # A guide is smooth, so every other pixel is as good to compare as all.
    pixels = pixels[np.indices(grouping.patch).sum(axis=0).ravel() % 2 == 0]
    sides = np.minimum(grouping.search, places)
    # A short stack leaves few places across the plane, and a window must have one for each member.
    sides[2] = max(sides[2], math.ceil(grouping.count * sides[2] / sides.prod()))
    search = Search(strides, places, sides, pixels)
    grids = [
        np.unique([0, *range(-start % step, count, step), count - 1])
        for start, step, count in zip(origin, grouping.step, places, strict=True)
    ]
    if wanted is not None:
        near = maximum_filter1d(wanted, 2 * _NEAR + 1)
        grids[2] = grids[2][near[grids[2] + grouping.patch[2] // 2]]
    # A group belongs to the cell where its window starts, and a cell is as wide as all that one
    # group can touch. So the groups of cells whose indices have the same parities add to
    # different pixels, and always in the same order.
    along = zip(grids, search.sides, places, grouping.patch, strict=True)
    cells = np.ix_(
        *(
            (grid - window // 2).clip(0, count - window) // (window + patch)
            for grid, window, count, patch in along
        )
    )
    cell = sum(index * stride for index, stride in zip(cells, strides, strict=True))
    parity = sum(index % 2 << axis for axis, index in enumerate(cells))
    keys = np.ravel(parity * math.prod(shape) + cell)
    order = np.argsort(keys, kind="stable")
    references = np.stack(np.meshgrid(*grids, indexing="ij"), -1).reshape(-1, 4)[order]
    keys, firsts = np.unique(keys[order], return_index=True)
    return runs, search, references, np.append(firsts, len(order)), keys // math.prod(shape)


_remembered = functools.lru_cache(maxsize=32)(_laid_out)


def _summed(values: np.ndarray, patch: Sides, direction: int) -> np.ndarray:
    """The sum over a patch's times and depths, in place: of those before if `direction` is 1."""
    for axis in (0, 1):
        planes = values.swapaxes(0, axis)[::direction]
        for last in reversed(range(len(planes) if patch[axis] > 1 else 0)):
            for plane in planes[max(last + 1 - patch[axis], 0) : last]:
                planes[last] += plane
    return values


def _flat(image: np.ndarray) -> np.ndarray:
    return np.require(image, np.float32, ("C", "W")).reshape(-1)


@functools.cache
def _cosines(patch: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The matrices that take a flat patch, as a row, to its cosine spectrum and back."""
    basis = functools.reduce(np.kron, [dct(np.eye(n), axis=0, norm="ortho") for n in patch])
    both = aligned_zeros(2 * basis.size, np.float32).reshape(2, -1)
    both[...] = basis.T.ravel(), basis.ravel()
    return both[0], both[1]
