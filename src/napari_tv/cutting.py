"""Cutting an image into tiles: how large they may be, and where they lie."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

Tile = tuple[slice, ...]  # along every axis


def sides_for(
    shape: Sequence[int],
    margins: Sequence[int],
    most: float,
    narrowest: Sequence[int] | None = None,
    chunks: Sequence[int] | None = None,
) -> np.ndarray:
    """The sides of even tiles that have at `most` so many pixels, their margins included.

    A tile much narrower than its margins would be mostly wasted work, so no side is cut once it is
    under the `narrowest`, which is four margins if left out. Tiles hold whole `chunks` if they can.
    """
    least = np.maximum(np.multiply(4, margins) if narrowest is None else narrowest, 2)
    counts = np.ones(len(shape), int)
    while True:
        even = sides = np.divide(shape, counts)
        if chunks is not None:
            whole = np.minimum(np.ceil(even / chunks) * chunks, shape)
            sides = np.where(2 * even > chunks, whole, np.ceil(even))
        windows = np.minimum(sides + np.minimum(counts - 1, 2) * margins, shape)
        axis = int(np.argmax(even / least))
        if windows.prod() <= most or even[axis] < least[axis]:
            return sides
        counts[axis] += 1


def tiles_for(
    shape: Sequence[int], margins: Sequence[int], most: float, grain: int = 1
) -> list[Tile]:
    """Tiles with the `sides_for` these, each of which starts at a multiple of `grain`."""
    counts = np.rint(shape / sides_for(shape, margins, most)).astype(int).tolist()
    runs = (even_runs(0, length, count, grain) for length, count in zip(shape, counts, strict=True))
    return list(itertools.product(*runs))


def grid(shape: Sequence[int], sides: Sequence[int]) -> list[Tile]:
    """Tiles of just these sides, or less at the far ends."""
    pairs = zip(shape, sides, strict=True)
    return list(itertools.product(*(_runs([*range(0, n, side), n]) for n, side in pairs)))


def even_runs(start: int, stop: int, count: int, grain: int = 1) -> list[slice]:
    """So many runs along one axis."""
    starts = np.linspace(start, stop, count, endpoint=False) // grain * grain
    return _runs([*np.unique(starts).astype(int).tolist(), stop])


def runs_of_chunks(chunks: Sequence[int], least: int, most: int) -> list[slice]:
    """Runs along one axis that follow these lengths, with short ones joined and long ones split."""
    runs, start, total = list[slice](), 0, sum(chunks)
    for end in itertools.accumulate(chunks):
        is_long_enough = end - start >= least and total - end >= least / 2
        if end > start and (end == total or is_long_enough):
            runs += even_runs(start, end, math.ceil((end - start) / most))
            start = end
    return runs


def _runs(ends: list[int]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise(ends)))
