"""Apply for a layer that is not in memory: as a lazy array, or written to OME-Zarr."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_tv.batch.lazy import lazily
from napari_tv.batch.output import Output
from napari_tv.formats import ome_zarr, pyramid
from napari_tv.formats.image_file import Series
from napari_tv.formats.units import in_micrometres
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Recipe, recipe_of
from napari_tv.solving.solution import Progress
from napari_tv.solving.tiling import Tiling, grid
from napari_tv.steps import reported
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.controls.status import duration
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job

_BROWSABLE = 2**25  # pixels of ROF that showing one slice may take: about two seconds
_SLOW = 32  # times ROF, for a model whose preview goes in tiles
_DEPTH = 16  # slices in a lazy volume's tile


@dataclass(frozen=True)
class Exported:
    """A result that is not in memory."""

    levels: list[Any]
    recipe: Recipe
    words: str
    converged: bool = True


def as_lazy(source: Source, model: Model, plane: tuple[int, ...]) -> Job:
    """Yield a lazy result. napari waits for each slice, so that must be quick."""
    tiling = Tiling.of(source.request(model), source.statistics)
    layout, image = tiling.request.layout, source.template.original
    sides = {
        a: n if a in plane or a == layout.channel_axis else 1 for a, n in enumerate(layout.shape)
    }
    work = math.prod(sides.values()) * (_SLOW if model.preview_tile or model.models_noise else 1)
    for axis, margin in zip(layout.axes, tiling.margins, strict=True):
        if axis not in plane:
            sides[axis], work = _DEPTH, work * min(_DEPTH + 2 * margin, layout.shape[axis])
    if work > _BROWSABLE:
        raise ValueError("each slice of a lazy result would take too long: use To OME-Zarr.")
    lazy = lazily(tiling, image, tuple(sides.values()))
    # So that the kernels are compiled here, and not while napari waits.
    corner = tuple(slice(0, n if axis == layout.channel_axis else 1) for axis, n in sides.items())
    yield from reported(tiling.solving(image, corner), lambda _: None)
    if source.rgb:
        lazy = lazy.map_blocks(
            source.drawable, dtype=source.drawable(np.zeros(1, lazy.dtype)).dtype
        )
    yield Exported(
        [lazy], _recipe(tiling), "Added a lazy layer. Each slice is solved when you go to it."
    )


def described(layer: Any, volume: bool) -> Series:
    """A layer's axes and pixel sizes, in OME-Zarr's order. Its data are only a shape."""
    third = "ZYX" if volume or layer.units[0].is_compatible_with("metre") else "TYX"
    axes = {2: "YX", 3: third, 4: "TZYX", 5: "TCZYX"}.get(layer.ndim, "")
    if not axes or (layer.rgb and "C" in axes):
        raise ValueError("OME-Zarr holds at most five axes, colour included.")
    sizes = (abs(float(size)) for size in layer.scale)
    lengths = dict(zip(axes, zip(sizes, map(str, layer.units), strict=True), strict=True))
    shape = list(geometry.full_resolution(layer).shape)
    if layer.rgb:
        place = int(axes.startswith("T"))
        shape.insert(place, shape.pop())
        axes = f"{axes[:place]}C{axes[place:]}"
    spatial = {axis: length for axis, length in lengths.items() if axis in "ZYX"}
    return Series(np.broadcast_to(False, shape), axes, *in_micrometres(spatial))


def writing(source: Source, model: Model, series: Series, path: Path) -> Job:
    """Yield the fraction done now and then, and at last the result. Cancelling leaves nothing."""
    if path.exists():
        raise ValueError(f"there is a {path.name} already: choose another name.")
    output, began = Output(path, "dock", overwrite=False), time.perf_counter()
    tiling = Tiling.of(source.request(model), source.statistics)
    image, sides = source.template.original, tiling.sides_for(None)
    order = list(range(len(sides)))
    if source.rgb:
        order.insert(series.axes.index("C"), order.pop())
    dtype, tiles = (
        source.drawable(np.zeros(1, tiling.request.dtype)).dtype,
        grid(tuple(image.shape), sides),
    )
    converged = True
    output.discard()
    try:
        output.begin()
        levels = ome_zarr.begin(output.draft, series, dtype, tuple(sides[axis] for axis in order))
        for number, tile in enumerate(tiles):
            steps = reported(tiling.solving(image, tile), _within(number, len(tiles)))
            solved = yield from now_and_then(steps, 0)
            levels[0][0][tuple(tile[axis] for axis in order)] = source.drawable(
                solved.image
            ).transpose(order)
            converged &= solved.converged
        yield from pyramid.filling(levels)
        output.finish([recipe := _recipe(tiling)])
    finally:
        output.discard()
    arrays = [
        da.from_zarr(array).transpose(np.argsort(order).tolist())
        for _, array, _ in ome_zarr.images_in(path)[0].levels
    ]
    yield Exported(
        arrays, recipe, f"Wrote {path.name} in {duration(time.perf_counter() - began)}.", converged
    )


def _within(number: int, count: int) -> Any:
    return lambda fraction: Progress(fraction=(number + fraction) / count, iterations=0)


def _recipe(tiling: Tiling) -> Recipe:
    return recipe_of(tiling.model, tiling.request.layout, tiling.noise)
