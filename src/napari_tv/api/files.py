"""`read` and `write`."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.api.denoise import like
from napari_tv.batch.causes import cause_of
from napari_tv.batch.output import save
from napari_tv.formats import arrange, detect, labelled, lazy, sequence, writers
from napari_tv.formats.image_file import Series, cast
from napari_tv.models.checks import checked_integer, checked_number, checked_switch
from napari_tv.notes.cures import Audience
from napari_tv.notes.kinds import SeveralImages
from napari_tv.notes.wording import lines_for
from napari_tv.planning.description import Description
from napari_tv.recipes.recipe import Recipe, Result
from napari_tv.running.number_type import loses_contrast
from napari_tv.solving.arrays import checked_image, fetched

_LOOKED_AT = 2**24  # values, up to which all of an image tells whether it may be rounded


def read(path: str | os.PathLike[str], series: int = 0) -> Any:
    """An image of any file that the command reads, as an `xarray.DataArray`. A large one is lazy.

    Its dimensions are the letters of `dims`. Its coordinates are in µm and seconds, and along C
    they are the channels' names. By those names, ``attrs["colors"]`` and ``attrs["optics"]`` hold
    what the file says of each channel. Every function here takes its spacing from it.

    Parameters
    ----------
    path : str or path
        A file, or an OME-Zarr folder.
    series : int
        Which of its images, such as stage positions, counted from 0.
    """
    path, number, handle = Path(path), checked_integer("series", series), lazy.Handle()
    try:
        file = sequence.read([path], handle.stack)
        if not -len(file.series) <= number < len(file.series):
            raise ValueError(f"it has {len(file.series)} series, so series cannot be {number}")
        found = arrange.with_gaps(arrange.upright(file.series[number], file.orientation))
        data = lazy.for_users(lazy.loaded(checked_image(found.data, "it")), found.axes, handle)
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # a decoder can raise anything
        handle.stack.close()
        raise ValueError(f"cannot read {path}: {cause_of(error, path, Audience.PYTHON)}") from error
    if isinstance(data, np.ndarray):
        handle.stack.close()
    # A caller who has chosen a series needs no list of them.
    notes = [note for note in file.notes if not (number and isinstance(note, SeveralImages))]
    for line in lines_for(notes, Audience.PYTHON):
        if line.is_warning:
            warnings.warn(f"{path}: {line.text}", UserWarning, stacklevel=2)
    return labelled.data_array(dataclasses.replace(found, data=data))


def write(
    path: str | os.PathLike[str],
    image: Any,
    *,
    overwrite: bool = False,
    dims: str | None = None,
    spacing: Sequence[float] | None = None,
) -> None:
    """Write an image as the command would, with its recipe beside it if it has one.

    The file appears only once it is complete. A result of an image from `read` is rounded to that
    file's type, unless this would spoil it. To keep its fractions, give ``image.astype("f4")``.

    Parameters
    ----------
    path : str or path
        Its ending gives the format: .ome.tif, .tif, .zarr, .png, .jpg or .npy.
    image : xarray.DataArray, Result or array-like
        A lazy one is worked out a part at a time.
    overwrite : bool
        Whether to replace what is there. If not, that is a `FileExistsError`.
    dims : str, optional
        A letter for each axis, in place of the image's own.
    spacing : sequence of float, optional
        The pixel's size in µm, as (y, x) or (z, y, x), in place of the image's own.
    """
    path, recipe = Path(path), None
    if isinstance(image, Result):
        recipe, image = image.recipe, like(None, image)
    elif isinstance(own := getattr(image, "attrs", {}).get("recipe"), Recipe):
        recipe = own
    if (wanted := detect.by_name(path)) is None:
        raise ValueError(f"cannot tell a format from the name {path.name}: end it with .ome.tif")
    series = _series(image, dims, spacing, recipe)
    if labelled.is_ours(image) and "dtype" in image.encoding:
        series = _rounded(series, np.dtype(image.encoding["dtype"]), wanted in writers.PICTURES)
    try:
        writer = writers.writer_for(wanted, [series])
        if wanted in writers.PICTURES:
            writers.PICTURES[wanted](series)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}") from None
    recipes = [recipe] if recipe else []
    save(path, writer, [series], recipes, overwrite=checked_switch("overwrite", overwrite))


def _series(image: Any, dims: str | None, spacing: Any, recipe: Recipe | None) -> Series:
    description = Description.of_array(image, dims)
    data, axes = description.image, description.dims
    if not axes and recipe and recipe["ndim"] == len(data.shape):
        axes = recipe.get("dims", "") or _letters(recipe["ndim"], recipe["channel_axis"])
    axes = axes or _letters(len(data.shape), description.channel_axis)
    series = Series(data, axes, alpha=recipe["alpha"] if recipe else description.alpha)
    if hasattr(image, "coords"):
        series = dataclasses.replace(labelled.series_of(image), axes=axes)
    if spacing is not None:
        letters = [letter for letter in "ZYX" if letter in axes]
        if np.ndim(spacing) != 1 or len(spacing) != len(letters):
            raise ValueError(f"spacing must have a size in µm for each of {', '.join(letters)}")
        sizes = {it: checked_number("spacing", n) for it, n in zip(letters, spacing, strict=True)}
        series = dataclasses.replace(series, sizes=sizes, unit="micrometer", origin={})
    return dataclasses.replace(series, data=_storable(data))


def _letters(ndim: int, channel_axis: int | None) -> str:
    letters = list(f"{'Q' * ndim}YX"[-(ndim - (channel_axis is not None)) :])
    if channel_axis is not None:
        letters.insert(channel_axis, "S" if channel_axis == ndim - 1 else "C")
    return "".join(letters)


def _storable(data: Any) -> Any:
    """In a type that files have, and with NaN for what is masked."""
    is_masked = isinstance(getattr(data, "_meta", data), np.ma.MaskedArray)
    dtype = {"bool": "uint8", "float16": "float32"}.get(data.dtype.name, data.dtype.name)
    dtype = np.result_type(dtype, np.float32) if is_masked else dtype
    return lazy.Lazy(
        data.shape,
        dtype,
        lambda box: (
            np.ma.filled(fetched(data[box]).astype(dtype), np.nan) if is_masked else data[box]
        ),
    )


def _rounded(series: Series, dtype: np.dtype, must: bool) -> Series:
    """In this type, unless its values have since been changed to some that it cannot hold."""
    data = series.data
    if dtype.kind not in "iu" or data.dtype.kind != "f":
        return series
    plane = tuple(
        slice(2048) if it in "YXSC" else n // 2
        for it, n in zip(series.axes, data.shape, strict=True)
    )
    values = data[...] if np.prod(data.shape) <= _LOOKED_AT else data[plane]
    errors = cast(values, dtype) - values.astype(float)
    if not must and (
        np.isnan(errors).any() or abs(errors.mean()) > 0.5 or loses_contrast(values, errors)
    ):
        return series
    return dataclasses.replace(
        series, data=lazy.mapped(data, dtype, lambda part: cast(part, dtype))
    )
