"""The lower resolutions of an OME-Zarr image, each from the one above it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tv.cutting import grid
from napari_tv.formats.image_file import cast

_BLOCK = 2**24  # values that are read at once, unless one chunk needs more


def filling(levels: list[tuple[Any, np.ndarray]]) -> Iterator[None]:
    """Fill each array but the first with means, by the ratios of their scales. Yield often."""
    for (fine, small), (coarse, large) in itertools.pairwise(levels):
        ratios, by_shape = np.maximum(large / small, 1), np.divide(fine.shape, coarse.shape)
        # Some programs declare scales that their own arrays contradict.
        fits = np.abs(np.divide(fine.shape, ratios) - coarse.shape) < 1
        whole = np.maximum(np.rint(by_shape), 1)
        by_shape = np.where(np.abs(fine.shape / whole - coarse.shape) < 1, whole, by_shape)
        ratios = np.where(fits, ratios, by_shape)
        # The fine pixel at which each coarse one starts, and where the last one ends.
        starts = [
            np.minimum(np.floor(np.arange(count + 1) * ratio + 1e-6).astype(int), length)
            for count, length, ratio in zip(coarse.shape, fine.shape, ratios, strict=True)
        ]
        is_small = coarse.shards and math.prod(coarse.shards) * ratios.prod() <= 2 * _BLOCK
        sides = list(coarse.shards if is_small else coarse.chunks)
        for axis in reversed(range(len(sides))):
            room = int(_BLOCK / math.prod(sides) / ratios.prod())
            sides[axis] *= max(1, min(room, -(-coarse.shape[axis] // sides[axis])))
        for tile in grid(coarse.shape, tuple(sides)):
            edges = [
                each[part.start : part.stop + 1] for each, part in zip(starts, tile, strict=True)
            ]
            coarse[tile] = cast(_means(fine, edges), coarse.dtype)
            yield None


def _means(fine: Any, edges: list[np.ndarray]) -> np.ndarray:
    firsts, box = [], []
    for each, length in zip(edges, fine.shape, strict=True):
        firsts.append(first := np.minimum(each[:-1], length - 1))
        box.append(slice(int(first[0]), int(max(each[-1], first[-1] + 1))))
    values = fine[tuple(box)].astype(np.result_type(fine.dtype, np.float32))
    for axis, first in enumerate(firsts):
        counts = np.maximum(np.diff(edges[axis]), 1)
        if counts.max() > 1 or len(first) != values.shape[axis]:
            shape = (-1, *(1,) * (values.ndim - 1 - axis))
            total = sum(
                values.take(first - first[0] + np.minimum(n, counts - 1), axis)
                * (n < counts).reshape(shape)
                for n in range(counts.max())
            )
            values = total / counts.reshape(shape).astype(values.dtype)
    return values
