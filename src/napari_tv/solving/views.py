"""Views of an image in which what was not observed is masked. They read only what is asked for."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from napari_tv.models.inverse.observations import Mosaic
from napari_tv.solving.arrays import fetched
from napari_tv.solving.axes.layout import Index


class View(ABC):
    """Takes integers, slices and an ellipsis as indices."""

    def __init__(self, base: Any, shape: tuple[int, ...]) -> None:
        self.base, self.shape, self.dtype = base, shape, base.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = list(index) if isinstance(index, tuple) else [index]
        gap = parts.index(...) if ... in parts else len(parts)
        parts[gap : gap + 1] = [slice(None)] * (len(self.shape) - len(parts) + (gap < len(parts)))
        values, unseen = self._read(tuple(parts))
        return np.ma.array(values, mask=np.ma.getmaskarray(values) | unseen)

    @abstractmethod
    def _read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """The values at an index along every axis, and which of them to mask."""


class WithHoles(View):
    """An image, and a mask that has some of its `axes`."""

    def __init__(self, image: Any, mask: Any, axes: tuple[int, ...]) -> None:
        super().__init__(image, tuple(image.shape))
        self._mask, self._axes = mask, axes

    def _read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        holes = np.asarray(self._mask[tuple(index[axis] for axis in self._axes)]) != 0
        kept = [axis for axis, part in enumerate(index) if isinstance(part, slice)]
        spread = tuple(slice(None) if axis in self._axes else None for axis in kept)
        return fetched(self.base[index]), holes[spread]


class InColour(View):
    """A raw mosaic along two `axes`, with a last axis for red, green and blue."""

    def __init__(self, raw: Any, mosaic: Mosaic, axes: tuple[int, ...]) -> None:
        super().__init__(raw, (*raw.shape, 3))
        self._mosaic, self._axes = mosaic, axes

    def _read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        raw = fetched(self.base[index[:-1]])
        pixels = [np.atleast_1d(np.arange(n)[i]) for n, i in zip(self.shape, index, strict=True)]
        places = np.ix_(*pixels)
        unseen = self._mosaic.channels_at(*(places[axis] for axis in self._axes)) != places[-1]
        unseen = unseen[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]
        if isinstance(index[-1], slice):
            raw = raw[..., None].repeat(len(pixels[-1]), -1)
        return raw, unseen


def is_editable(image: Any) -> bool:
    """Whether an image, or anything that it is a view of, is in memory and can change in place."""
    parts = vars(image).values() if isinstance(image, View) else [image]
    return any(isinstance(part, np.ndarray) for part in parts)
