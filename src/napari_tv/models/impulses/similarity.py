"""Robust distances between patches, and the nonlocal data term that they weight.

These are (3) to (5) of Delon, Desolneux, Sutour and Viano. Pixels go in blocks of 16 along a row.
"""

import dataclasses
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from scipy import ndimage, special

from napari_tv.kernels.grid import round_up
from napari_tv.kernels.impulses import nonlocal_term, ranks
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.pool import in_bursts

Value = TypeVar("Value")
Work = Callable[[np.ndarray, np.ndarray, slice], Value]  # of values, weights and their blocks

_CHUNK = 32  # blocks whose windows are held at once: 1 MB
_FARTHEST = 1e4  # in signal spans: a hotter pixel would outweigh even the least share
_UNSORTED = ranks.network(1)


def to_blocks(image: np.ndarray) -> np.ndarray:
    """A plane as (block, 1, pixel in the block), with NaN after the end of each row."""
    padded = np.pad(image, ((0, 0), (0, -image.shape[1] % LANES)), constant_values=np.nan)
    return padded.reshape(-1, 1, LANES).astype(np.float32)


def from_blocks(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The plane of this shape that has one value for each pixel of each block."""
    return blocks.reshape(shape[0], -1)[:, : shape[1]]


def filled(image: np.ndarray) -> np.ndarray:
    """With the nearest pixel's value for each that is missing."""
    if not (missing := np.isnan(image)).any():
        return image
    return image[tuple(ndimage.distance_transform_edt(missing, None, False, True))]


@dataclass(frozen=True, eq=False)
class Distances:
    """d² from each pixel to those after it in its search window, in a plane with margins."""

    image: np.ndarray
    settings: tuple[int, int, float]  # the patch, the search window and the density
    padded: np.ndarray  # the image, flat, with NaN in the margins
    guide: np.ndarray  # the same, with the values that patches take
    offsets: np.ndarray
    cells: np.ndarray  # the first of each block
    squares: np.ndarray  # (offset, cell)

    @classmethod
    def measuring(
        cls, image: np.ndarray, settings: tuple[int, int, float], known: Any
    ) -> Generator[float, None, Self]:
        """For a float32 plane. Those that are `known` for one like it are not measured again."""
        alike = isinstance(known, cls) and known.settings == settings
        alike = alike and known.image.shape == image.shape
        if alike and np.array_equal(known.image, image, equal_nan=True):
            return known
        (patch, search, density), (rows, columns) = settings, image.shape
        down, across = (min(search // 2, length - 1) for length in image.shape)
        top, left, width = down + patch // 2 + 1, across + patch // 2, round_up(columns, LANES)
        pads, pitch = ((top, top), (left, left + width - columns)), width + 2 * left
        # A patch takes the nearest pixel for one that is missing, and is mirrored at the border.
        guide = np.pad(filled(image).clip(-_FARTHEST, _FARTHEST), pads, "symmetric").ravel()
        steps = np.argwhere(np.ones((2 * down + 1, 2 * across + 1))) - (down, across)
        # The nearest come first, so that of equals it is they that are chosen.
        steps = steps[len(steps) // 2 + 1 :]
        offsets = steps[np.argsort(np.square(steps).sum(axis=1), kind="stable")] @ (pitch, 1)
        # The chance that the k-th least difference is of two intact pixels: a binomial tail.
        shares = special.bdtrc(np.arange(patch**2), patch**2, (1 - density) ** 2)
        shares = tuple(np.where(shares > 1e-20, shares, 0).astype(np.float32))
        first, stale = top * pitch + left, range(rows)
        if alike:  # an influence map changes one pixel
            changed = np.flatnonzero(guide != known.guide) // pitch - top
            low, high = changed.min(initial=rows + top), changed.max(initial=-top)
            stale = stale[max(0, low - down - patch // 2) : max(0, high + patch // 2 + 1)]
        squares = known.squares.copy() if alike else np.zeros((len(offsets), guide.size), "f4")

        def measure(band: slice) -> None:
            count, start = len(stale[band]), first + stale[band][0] * pitch
            ranks.distances(guide, pitch, start, count, width, offsets, shares, squares)

        yield from in_bursts(measure, len(stale), 3 * width * len(offsets) * patch**2, multiple=4)
        cells = first + np.add.outer(pitch * np.arange(rows), np.arange(0, width, LANES)).ravel()
        padded = np.pad(image, pads, constant_values=np.nan).ravel()
        return cls(image, settings, padded, guide, offsets, cells, squares)


class DataTerm:
    """Each pixel's values and their weights, made a few blocks at a time as they are needed."""

    def __init__(self, distances: Distances, similarity: str, h: float, nearest: int) -> None:
        self.image, self._distances, self._similarity = distances.image, distances, similarity
        self._sharpness = 0.5 / min(max(h, 1e-15), 1e15) ** 2
        self._window = 2 * len(distances.offsets) + 1
        self._nearest = min(nearest, self._window) if similarity == "nearest" else 0
        self.terms = self._nearest or self._window

    def hold_within(self, low: float, high: float) -> None:
        """Take each value beyond these to be at them. The weights stay."""
        padded = self._distances.padded.clip(low, high)
        self._distances = dataclasses.replace(self._distances, padded=padded)

    def mapping(
        self, work: Work[Value], cost: int, *, sort: bool = False
    ) -> Generator[float, None, list[Value]]:
        """Call `work` on all blocks, on all cores. It takes about `cost` operations a term."""
        blocks = len(self.image) * -(-self.image.shape[1] // LANES)
        parts = [slice(first, first + _CHUNK) for first in range(0, blocks, _CHUNK)]
        found: list[Any] = [None] * len(parts)

        def run(share: slice) -> None:
            for number in range(len(parts))[share]:
                found[number] = work(*self._gathered(parts[number], sort), parts[number])

        each = self.terms * cost + self._window * (10 + 50 * (sort or bool(self._nearest)))
        yield from in_bursts(run, len(parts), _CHUNK * LANES * each)
        return found

    def _gathered(self, blocks: slice, sort: bool) -> tuple[np.ndarray, np.ndarray]:
        known, cells = self._distances, self._distances.cells[blocks]
        shape = (2, len(cells), self._window, LANES)
        values, weights = aligned_zeros(math.prod(shape), np.float32).reshape(shape)
        nonlocal_term.gather(
            known.padded,
            known.squares,
            known.offsets,
            cells,
            self._sharpness,
            self._similarity == "normalized",
            self._nearest,
            ranks.network(self._window) if self._nearest else _UNSORTED,
            ranks.network(self.terms) if sort else _UNSORTED,
            values,
            weights,
        )
        terms = np.s_[:, : self.terms]
        return np.ascontiguousarray(values[terms]), np.ascontiguousarray(weights[terms])


class SingleTerm(DataTerm):
    """One value and one weight for each pixel, as in the paper's (2)."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        self.image, self.terms, self._window, self._nearest = values, 1, 1, 0
        weights = np.where(np.isnan(values), np.nan, weights)
        self._blocks = [np.nan_to_num(to_blocks(each)) for each in (values, weights)]

    def _gathered(self, blocks: slice, sort: bool) -> tuple[np.ndarray, np.ndarray]:
        return self._blocks[0][blocks], self._blocks[1][blocks]
