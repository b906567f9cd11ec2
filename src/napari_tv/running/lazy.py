"""Denoising a Dask array into a lazy one, a tile to a task."""

import itertools
import math
import warnings
from collections.abc import Generator
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from napari_tv.cutting import Tile, runs_of, runs_of_chunks
from napari_tv.models.memory import fits, require_memory
from napari_tv.running.solved import Solved
from napari_tv.running.tasks import Excerpt, solve_tile
from napari_tv.running.tiling import TILE_MEMORY, TOO_WIDE, Tiling
from napari_tv.solving.solution import ConvergenceWarning, Progress

_LEAST_SIDE = 12  # margins; chunks are joined into tiles of at least this
_BROWSABLE = 2**25  # pixels of ROF that showing one slice may take: about two seconds
_SLOW = 32  # times ROF, for a model whose preview goes in tiles
_DEPTH = 16  # slices in a tile of a volume that is shown


def lazily(
    tiling: Tiling, image: Any, shown: tuple[int, ...] = ()
) -> Generator[Progress, None, Solved | None]:
    """The result for an array of any kind. Its chunks are the tiles, which follow the image's.

    A viewer waits for each slice along the `shown` axes. If that would be long, it gives None.
    """
    layout = tiling.plan.layout
    largest = _browsable(tiling, shown) if shown else layout.shape
    if largest is None:
        if not fits(4 * tiling.plan.result_memory()):
            raise ValueError("the result is too large for a layer: press Save… to write a file.")
        return None
    if shown:  # so that the kernels are compiled here, and not while the viewer waits
        corner = [
            slice(0, n if a == layout.channel_axis else 1) for a, n in enumerate(layout.shape)
        ]
        for _ in tiling.solving(image, tuple(corner)):
            yield Progress(fraction=0, iterations=0)
    yield Progress(fraction=1.0, iterations=0)
    return Solved(_as_tasks(tiling, image, largest))


def _browsable(tiling: Tiling, shown: tuple[int, ...]) -> tuple[int, ...] | None:
    """The largest sides of a tile, if a slice can be solved in time."""
    layout, model = tiling.plan.layout, tiling.plan.model
    if tiling.blocks:  # each slice would take a whole block's time
        return None
    sides = [n if a in (*shown, layout.channel_axis) else 1 for a, n in enumerate(layout.shape)]
    work = math.prod(sides) * (_SLOW if model.preview_tile or model.measures_noise else 1)
    for axis, margin in zip(layout.axes, tiling.margins, strict=True):
        if axis not in shown:
            sides[axis], work = _DEPTH, work * min(_DEPTH + 2 * margin, layout.shape[axis])
    return tuple(sides) if work <= _BROWSABLE else None


def _as_tasks(tiling: Tiling, image: Any, largest: tuple[int, ...]) -> da.Array:
    shape, source = tiling.plan.layout.shape, stored_array(image)
    chunks = image.chunks if isinstance(image, da.Array) else [(length,) for length in shape]
    cuts = _cuts(tiling, chunks, largest)
    sides = tuple(max(part.stop - part.start for part in parts) for parts in cuts)
    require_memory(tiling.memory(sides), TOO_WIDE)
    # Only Dask's names are unique. A Zarr array's is just its path within its store.
    token = image.name if isinstance(image, da.Array) else uuid4().hex
    name = f"denoise-{tokenize(repr(tiling), token, cuts)}"
    tasks: dict[Any, Any] = {}
    for place in np.ndindex(*map(len, cuts)):
        tile = tuple(parts[n] for parts, n in zip(cuts, place, strict=True))
        if source is not None:
            tasks[name, *place] = (partial(_from_store, tiling, tile), f"source-{name}")
            continue
        blocks = _blocks_under(tiling.needs(tile), chunks)
        keys = [(image.name, *block) for block in blocks]
        tasks[name, *place] = (partial(_from_blocks, tiling, tile, list(blocks.values())), keys)
    if source is not None:
        tasks[f"source-{name}"] = source
    graph = HighLevelGraph.from_collections(name, tasks, [image] if source is None else [])
    lengths = [tuple(part.stop - part.start for part in parts) for parts in cuts]
    return da.Array(graph, name, lengths, meta=np.empty((0,) * len(shape), tiling.plan.dtype))


def stored_array(image: Any) -> Any:
    """What can be read directly: the store that a Dask array only wraps, or else None.

    Tasks that read for themselves share no chunk, so none is held while it waits for a neighbour.
    """
    if not isinstance(image, da.Array):
        return image
    store = image.dask.layers.get(key := f"original-{image.name}", {}).get(key)
    # Other stores, such as an HDF5 file, may need the lock that Dask reads them under.
    is_safe = type(store).__module__.startswith("zarr.") and tuple(store.shape) == image.shape
    return store if is_safe else None


def _cuts(tiling: Tiling, chunks: Any, largest: tuple[int, ...]) -> list[list[slice]]:
    """Along each axis: the chunks, with small ones joined and large ones split."""
    layout, most = tiling.plan.layout, list(tiling.sides(list(map(max, chunks))))
    if tiling.blocks:
        return list(map(runs_of, layout.shape, most))
    least = [1] * len(most)
    for axis, margin in zip(layout.axes, tiling.margins, strict=True):
        least[axis] = min(most[axis], _LEAST_SIDE * margin)
    if layout.channel_axis is not None:
        least[layout.channel_axis] = most[layout.channel_axis]
    for axis in layout.looped[-1:]:  # small planes stay in the chunks that they came in
        most[axis] = max(1, TILE_MEMORY // 64 // (math.prod(most) // most[axis]))
    least, most = (np.minimum(sides, largest).tolist() for sides in (least, most))
    return [runs_of_chunks(*each) for each in zip(chunks, least, most, strict=True)]


def _blocks_under(needs: list[list[range]], chunks: Any) -> dict[tuple[int, ...], tuple[int, ...]]:
    """The index of each chunk that these runs of pixels touch, and where it starts."""
    touched = []
    for runs, lengths in zip(needs, chunks, strict=True):
        ends = np.cumsum(lengths)
        spans = (np.searchsorted(ends, (run[0], run[-1]), "right") for run in runs)
        numbers = sorted({n for first, last in spans for n in range(first, last + 1)})
        touched.append([(n, int(ends[n] - lengths[n])) for n in numbers])
    return {
        tuple(number for number, _ in block): tuple(start for _, start in block)
        for block in itertools.product(*touched)
    }


def _from_blocks(tiling: Tiling, tile: Tile, origins: list[Any], blocks: list[Any]) -> np.ndarray:
    parts = list(zip(origins, map(np.asanyarray, blocks), strict=True))
    return _from_store(tiling, tile, Excerpt(tiling.plan.layout.shape, parts))


def _from_store(tiling: Tiling, tile: Tile, image: Any) -> np.ndarray:
    result = solve_tile(tiling, image, tile)
    if not result.converged:
        message = "A tile stopped short of tol. Raise max_iter or tol."
        warnings.warn(message, ConvergenceWarning, stacklevel=1)
    return result.image
