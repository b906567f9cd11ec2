"""NL-means: each pixel is the mean of its search window, weighted by exp(−d²/2h²).

d is the distance between the two pixels' patches. These are (54) to (56) of Louchet and Moisan,
"Total Variation as a Local Filter".
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self, cast

import numpy as np

from napari_tv.kernels.patches import offsets
from napari_tv.models.memory import require_memory
from napari_tv.models.model import EVERYWHERE
from napari_tv.models.parameters import LOUCHET, Strength, Switch, Symbol
from napari_tv.models.patches.filters import Batch, Filtered, Filtering
from napari_tv.models.patches.patch_filter import PATCH, SEARCH, WIDTH, PatchFilter, patch_taps
from napari_tv.models.patches.whole_search import WholeSearch
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics

_LONGEST = 2**16  # pixels: more than any side that there is time to search whole
_RULE = Rule(
    typical=0.9, factor=0.75, detail=(0.26, 0.11), texture=-0.13, busyness=-0.22, coarseness=0.1
)


@dataclass(frozen=True, kw_only=True)
class NLMeans(PatchFilter):
    """Non-local means: each pixel becomes a mean of the pixels near it whose patches look alike.

    A pixel's weight is exp(−d²/2h²), where d² is the mean squared difference of the two patches
    under a Gaussian, whose `width` is (patch − 1)/4 unless given. With `whole_image`, every pixel
    of the plane takes part. Nothing is iterated, so `tol` plays no part.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([0.0, 2.0, 0.0, 90.0], tv.NLMeans(h=9, patch=1, search=3)).round(1)
    array([ 0.7,  0.7,  1. , 90. ])
    """

    title: ClassVar[str] = "Nonlocal means"
    purpose: ClassVar[str] = "Averages similar patches. Good for repeated texture."
    preview_tile: ClassVar[int] = 256
    batch: ClassVar[int] = 2**19

    h: float | tuple[float, ...] | None = Strength(
        label="Similarity h",
        help="How much two patches may differ and still be averaged, in the image's own intensity "
        "units. Larger is smoother.",
        span=(1e-3, 1.0),
        travel=4.0,
    ).field(None)
    patch: int = PATCH.field(7)
    search: int = dataclasses.replace(SEARCH, only_with=("whole_image", False)).field(11)
    width: float | None = WIDTH.field(None)
    whole_image: bool = Switch(
        label="Search the whole image",
        help="Seek similar patches everywhere, and not in a window. It is very slow on all but "
        "small images, and seldom cleaner.",
    ).field(False)

    @property
    def reach(self) -> int | None:  # type: ignore[override]
        return None if self.whole_image else self._window_reach

    @property
    def link(self) -> int:
        return _LONGEST if self.whole_image else super().link

    @property
    def _window_reach(self) -> int:
        return self.patch // 2 + self.search // 2

    def symbols(self) -> dict[str, Symbol]:
        return {"patch": Symbol("s", LOUCHET), "width": Symbol("a", LOUCHET)}

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int] | None:
        return (EVERYWHERE, EVERYWHERE) if self.whole_image else None

    def margin(self, statistics: Statistics) -> int:
        return EVERYWHERE if self.whole_image else self._window_reach

    def memory(self, shape: tuple[int, ...]) -> int:
        if self.whole_image:  # four arrays of all the patches, in float64
            return (16 + 8 * self.patch**2) * math.prod(shape)
        return super().memory(shape)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        if self.whole_image:
            require_memory(4 * problem.channels * self.memory(problem.shape), "Search a window.")
            return WholeSearch(problem, cast(float, self.h), self._taps())
        return super().solver(problem, start)

    def _taps(self) -> np.ndarray:
        return patch_taps(self.patch, self.width, widths=4)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        if self.h is not None:
            return self
        return dataclasses.replace(self, h=_RULE.in_sigmas(statistics.content) * statistics.sigma)

    def _filtering(self, batch: Batch) -> Filtering:
        stack = batch.stack.astype(batch.dtype, order="C")
        taps = self._taps().astype(batch.dtype)
        images, channels, rows, columns = stack.shape
        shape = (rows - 2 * self._window_reach, columns - 2 * self._window_reach)
        change = np.empty((images, channels, *shape), batch.dtype)
        totals = np.empty((images, *shape), batch.dtype)
        yield from self._over_blocks(offsets.means, stack, taps, 0.0, change, totals)
        return Filtered(change)
