"""What the Reconstruct dock is to undo, and the options that say so."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from napari_tv.models.inverse.observations import PATTERNS, Convolution, Holes, Mosaic
from napari_tv.planning.options import Options
from napari_tv.widgets.viewer import geometry

DECONVOLVE, INPAINT, DEMOSAIC = KINDS = ("deconvolve", "inpaint", "demosaic")

_GAUSSIAN_REACH = 4  # standard deviations


@dataclass(frozen=True, eq=False)
class Inversion:
    """Only the fields of its kind count."""

    kind: str = DECONVOLVE
    psf: Any = None  # an Image layer; without one, a Gaussian
    width: float = 1.5  # the Gaussian's standard deviation, in pixels
    depth: float = 1.5  # the same through a volume, in slices
    holes: Any = None  # a Labels layer; without one, only NaN pixels are filled
    pattern: str = PATTERNS[0]

    @property
    def layer(self) -> Any:
        """The other layer that it reads, if any."""
        return {DECONVOLVE: self.psf, INPAINT: self.holes}.get(self.kind)

    def options(
        self, shape: tuple[int, ...], axes: tuple[int, ...], plane: tuple[int, ...]
    ) -> Options:
        """For a layer of this shape, which is restored along `axes` and whose `plane` is shown."""
        axes = tuple(sorted(axes))
        other = None if self.layer is None else geometry.full_resolution(self.layer)
        if self.kind == INPAINT:
            return Options(axes=axes, observation=Holes(), mask=other)
        if self.kind == DEMOSAIC:
            return Options(axes=axes, observation=Mosaic(self.pattern))
        if other is None:
            taps = (_gaussian(self.width if a in plane else self.depth, shape[a]) for a in axes)
            other = reduce(np.multiply.outer, taps)
        elif len(other.shape) == 2 < len(axes):  # it blurs each plane alone
            other = np.expand_dims(other, [a in plane for a in axes].index(False))
        elif len(other.shape) == 3 > len(axes):
            raise ValueError(
                "the PSF is a volume: choose ROF, and set the planes as depth in Axes…"
            )
        return Options(axes=axes, observation=Convolution(other))


def _gaussian(width: float, length: int) -> np.ndarray:
    """No longer than an axis of this length."""
    reach = min(math.ceil(_GAUSSIAN_REACH * width), (length - 1) // 2)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-9)) ** 2)
