"""TV-means: the mean of a patch's replicas, after the least TV smoothing that finds enough of them.

It is sections 7.2 and 7.3 of Louchet and Moisan, "Total Variation as a Local Filter". The paper
gives no grid for λ, and its r = 0.1 belongs to σ = 20. Here λ rises in steps of σ/20, and r = 2/σ.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self, cast

import numpy as np
from scipy.ndimage import uniform_filter

from napari_tv.kernels.patches import offsets
from napari_tv.models.parameters import LOUCHET, Count, Map, Strength, Switch, Symbol
from napari_tv.models.patches.filters import Batch, Filtered, Filtering
from napari_tv.models.patches.patch_filter import PATCH, SEARCH, PatchFilter
from napari_tv.models.patches.tv_means_rare import RarePatches
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.statistics import Statistics

_STEP = 1 / 20  # of λ, in units of σ
_LEVELS = 10  # steps, at which n₀·(1 − r·λ) is 0
_BATCH = 3 * 2**23  # numbers that one batch may take, if every patch is rare
_RULE = Rule(
    typical=1.0, factor=0.932, detail=(0.13, 0.03), texture=-0.05, busyness=-0.13, coarseness=0.07
)


@dataclass(frozen=True, kw_only=True)
class TVMeans(PatchFilter):
    """Means of similar patches, with total-variation smoothing for the patches that are rare.

    Two patches are replicas if they differ no more than noise of `sigma` would make them. A patch
    with too few is smoothed, and its neighbours too, until it has enough. `tol` is the RMS error
    of each smoothed patch. `Result.maps` holds "rare" and "lambda".

    Examples
    --------
    >>> import napari_tv as tv
    >>> model = tv.TVMeans(sigma=2, patch=1, search=3, replicas=1)
    >>> tv.denoise([0.0, 3.0, 0.0, 90.0], model).round(1)
    array([ 1. ,  1. ,  1.5, 90. ])
    """

    title: ClassVar[str] = "TV-means"
    purpose: ClassVar[str] = "Averages similar patches, and smooths rare ones first."
    continuous: ClassVar[bool] = False
    preview_tile: ClassVar[int] = 128
    default_max_iter: ClassVar[int] = 20_000
    maps: ClassVar[dict[str, Map]] = {
        "rare": Map("rare patches", "Where a patch has too few replicas, and is smoothed first."),
        "lambda": Map("λ", "How strongly each rare patch is smoothed: twice ROF's weight."),
    }

    sigma: float | tuple[float, ...] | None = Strength(
        label="Noise σ",
        help="The standard deviation of the noise, in the image's own intensity units. Larger is "
        "smoother.",
        span=(1e-3, 0.5),
        travel=4.0,
    ).field(None)
    aggregate: bool = Switch(
        label="Aggregate",
        help="Average all the patches that lie over a pixel, not only its own. It is cleaner.",
    ).field(True)
    patch: int = PATCH.field(11)
    search: int = SEARCH.field(15)
    replicas: int | None = Count(
        label="Replicas",
        help="How many similar patches are enough, itself included. Auto is 6 when aggregated, "
        "and otherwise 10.",
        limits=(1, 10_000),
        automatic=True,
    ).field(None)

    @property
    def reach(self) -> int:
        return self._spread + self.patch // 2 + self.search // 2

    @property
    def batch(self) -> int:
        return _BATCH // (self.patch**2 + self.search**2 // 3 + 32)

    @property
    def _spread(self) -> int:
        """How far from its centre a patch's estimate is used."""
        return self.patch // 2 if self.aggregate else 0

    def symbols(self) -> dict[str, Symbol]:
        return {"patch": Symbol("s", LOUCHET), "replicas": Symbol("n₀", LOUCHET)}

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        sigma = self.sigma
        if sigma is None:
            sigma = _RULE.in_sigmas(statistics.content) * statistics.sigma
        replicas = self.replicas or (6 if self.aggregate else 10)
        return dataclasses.replace(self, sigma=sigma, replicas=replicas)

    def default_tol(self, statistics: Statistics) -> float:
        return cast(float, self.sigma) / 200

    def _filtering(self, batch: Batch) -> Filtering:
        # Rounding in float32 keeps a patch's duality gap above about this.
        stack = batch.stack.astype(np.float32 if batch.tol > 2e-3 else np.float64, order="C")
        # Two noisy copies of a patch are this near 99 times in 100: (60).
        limit = 2 * (1 + 2.33 * math.sqrt(2) / self.patch)
        taps, replicas = np.ones(self.patch, stack.dtype), cast(int, self.replicas)
        centres = _inner(stack.shape, self.reach - self._spread)
        kept = _inner(stack.shape, self.reach)

        present = ~np.isnan(stack[centres]).all(axis=1)
        change = np.empty(stack[centres].shape, stack.dtype)
        counts = np.empty(present.shape, stack.dtype)
        for _ in self._over_blocks(offsets.means, stack, taps, limit, change, counts):
            yield 0.0
        rare = present & (counts < replicas)
        if self.aggregate:
            shares = ((present & ~rare) / counts).astype(stack.dtype)
            change = np.empty(stack[kept].shape, stack.dtype)
            for _ in self._over_blocks(offsets.aggregate, stack, taps, limit, shares, change):
                yield 0.0
        else:
            change *= ~rare[:, None]

        smoothing = RarePatches(batch, stack, rare, self.patch, self.search, self._spread)
        # At each λ, n₀·(1 − r·λ) replicas are enough. ROF's weight is λ/2.
        quotas = [-(-replicas * left // _LEVELS) for left in reversed(range(_LEVELS))]
        yield from smoothing.searching(_STEP / 2, limit, quotas)
        change = change + smoothing.change[kept]
        if self.aggregate:
            # Each pixel is the mean of the estimates from the patches over it.
            side = (1, self.patch, self.patch)
            cover = 1.0 if present.all() else uniform_filter(present.astype(float), side)
            cover = np.broadcast_to(cover, present.shape)[_inner(present.shape, self._spread)]
            change /= np.maximum(np.rint(cover[:, None] * self.patch**2), 1)
        levels = smoothing.levels[kept]
        sigma = float(np.mean(cast(float, self.sigma)))
        maps = {"rare": levels > 0, "lambda": levels * (_STEP * sigma)}
        return Filtered(change, smoothing.iterations, smoothing.distance, maps)


def _inner(shape: tuple[int, ...], margin: int) -> tuple:
    return np.s_[..., margin : shape[-2] - margin, margin : shape[-1] - margin]
