"""The operator that keeps some values and loses the rest: a Bayer mosaic, or holes.

AA* is the identity, so the proximal step moves each observed value part of the way to its sample.
"""

import numpy as np

from napari_tv.models.inverse.reconstruction import RELAXATION, Fit
from napari_tv.models.memory import require_memory
from napari_tv.models.variation.multiscale import coarsen
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil

_STEP = 0.2  # τ·‖L‖², over the data's range: the fastest on photographs, for either regulariser


class SamplingFit(Fit):
    """Starts from a smooth interpolation of the samples."""

    def __init__(self, data: np.ndarray, weight: float, scheme: Scheme) -> None:
        require_memory(data[0].nbytes * (scheme.numbers + 6 * len(data)))
        self.stencil = stencil = Stencil(scheme, data.shape[1:], data.dtype.type, x=True)
        self.cost = stencil.p.size * (1 if scheme.neighbours else 2)
        stencil.f[:] = stencil.x[:] = np.nan
        stencil.grid.view(stencil.f)[...] = data
        first, levels = interpolated(data)
        stencil.grid.view(stencil.x)[...] = scheme.colour.turned(first)
        stencil.u[:] = stencil.x
        # The middle of a wide hole has far to go.
        step = _STEP * min(max(2.0 ** (levels - 3), 1), 4) / scheme.norm_squared
        self._steps = 1 / (step * scheme.norm_squared), step
        self._pull = step / (step + weight)

    def run(self, count: int) -> None:
        self.stencil.fit(np.tile(self._steps, count), self._pull, RELAXATION)

    def estimate(self) -> np.ndarray:
        return self.stencil.grid.view(self.stencil.x).copy()

    def variables(self) -> list[np.ndarray]:
        return [self.stencil.x, self.stencil.u, self.stencil.p]


def interpolated(data: np.ndarray) -> tuple[np.ndarray, int]:
    """Each NaN filled from a grid twice as coarse; and how many such grids that took."""
    missing = np.isnan(data)
    if not missing.any() or data[0].size == 1:
        return np.nan_to_num(data), 0
    fill, levels = interpolated(coarsen(data, data.ndim - 1))
    for axis in range(1, data.ndim):
        pixel = np.arange(data.shape[axis])
        farther = fill.take(pixel // 2 + 2 * (pixel % 2) - 1, axis, mode="clip")
        fill = 0.75 * fill.take(pixel // 2, axis) + 0.25 * farther
    return np.where(missing, fill, data), levels + 1
