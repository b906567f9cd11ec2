"""The nonlocal p-median: each pixel becomes the t that minimises Σ w·|t − v|ᵖ over its window.

The weights come from a distance between patches that ignores their largest differences. These are
sections 2.1.1 and 2.2 of Delon, Desolneux, Sutour and Viano, "RNLp: Mixing Non-Local and TV-Lp
methods to remove impulse noise from images".
"""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

from napari_tv.models.impulses.base import Case
from napari_tv.models.impulses.p_median import p_medians
from napari_tv.models.impulses.robust_patches import RobustPatches
from napari_tv.models.impulses.staged import Stages
from napari_tv.models.parameters import Choice, Count, Fraction, Ratio, Strength
from napari_tv.models.patches.patch_filter import PATCH, SEARCH
from napari_tv.models.statistics import Statistics
from napari_tv.steps import rescaled

H = Strength(
    label="Similarity h",
    help="How much two patches may differ and still count as alike, in the image's own intensity "
    "units. Larger is smoother.",
    span=(1e-2, 2.0),
    travel=4.0,
    only_with=("similarity", "exponential", "normalized"),
)
POWER = Ratio(
    label="Power",
    help="The power: 0 takes the mode of the similar pixels, 1 their median and 2 their mean.",
    limits=(0.0, 2.0),
    paired=True,
)
DENSITY = Fraction(
    label="Density",
    help="The share of the pixels that are damaged.",
    most=0.9,
)
SIMILARITY = Choice(
    label="Similarity",
    help="A patch's weight: exp(−d²/2h²); the same, scaled to a sum of 1; or 1 for the nearest.",
    options=("exponential", "normalized", "nearest"),
)
NEIGHBORS = Count(
    label="Count",
    help="How many nearest patches count, the pixel's own included.",
    limits=(1, 225),
    only_with=("similarity", "nearest"),
    paired=True,
)
ROBUST_PATCH = dataclasses.replace(PATCH, limits=(1, 11))
ROBUST_SEARCH = dataclasses.replace(SEARCH, limits=(1, 25))


@dataclass(frozen=True, kw_only=True)
class NLMedian(RobustPatches):
    """The nonlocal median, for impulse noise: a median of the pixels whose patches look alike.

    Each pixel becomes the t that minimises Σ w·|t − v|ᵖ over its search window, which is the mode
    for p = 0 and the mean for p = 2. Nothing is iterated, so `tol` plays no part.

    Examples
    --------
    >>> import napari_tv as tv
    >>> stripes = [0.0, 9.0, 0.0, 9.0, 0.0, 500.0, 0.0, 9.0, 0.0, 9.0, 0.0]
    >>> tv.denoise(stripes, tv.NLMedian(h=5, density=0.5, patch=5))
    array([0., 9., 0., 9., 0., 9., 0., 9., 0., 9., 0.])
    """

    title: ClassVar[str] = "Nonlocal median"
    purpose: ClassVar[str] = "For damaged pixels. Takes the median of similar ones."
    preview_tile: ClassVar[int] = 256

    h: float | tuple[float, ...] | None = H.field(None)
    density: float | tuple[float, ...] | None = DENSITY.field(None)
    p: float = POWER.field(1.0)
    similarity: str = SIMILARITY.field("exponential")
    neighbors: int = NEIGHBORS.field(11)
    patch: int = ROBUST_PATCH.field(7)
    search: int = ROBUST_SEARCH.field(15)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        model, share = self, 1.0
        if self.density is None and statistics.impulses.hot:
            # At a lower density a hot pixel sets its patch apart from all, and so would stay.
            model, share = self.edited("density", max(statistics.impulses.density, 0.25)), 0.6
        return dataclasses.replace(model, **model._chosen(statistics, share))

    @property
    def _is_idle(self) -> bool:
        return not self.h and self.uses("h")

    def _stages(self, case: Case) -> Stages:
        term = yield from rescaled(self._weighting(case), 0, 0.5)
        image, _ = yield from rescaled(p_medians(term, self.p), 0.5, 0.5)
        case.show(lambda: image)
