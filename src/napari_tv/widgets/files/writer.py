"""The writers that napari is offered. Each takes one image layer, or several as channels.

Labels that are saved with an image count as one more image.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
from napari.utils import notifications

from napari_tv.batch.output import save
from napari_tv.formats.image_file import Series, Writer
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.tiff import writer as tiff_writer
from napari_tv.recipes import channels
from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.files.from_layers import joined, series_of
from napari_tv.widgets.files.to_layers import LayerData


def save_ome_tiff(path: str, layers: list[LayerData]) -> list[str]:
    """Layers that do not lie on each other become series of their own."""
    return _save(path, layers, tiff_writer.write_exactly)


def save_imagej_tiff(path: str, layers: list[LayerData]) -> list[str]:
    """As a hyperstack; or as another TIFF, if that could not hold the very same values."""
    if tiff_writer.says_ome(Path(path)):
        return save_ome_tiff(path, layers)
    series = joined([series_of(data, state) for data, state, _ in layers])
    if len(series) > 1 or tiff_writer.fits_imagej(series[0]):
        return _save(path, layers, tiff_writer.write_imagej)
    saved = _save(path, layers, tiff_writer.write_exactly)
    notifications.show_warning(
        f"ImageJ's TIFF cannot hold this type or these axes, so {Path(path).name} is another kind "
        "of TIFF. In Fiji, open it with Bio-Formats."
    )
    return saved


def save_ome_zarr(path: str, layers: list[LayerData]) -> list[str]:
    """As version 0.5, with a pyramid."""
    return _save(path, layers, zarr_writer.write)


def write_layers(path: Path, layers: list[LayerData], write: Writer) -> str:
    """What is there is replaced only once the new file is complete. It gives any warning."""
    series = joined([series_of(data, state) for data, state, _ in layers])
    save(path, write, series, [it for each in series for it in _recipes(each)], overwrite=True)
    if any(_is_turned(state) for _, state, _ in layers):
        return f"{path.name} cannot hold a rotation, a flip or an affine."
    return ""


def _recipes(series: Series) -> list[Recipe]:
    """One for all its channels, unless they were restored so differently that none holds them."""
    recipes = []
    for channel in series.channels:
        with suppress(TypeError, ValueError):
            recipes.append(Recipe(channel.recipe or {}))
    if len(recipes) == series.length("C") > 1:
        with suppress(ValueError):
            return [channels.joined(recipes, series.axes.index("C"))]
    return recipes


def _save(name: str, layers: list[LayerData], write: Writer) -> list[str]:
    if warning := write_layers(Path(name), layers, write):
        notifications.show_warning(warning)
    return [name]


def _is_turned(state: dict[str, object]) -> bool:
    matrices = (np.asarray(state.get(name, [[1]])) for name in ("rotate", "affine"))
    is_flipped = np.min(np.asarray(state.get("scale", 1))) < 0
    return is_flipped or any(not np.allclose(each, np.eye(len(each))) for each in matrices)
