"""Taking in an image of any kind, and reading parts of it in the form that solvers take."""

from os import PathLike
from typing import Any

import numpy as np


def checked_image(image: Any, name: str = "image") -> Any:
    """`image` as something with a shape, a dtype and slicing. A lazy array is not read."""
    if isinstance(image, str | PathLike):
        raise TypeError(
            f"{name} must be an array of real numbers, not a file's name: read the file first, "
            "as with tv.read"
        )
    if hasattr(image, "dims"):  # an xarray would align by label where we mean position
        image = image.data
    if not (hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)):
        try:
            image = np.asarray(image)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if image.dtype.kind == "c":
        raise TypeError(f"{name} is complex: take its magnitude, or its two parts separately")
    if image.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not of {image.dtype}")
    if any(length != length for length in image.shape):
        raise ValueError(f"{name} has chunks of unknown size: call its compute_chunk_sizes first")
    if not image.shape or not all(length > 0 for length in image.shape):
        raise ValueError(f"{name} must have an axis and a pixel, but its shape is {image.shape}")
    return image


def result_dtype(image: Any) -> type[np.floating]:
    """float64 for float64, and float32 for all else."""
    return np.float64 if image.dtype.kind == "f" and image.dtype.itemsize == 8 else np.float32


def exact_dtype(image: Any) -> type[np.floating]:
    """The smaller of the solvers' two types that holds the image's values."""
    return np.float32 if np.can_cast(image.dtype, np.float32) else np.float64


def fetched(part: Any) -> np.ndarray:
    """A part of an image in memory, with any mask. NumPy's own way drops that of a Dask array."""
    return np.asanyarray(part.compute() if hasattr(part, "dask") else part)


def read(part: Any) -> np.ndarray:
    """A part of an image in its `exact_dtype`, with NaN for each missing pixel.

    This may be a view of the image, and must not be written to.
    """
    part = fetched(part)
    exact, floating = exact_dtype(part), part.dtype.kind == "f"
    if isinstance(part, np.ma.MaskedArray):
        part = np.ma.filled(part.astype(exact), np.nan)
    values = np.asarray(part).astype(exact, copy=False)
    if floating and (infinite := np.isinf(values)).any():
        values = np.where(infinite, exact(np.nan), values)
    return values
