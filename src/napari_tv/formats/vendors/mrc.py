"""MRC files, as electron microscopes write them, through mrcfile."""

import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.image_file import ImageFile, Series, pages
from napari_tv.formats.lazy import loaded, mapped
from napari_tv.formats.units import in_micrometres
from napari_tv.formats.vendors.libraries import library
from napari_tv.notes.cures import CurableError, Cure

_MODES = {"int8": 0, "int16": 1, "float32": 2, "uint16": 6, "float16": 12}
_ANEW = ("mode", "map", "machst", "dmin", "dmax", "dmean", "rms", "nsymbt")  # of the header


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Its sections, rows and columns are Z, Y and X, whichever way they lie in the specimen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of headers that bend the standard
        file = stack.enter_context(library("mrcfile", "MRC").mmap(path, permissive=True))
    if file.data is None:
        raise ValueError("it is cut short or damaged (its header does not match its size)")
    header, axes = file.header, "QYX" if file.is_image_stack() else "QZYX"[-file.data.ndim :]
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    counts = np.maximum([header.mx, header.my, header.mz], 1)
    steps = np.divide(header.cella.item(), counts)[order if sorted(order) == [0, 1, 2] else ...]
    lengths = {axis: (step, "angstrom") for axis, step in zip("XYZ", steps, strict=True)}
    data = loaded(mapped(file.data, file.data.dtype.name))
    return ImageFile([Series(data, axes, *in_micrometres(lengths))], partial(_write, file))


def _write(like: Any, path: Path, series: list[Series]) -> None:
    (data,) = (each.data for each in series)
    if data.dtype.name not in _MODES:
        raise CurableError(f"MRC files cannot hold {data.dtype.name}", Cure.FLOAT32)
    extended = like.extended_header if like.header.nsymbt else None
    new = library("mrcfile", "MRC").new_mmap
    with new(
        path, data.shape, _MODES[data.dtype.name], extended_header=extended, overwrite=True
    ) as file:
        for name in set(like.header.dtype.names) - set(_ANEW):
            file.header[name] = like.header[name]
        figures = []
        for out, page in zip(file.data.reshape(-1, *data.shape[-2:]), pages(data, 2), strict=True):
            out[...] = page
            figures.append([page.min(), page.max(), page.mean(dtype=float), page.var(dtype=float)])
        low, high, means, variances = np.transpose(figures)
        file.header.dmin, file.header.dmax, file.header.dmean = low.min(), high.max(), means.mean()
        file.header.rms = np.sqrt(variances.mean() + means.var())
