"""The nonlocal p-median: each pixel becomes the t that minimises Σ w·|t − v|ᵖ over its window.

The weights come from a distance between patches that ignores their largest differences. These are
sections 2.1.1 and 2.2 of Delon, Desolneux, Sutour and Viano, "RNLp: Mixing Non-Local and TV-Lp
methods to remove impulse noise from images".
"""

import dataclasses
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from napari_tv.models.base import Statistics
from napari_tv.models.impulse_model import Case, ImpulseModel
from napari_tv.models.p_median import p_medians
from napari_tv.models.parameters import Choice, Count, Fraction, Ratio, Strength
from napari_tv.models.patch_filter import PATCH, SEARCH
from napari_tv.models.similarity import DataTerm, Distances
from napari_tv.models.staged import Stages
from napari_tv.steps import rescaled

H = Strength(
    label="Similarity h",
    help="How much two patches may differ and still count as alike, in the image's own intensity "
    "units. Larger is smoother.",
    span=(1e-2, 2.0),
    only_with=("similarity", "exponential", "normalized"),
)
POWER = Ratio(
    label="p",
    help="The power: 0 takes the mode of the similar pixels, 1 their median and 2 their mean.",
    limits=(0.0, 2.0),
    paired=True,
)
DENSITY = Fraction(
    label="Density",
    help="The share of the pixels that are damaged. Auto estimates it.",
    most=0.9,
)
SIMILARITY = Choice(
    label="Similarity",
    help="A patch's weight: exp(−d²/2h²); the same, scaled to a sum of 1; or 1 for the nearest.",
    options=("exponential", "normalized", "nearest"),
)
NEIGHBORS = Count(
    label="n",
    help="How many nearest patches count, the pixel's own included.",
    limits=(1, 225),
    only_with=("similarity", "nearest"),
    paired=True,
)
ROBUST_PATCH = dataclasses.replace(PATCH, limits=(1, 11))
ROBUST_SEARCH = dataclasses.replace(SEARCH, limits=(1, 25))


@dataclass(frozen=True, kw_only=True)
class RobustPatches(ImpulseModel):
    """A model with the nonlocal data term Σ w·|u − v|ᵖ."""

    most_axes: ClassVar[int] = 2

    if TYPE_CHECKING:  # each model declares these in its own order
        h: float | tuple[float, ...] | None
        p: float
        density: float | tuple[float, ...] | None
        similarity: str
        neighbors: int
        patch: int
        search: int

    @property
    def link(self) -> int:
        return max(1, self.patch // 2 + self.search // 2)

    def retained(self, shape: tuple[int, ...]) -> int:
        return (4 + self.search**2 // 2) * math.prod(shape)

    @property
    def _numbers(self) -> int:
        return 8 + self.search**2 // 2

    @property
    def _margin(self) -> int:
        return self.link

    def _chosen(self, statistics: Statistics, share: float) -> dict[str, Any]:
        """The automatic h and density. `share` is the h of the model, over the NL-median's."""
        chosen: dict[str, Any] = {}
        if self.density is None:
            chosen["density"] = statistics.impulses.density
        if self.h is None:
            density: Any = chosen.get("density", self.density)
            # Fitted to the h of best PSNR, which follows the size of the impulses.
            size = min(statistics.range, 2.5 * statistics.span) * (density > 0)
            chosen["h"] = share * size * self.patch / 15.5 * (1 - density) ** 2.6
        return chosen

    def _weighting(self, case: Case) -> Generator[float, None, DataTerm]:
        """The data term, from the distances that the start has if they are still right."""
        plane = case.scale.normalised(case.problem.image).reshape((1, *case.problem.shape)[-2:])
        settings = (self.patch, self.search, cast(float, self.density))
        case.report.state = yield from Distances.measuring(plane, settings, case.report.state)
        h = cast(float, self.h) / case.scale.unit
        return DataTerm(case.report.state, self.similarity, h, self.neighbors)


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

    title: ClassVar[str] = "NL-median for impulses"

    h: float | tuple[float, ...] | None = H.field(None)
    density: float | tuple[float, ...] | None = DENSITY.field(None)
    p: float = POWER.field(1.0)
    similarity: str = SIMILARITY.field("exponential")
    neighbors: int = NEIGHBORS.field(11)
    patch: int = ROBUST_PATCH.field(7)
    search: int = ROBUST_SEARCH.field(15)

    def resolved(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        model, share = self, 1.0
        if self.density is None and statistics.impulses.hot:
            # At a lower density a hot pixel sets its patch apart from all, and so would stay.
            model, share = self.edited("density", max(statistics.impulses.density, 0.25)), 0.6
        return dataclasses.replace(model, **model._chosen(statistics, share))

    @property
    def preview_tile(self) -> int:
        return 256

    @property
    def _is_idle(self) -> bool:
        return not self.h and self.uses("h")

    def _stages(self, case: Case) -> Stages:
        term = yield from rescaled(self._weighting(case), 0, 0.5)
        image, _ = yield from rescaled(p_medians(term, self.p), 0.5, 0.5)
        case.show(lambda: image)
