"""Weighted graphs on the pixels of an image, and the plain lattice of nearest neighbours."""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

_BAND = 2**13  # pixels, whose edges fit in the cache
BOLDNESS = 0.4  # σ·θ: the size of the solver's first steps, where a pixel has up to about 20 edges


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge once, between two flat indices. A missing pixel has none.

    The edges come in bands. Each belongs to a run of `band` pixels, and reaches at most half as
    far beyond it. So no pixel lies in two bands that are both even or both odd.
    """

    tails: np.ndarray
    heads: np.ndarray
    affinities: np.ndarray  # the paper's w(x, y), here g
    band: int
    ends: np.ndarray  # of each band's edges
    boldness: float = BOLDNESS


Building = Generator[float, None, Graph]  # yields the fraction done after each burst


class Wiring(Protocol):
    """How to make a graph. Equal plans make the same graph of the same image."""

    def building(self, image: np.ndarray) -> Building:
        """The graph on `image`."""


def bands(shape: tuple[int, ...], reach: int) -> list[tuple[int, int]]:
    """The runs of pixels, for edges that reach so far along the first axis."""
    row, size = math.prod(shape[1:]), math.prod(shape)
    return list(itertools.pairwise([*range(0, size, row * max(2 * reach, -(-_BAND // row))), size]))


@dataclass(frozen=True)
class Lattice:
    """Anisotropic total variation: each pixel is joined to the next along every axis."""

    spacing: tuple[float, ...]
    periodic: bool

    def building(self, image: np.ndarray) -> Building:
        """The graph on `image`."""
        spans = bands(image.shape, len(image) if self.periodic else 1)
        missing, parts, sizes = np.isnan(image).ravel(), [], []
        for start, stop in spans:
            found = [self._edges(missing, image.shape, a, start, stop) for a in range(image.ndim)]
            parts += found
            sizes.append(sum(len(tails) for tails, _, _ in found))
            if len(sizes) % 16 == 0:
                yield stop / image.size
        tails, heads, affinities = map(np.concatenate, zip(*parts, strict=True))
        return Graph(tails, heads, affinities, spans[0][1], np.cumsum(sizes))

    def _edges(
        self, missing: np.ndarray, shape: tuple[int, ...], axis: int, start: int, stop: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        length, stride = shape[axis], math.prod(shape[axis + 1 :])
        tails = np.concatenate([np.arange(start, stop, 2), np.arange(start + 1, stop, 2)])
        wraps = tails // stride % length == length - 1
        heads = tails + stride - wraps * length * stride
        kept = ~(missing[tails] | missing[heads] | (wraps & (length == 1 or not self.periodic)))
        gains = np.full(kept.sum(), 1 / self.spacing[axis])
        return tails[kept].astype(np.uint32), heads[kept].astype(np.uint32), gains
