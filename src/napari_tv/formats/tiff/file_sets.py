"""One file's part of an OME-TIFF series whose other planes lie elsewhere, or were never taken."""

import itertools
from typing import Any

import numpy as np

from napari_tv.models.memory import require_memory


def owned(file: Any, series: Any) -> list[bool]:
    """Which of its pages are in this file."""
    if series.kind != "ome":
        return [True]
    return [page is not None and page.parent is file for page in series]


def own_part(file: Any, series: Any) -> tuple[np.ndarray, str]:
    """The planes that are there, and their axes. Unless they fill a grid, they are unlabelled."""
    pages, page_shape = list(itertools.compress(series, owned(file, series))), series.keyframe.shape
    require_memory(2 * len(pages) * series.keyframe.nbytes)
    data, outer = np.stack([page.asarray() for page in pages]), series.ndim - len(page_shape)
    there = np.reshape(owned(file, series), series.shape[:outer])
    counts = [len(np.unique(places)) for places in np.nonzero(there)]
    if np.prod(counts) != len(pages):
        return data, "Q" + series.axes[outer:]
    kept = {axis: count for axis, count in zip(series.axes, counts, strict=False) if count > 1}
    return data.reshape(*kept.values(), *page_shape), "".join(kept) + series.axes[outer:]
