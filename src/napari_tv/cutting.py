"""Cutting an image into tiles: how large they may be, and where they lie."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Tile = tuple[slice, ...]  # along every axis


@dataclass(frozen=True)
class Division:
    """A fixed division of one axis, for a model that restores each block from its own window."""

    length: int
    side: int
    margin: int
    fade: int = 0  # pixels at a block's start, which it shares with the one before
    least: int = 0  # pixels that the last block's window holds, however few are its own

    def core(self, number: int) -> range:
        """A block's own pixels."""
        return range(number * self.side, min((number + 1) * self.side, self.length))

    def window(self, number: int) -> range:
        """The pixels that it is restored from."""
        core = self.core(number)
        start = min(core.start - self.margin, self.length - self.least)
        return range(max(start, 0), min(core.stop + self.fade + self.margin, self.length))

    def touching(self, span: range) -> range:
        """The numbers of the blocks that have a part in these pixels."""
        return range(max(span[0] - self.fade, 0) // self.side, span[-1] // self.side + 1)

    def cover(self, span: range) -> range:
        """The pixels that restoring these takes."""
        numbers = self.touching(span)
        return range(self.window(numbers[0]).start, self.window(numbers[-1]).stop)

    def most_for(self, side: int) -> int:
        """How many pixels that is at the most, for a tile of whole blocks."""
        return min(
            side + 2 * self.margin + (self.side + self.fade if self.fade else 0), self.length
        )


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


def sides_of_blocks(blocks: Sequence[Division], most: float) -> list[int]:
    """The sides of tiles that hold whole blocks, and take at `most` so many pixels if they can.

    They grow first where blocks fade into each other, as each tile then solves one block too many.
    """
    sides = [min(each.side, each.length) for each in blocks]
    for axis in sorted(range(len(blocks)), key=lambda axis: (-blocks[axis].fade, -axis)):
        while sides[axis] < blocks[axis].length:
            longer = sides.copy()
            longer[axis] = min(sides[axis] + blocks[axis].side, blocks[axis].length)
            if math.prod(map(Division.most_for, blocks, longer)) > most:
                return sides
            sides = longer
    return sides


def tiles_for(
    shape: Sequence[int], margins: Sequence[int], most: float, grain: int = 1
) -> list[Tile]:
    """Tiles with the `sides_for` these, each of which starts at a multiple of `grain`."""
    counts = np.rint(shape / sides_for(shape, margins, most)).astype(int).tolist()
    runs = (even_runs(0, length, count, grain) for length, count in zip(shape, counts, strict=True))
    return list(itertools.product(*runs))


def grid(shape: Sequence[int], sides: Sequence[int]) -> list[Tile]:
    """Tiles of just these sides, or less at the far ends."""
    return list(itertools.product(*map(runs_of, shape, sides)))


def runs_of(length: int, side: int) -> list[slice]:
    """The same along one axis."""
    return _runs([*range(0, length, side), length])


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
