"""Apply for a layer that is not in memory: as a lazy array, or written to OME-Zarr."""

import dataclasses
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_tv.batch.lazy import lazily
from napari_tv.batch.output import Output
from napari_tv.formats.image_file import Series
from napari_tv.formats.lazy import viewed
from napari_tv.formats.ome_zarr import pyramid
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.ome_zarr.reader import images_in
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Recipe, recipe_of
from napari_tv.solving.solution import Progress
from napari_tv.solving.tiling import Tiling, grid
from napari_tv.steps import reported
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.controls.status import duration
from napari_tv.widgets.files.from_layers import series_of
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
    """A layer with all that a file can keep of it."""
    data, state, _ = layer.as_layer_data_tuple()
    series = series_of(data, state, is_volume=volume)
    zarr_writer.check(zarr_writer.arranged(series))
    return dataclasses.replace(series, levels=())


def writing(source: Source, model: Model, series: Series, path: Path) -> Job:
    """Yield the fraction done now and then, and at last the result. Cancelling leaves nothing."""
    if path.exists():
        raise ValueError(f"there is a {path.name} already: choose another name.")
    output, began = Output(path, "dock", overwrite=False), time.perf_counter()
    tiling = Tiling.of(source.request(model), source.statistics)
    image, sides = source.template.original, tiling.sides_for(None)
    recipe, channels = _recipe(tiling), series.channels
    channels = tuple(dataclasses.replace(each, recipe=dict(recipe)) for each in channels)
    stored = zarr_writer.arranged(dataclasses.replace(series, channels=channels))
    order = [series.axes.index(axis) if axis in series.axes else None for axis in stored.axes]
    dtype, tiles = (
        source.drawable(np.zeros(1, tiling.request.dtype)).dtype,
        grid(tuple(image.shape), sides),
    )
    converged = True
    with output.held():
        output.discard()
        try:
            output.begin()
            chunks = tuple(1 if axis is None else sides[axis] for axis in order)
            levels = zarr_writer.begin(output.draft, stored, dtype, chunks)
            for number, tile in enumerate(tiles):
                steps = reported(tiling.solving(image, tile), _within(number, len(tiles)))
                solved = yield from now_and_then(steps, 0)
                place = tuple(slice(None) if axis is None else tile[axis] for axis in order)
                levels[0][0][place] = viewed(source.drawable(solved.image), order)
                converged &= solved.converged
            yield from pyramid.filling(levels)
            output.finish([recipe])
        finally:
            output.discard()
    back = np.argsort([axis for axis in order if axis is not None]).tolist()
    arrays = [
        da.from_zarr(array)[tuple(0 if axis is None else slice(None) for axis in order)].transpose(
            back
        )
        for _, array, _ in images_in(path)[0].levels
    ]
    yield Exported(
        arrays, recipe, f"Wrote {path.name} in {duration(time.perf_counter() - began)}.", converged
    )


def _within(number: int, count: int) -> Any:
    return lambda fraction: Progress(fraction=(number + fraction) / count, iterations=0)


def _recipe(tiling: Tiling) -> Recipe:
    return recipe_of(tiling.model, tiling.request.layout, tiling.noise)
