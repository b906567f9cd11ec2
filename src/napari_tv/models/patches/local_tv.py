"""Local TV: a pixel is the centre of its window's minimiser of  ½Σ ω(u − f)² + weight·Σ|∇u|.

It is Definition 2 of Louchet and Moisan, "Total Variation as a Local Filter".
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from napari_tv.models.parameters import (
    LOUCHET,
    Choice,
    Count,
    Length,
    Mask,
    Shape,
    Strength,
    Symbol,
)
from napari_tv.models.patches.filters import Batch, Filter, Filtered, Filtering
from napari_tv.models.patches.local_tv_windows import Windows
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.statistics import Statistics

_RULE = Rule(
    typical=0.6, factor=0.416, detail=(0.09, 0.11), texture=-0.18, busyness=-0.33, coarseness=0.1
)


@dataclass(frozen=True, kw_only=True)
class LocalTV(Filter):
    """Total-variation denoising of each pixel's own window, which leaves no staircases.

    Each pixel is the centre of the minimiser of ½Σ ω(u − f)² + weight·Σ|∇u| on its window, where
    ω = exp(−|k|²/2·width²). A window stops when its duality gap proves its centre within `tol`.

    Examples
    --------
    >>> import math, napari_tv as tv
    >>> model = tv.LocalTV(weight=1000, window=3, width=math.inf)  # in the limit, a blur
    >>> tv.denoise([0.0, 0.0, 9.0, 0.0, 0.0], model, tol=1e-3).round(2)
    array([0., 3., 3., 3., 0.])
    """

    title: ClassVar[str] = "Local TV"
    purpose: ClassVar[str] = "Total variation in small windows, with fewer steps."
    certified: ClassVar[bool] = True
    preview_tile: ClassVar[int] = 128
    batch: ClassVar[int] = 2**19
    default_max_iter: ClassVar[int] = 20_000

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How strongly to smooth, in the image's own intensity units. Larger is smoother, up "
        "to a plain blur by the window.",
        span=(1e-3, 1.0),
    ).field(None)
    window: int = Count(
        label="Window", help="How many pixels across a window is.", limits=(1, 101), odd=True
    ).field(13)
    width: float = Length(
        label="Width",
        help="The standard deviation of the Gaussian that weights a window, in pixels. "
        "With inf, all its pixels count alike.",
        least=0.25,
    ).field(2.0)
    shape: str | Mask = Shape(
        label="Shape", help="The window's outline.", options=("square", "disc")
    ).field("square")
    scheme: str = Choice(
        label="Scheme",
        help="How an edge's length is measured. Anisotropic favours horizontal and vertical edges.",
        options=("isotropic", "anisotropic"),
    ).field("isotropic")

    @property
    def reach(self) -> int:
        return max(self._mask().shape) // 2

    def symbols(self) -> dict[str, Symbol]:
        return {"weight": Symbol("λ", LOUCHET, factor=2), "width": Symbol("a", LOUCHET)}

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        if self.weight is not None:
            return self
        factor = 0.8 if self.scheme == "anisotropic" else 1.0
        weight = factor * _RULE.in_sigmas(statistics.content) * statistics.sigma
        return dataclasses.replace(self, weight=weight)

    def _mask(self) -> np.ndarray:
        if not isinstance(self.shape, str):
            return np.array(self.shape)
        k = np.arange(self.window) - self.window // 2
        radius = self.window // 2 if self.shape == "disc" else math.inf
        return np.hypot(*np.ix_(k, k)) <= radius

    def _filtering(self, batch: Batch) -> Filtering:
        mask = self._mask()
        rows, columns = np.ix_(*(np.arange(length) - length // 2 for length in mask.shape))
        omega = np.exp(-(rows**2 + columns**2) / 2 / self.width / self.width)
        # Every window is flat at this weight, so a larger one would add nothing but rounding.
        span = np.fmax.reduce(batch.stack, None) - np.fmin.reduce(batch.stack, None)
        flattening = float(omega.sum() * span / min(batch.gains))
        unit = flattening if 0 < flattening < 1 else 1.0
        batch = dataclasses.replace(batch, stack=batch.stack / unit, tol=batch.tol / unit)
        done = yield from Windows(batch, mask, omega, self.scheme == "isotropic").solving()
        return Filtered(done.change * unit, done.iterations, done.distance * unit)
